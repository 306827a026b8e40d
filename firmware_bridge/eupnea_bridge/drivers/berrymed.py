"""The driver for BerryMed oximeters, which send up to 100 packets a second.

They speak one of two protocols on the same characteristic: the older BCI, in packets of 5 bytes, or
a newer one in frames of 20. In both, a notification can begin or end in the middle of a packet.
"""

import re
from math import inf

from eupnea_bridge.driver import Advert, Driver, Uuids
from eupnea_bridge.errors import PacketError
from eupnea_bridge.readings import RawPacket, Saturation
from eupnea_bridge.session import Session

SERVICE = "49535343-fe7d-4ae5-8fa9-9fafd205e455"
PACKETS = "49535343-1e4d-4bd9-ba61-23c647249616"

# A BCI packet has no checksum. Of its five bytes, only the first has its top bit set.
_BCI_PACKET = re.compile(rb"[\x80-\xff][\x00-\x7f]{4}")
_BCI_BYTES = 5
_BCI_NO_SIGNAL = 0x10  # in the byte for the probe's state
_BCI_UNPLUGGED = 0x20  # likewise
_BCI_NO_FINGER = 0x10  # in the byte of flags
_BCI_PULSE_TOP_BIT = 0x40  # likewise; the pulse's own byte has room for only seven bits
_LEAST_BCI_SHARE = 0.8

# A frame is this lead, which BCI can't hold, and 18 more bytes, of which the last is a checksum.
_FRAME_LEAD = b"\xff\xaa"
_FRAME = re.compile(_FRAME_LEAD + b".{18}", re.DOTALL)
_FRAME_STATUS_AT = 3
_FRAME_PULSE_AT = 6
_FRAME_BATTERY_AT = 17
_FRAME_SENSOR_OFF = 0x01  # these three are bits of the status
_FRAME_NO_FINGER = 0x02
_FRAME_NO_PULSE = 0x04

_OXYGEN_AT = 4  # in both protocols
_READING_EVERY_S = 0.9
_KEPT_BYTES = 75


def parse_bci(packet: bytes, arrival_s: float) -> Saturation:
    """Read a packet of the older protocol."""
    state, _waveform, flags, pulse, percent = packet
    worn = not (state & _BCI_UNPLUGGED or flags & _BCI_NO_FINGER)
    if state & _BCI_NO_SIGNAL:
        percent = 0  # which stands for no reading
    if flags & _BCI_PULSE_TOP_BIT:
        pulse |= 0x80
    return Saturation.from_device(arrival_s, percent, pulse, worn=worn)


def parse_frame(frame: bytes, arrival_s: float) -> Saturation:
    """Read a frame of the newer protocol."""
    status = frame[_FRAME_STATUS_AT]
    worn = not status & (_FRAME_SENSOR_OFF | _FRAME_NO_FINGER)
    percent = 0 if status & _FRAME_NO_PULSE else frame[_OXYGEN_AT]
    pulse = frame[_FRAME_PULSE_AT]
    return Saturation.from_device(
        arrival_s, percent, pulse, worn=worn, battery=frame[_FRAME_BATTERY_AT]
    )


def _find_frames(stream: bytes) -> list[re.Match[bytes]]:
    """Return the frames of the newer protocol in a stretch of the stream.

    The checksum is reported to be unreliable, so a frame also counts if another adjoins it.
    """
    candidates = list(_FRAME.finditer(stream))
    ends = {candidate.end() for candidate in candidates}
    frames = []
    for candidate in candidates:
        frame = candidate.group()
        has_good_sum = sum(frame[:-1]) % 256 == frame[-1]
        follows_another = candidate.start() in ends
        precedes_another = stream.startswith(_FRAME_LEAD, candidate.end())
        if has_good_sum or follows_another or precedes_another:
            frames.append(candidate)
    return frames


def _find_bci_packets(stream: bytes) -> list[re.Match[bytes]]:
    """Return the BCI packets in a stretch of the stream, but only if they nearly fill it.

    A few are found by chance in any other stream.
    """
    packets = list(_BCI_PACKET.finditer(stream))
    if not packets:
        return []
    # Either end may hold part of a packet, which doesn't count against the stream.
    cut_at_start = min(packets[0].start(), _BCI_BYTES - 1)
    cut_at_end = min(len(stream) - packets[-1].end(), _BCI_BYTES - 1)
    bytes_to_fill = len(stream) - cut_at_start - cut_at_end
    if _BCI_BYTES * len(packets) >= _LEAST_BCI_SHARE * bytes_to_fill:
        return packets
    return []


class BerryMed(Driver):
    """A BerryMed oximeter.

    It gives a reading a second: the median of the latest packets, which outvotes a garbled one.
    """

    kind = "berrymed"
    title = "BerryMed oximeter"
    signal = Saturation.signal
    uuids = Uuids(SERVICE, PACKETS)
    sleeps_when_left = True

    def __init__(self) -> None:
        self._unread = b""
        self._reading_due_s = -inf

    @staticmethod
    def matches(advert: Advert) -> bool:
        return bool(re.search(r"BerryMed|^BM1000", advert.name, re.IGNORECASE))

    async def start(self, session: Session) -> None:
        await session.subscribe(PACKETS)

    def decode(self, packet: RawPacket) -> Saturation | None:
        self._unread = (self._unread + packet.data)[-_KEPT_BYTES:]
        if packet.arrival_s < self._reading_due_s:
            return None
        has_frames = _FRAME_LEAD in self._unread
        matches = _find_frames(self._unread) if has_frames else _find_bci_packets(self._unread)
        if not matches:
            if len(self._unread) == _KEPT_BYTES:
                raise PacketError("a stream in neither of BerryMed's protocols")
            return None
        self._unread = self._unread[matches[-1].end() :]
        self._reading_due_s = packet.arrival_s + _READING_EVERY_S

        by_oxygen = sorted((match.group() for match in matches), key=lambda data: data[_OXYGEN_AT])
        median = by_oxygen[len(by_oxygen) // 2]
        if has_frames:
            return parse_frame(median, packet.arrival_s)
        return parse_bci(median, packet.arrival_s)
