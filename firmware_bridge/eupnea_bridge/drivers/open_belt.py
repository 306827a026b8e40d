"""The driver for home-made belts, which send numbered packets over Bluetooth or as lines of text.

docs/reference/own-belt.md describes both formats.
"""

import struct
from dataclasses import dataclass

from eupnea_bridge.driver import Advert, Driver, Uuids
from eupnea_bridge.errors import PacketError
from eupnea_bridge.readings import BeltSamples, RawPacket
from eupnea_bridge.session import Session

SERVICE = "e0b70001-5a3c-4d6e-9f21-7c8b2a4d1e90"
SAMPLES = "e0b70002-5a3c-4d6e-9f21-7c8b2a4d1e90"
LINE_SOURCE = "line"
"""In a capture, the source of a packet that came as a line of text."""

_HEADER_BYTES = 4
_SAMPLE_BYTES = 2
_SEQUENCE_WRAPS_AT = 65536
_LONGEST_COUNTED_LOSS_S = 10


@dataclass(frozen=True)
class BeltPacket:
    """One packet or line, as the belt sent it."""

    sequence: int | None
    """One more for each packet; None for a line that holds only samples."""
    rate_hz: float
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        if not 1 <= self.rate_hz <= 512:
            raise PacketError(f"a belt rate of {self.rate_hz:g} Hz; it must be from 1 to 512")


def parse_packet(packet: bytes) -> BeltPacket:
    """Read a notification: its sequence number, its rate in hundredths of a hertz, its samples."""
    sample_count, spare_bytes = divmod(len(packet) - _HEADER_BYTES, _SAMPLE_BYTES)
    if sample_count < 1 or spare_bytes:
        raise PacketError(f"a belt packet of {len(packet)} bytes")
    sequence, centihertz, *values = struct.unpack(f"<HH{sample_count}h", packet)
    return BeltPacket(sequence, centihertz / 100, tuple(values))


def parse_line(line: str, rate_hz: float | None = None) -> BeltPacket:
    """Read a line of `SEQUENCE RATE SAMPLE...`, or of only samples if the rate is given."""
    fields = line.replace(",", " ").split()
    try:
        if rate_hz is not None and fields:
            return BeltPacket(None, rate_hz, tuple(map(float, fields)))
        if len(fields) >= 3:
            sequence, rate, *values = fields
            return BeltPacket(int(sequence), float(rate), tuple(map(float, values)))
    except ValueError:
        pass
    raise PacketError(
        f"the line {line[:40]!r} is not 'SEQUENCE RATE SAMPLE...' (bare samples need --rate)"
    )


class Sequencer:
    """Turns sequence numbers into counts of lost samples, and drops repeated packets."""

    def __init__(self) -> None:
        self._last_sequence: int | None = None

    def accept(self, packet: BeltPacket, at_s: float) -> BeltSamples | None:
        """Return a packet's samples and how many were lost before them; None for a repeat."""
        previous = self._last_sequence
        self._last_sequence = packet.sequence
        lost_samples = 0
        if previous is not None and packet.sequence is not None:
            if packet.sequence == previous:
                return None
            lost_packets = (packet.sequence - previous - 1) % _SEQUENCE_WRAPS_AT
            lost_samples = lost_packets * len(packet.values)
        # So large a jump may be a restart of the belt. The times of arrival will show any gap.
        if lost_samples > _LONGEST_COUNTED_LOSS_S * packet.rate_hz:
            lost_samples = 0
        return BeltSamples(at_s, packet.rate_hz, packet.values, lost_samples)


class OpenBelt(Driver):
    """A home-made breathing belt."""

    kind = "open-belt"
    title = "home-made belt"
    signal = BeltSamples.signal
    uuids = Uuids(SERVICE, SAMPLES)
    rest_s = 450

    def __init__(self, line_rate_hz: float | None = None) -> None:
        """`line_rate_hz` is the rate of lines that hold only samples."""
        self._sequencer = Sequencer()
        self._line_rate_hz = line_rate_hz

    @staticmethod
    def matches(advert: Advert) -> bool:
        return SERVICE in advert.services

    async def start(self, session: Session) -> None:
        await session.subscribe(SAMPLES)

    def decode(self, packet: RawPacket) -> BeltSamples | None:
        if packet.source == LINE_SOURCE:
            parsed = parse_line(packet.data.decode(errors="replace"), self._line_rate_hz)
        else:
            parsed = parse_packet(packet.data)
        return self._sequencer.accept(parsed, packet.arrival_s)
