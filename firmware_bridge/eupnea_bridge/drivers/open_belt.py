"""Home-made belts: numbered packets of samples, over GATT or as lines. See docs/own-belt.md."""

import struct
from dataclasses import dataclass

from eupnea_bridge.driver import Advert, Driver
from eupnea_bridge.errors import PacketError
from eupnea_bridge.readings import BeltSamples, RawPacket
from eupnea_bridge.session import Session

SERVICE = "e0b70001-5a3c-4d6e-9f21-7c8b2a4d1e90"
SAMPLES = "e0b70002-5a3c-4d6e-9f21-7c8b2a4d1e90"
LINE = "line"
"""In a capture, the source of a packet that came as a line of text."""
_LONGEST_LOSS_S = 10


@dataclass(frozen=True)
class Packet:
    sequence: int | None
    rate_hz: float
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        if not 1 <= self.rate_hz <= 512:
            raise PacketError(f"a belt rate of {self.rate_hz:g} Hz; it must be from 1 to 512")


def parse_packet(packet: bytes) -> Packet:
    if len(packet) < 6 or len(packet) % 2:
        raise PacketError(f"a belt packet of {len(packet)} bytes")
    sequence, centihertz, *values = struct.unpack(f"<HH{len(packet) // 2 - 2}h", packet)
    return Packet(sequence, centihertz / 100, tuple(values))


def parse_line(line: str, rate_hz: float | None = None) -> Packet:
    """`SEQUENCE RATE SAMPLE...`, or only samples where the rate is given."""
    fields = line.replace(",", " ").split()
    try:
        if rate_hz is not None and fields:
            return Packet(None, rate_hz, tuple(map(float, fields)))
        if len(fields) >= 3:
            return Packet(int(fields[0]), float(fields[1]), tuple(map(float, fields[2:])))
    except ValueError:
        pass
    raise PacketError(
        f"the line {line[:40]!r} is not 'SEQUENCE RATE SAMPLE...' (bare samples need --rate)"
    )


class Sequencer:
    """Turns sequence numbers into counts of lost samples, and drops repeats."""

    def __init__(self) -> None:
        self._last: int | None = None

    def accept(self, packet: Packet, at_s: float) -> BeltSamples | None:
        last, self._last = self._last, packet.sequence
        lost = 0
        if last is not None and packet.sequence is not None:
            if packet.sequence == last:
                return None
            lost = (packet.sequence - last - 1) % 65536 * len(packet.values)
        if lost > _LONGEST_LOSS_S * packet.rate_hz:  # or a restart: the clock will tell
            lost = 0
        return BeltSamples(at_s, packet.rate_hz, packet.values, lost)


class OpenBelt(Driver):
    kind, title, signal = "open-belt", "home-made belt", BeltSamples.signal
    uuids = (SERVICE, SAMPLES)
    rest_s = 450

    def __init__(self, line_rate_hz: float | None = None) -> None:
        """`line_rate_hz` is the rate of lines that hold only samples."""
        self._sequencer, self._line_rate_hz = Sequencer(), line_rate_hz

    @staticmethod
    def matches(advert: Advert) -> bool:
        return SERVICE in advert.services

    async def start(self, session: Session) -> None:
        await session.subscribe(SAMPLES)

    def decode(self, packet: RawPacket) -> BeltSamples | None:
        if packet.source == LINE:
            parsed = parse_line(packet.data.decode(errors="replace"), self._line_rate_hz)
        else:
            parsed = parse_packet(packet.data)
        return self._sequencer.accept(parsed, packet.arrival_s)
