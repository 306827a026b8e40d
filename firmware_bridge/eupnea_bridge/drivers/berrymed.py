"""BerryMed oximeters. They send up to 100 packets a second, in one of two protocols."""

import re
from math import inf

from eupnea_bridge.driver import Advert, Driver
from eupnea_bridge.errors import PacketError
from eupnea_bridge.readings import RawPacket, Saturation
from eupnea_bridge.session import Session

SERVICE = "49535343-fe7d-4ae5-8fa9-9fafd205e455"
PACKETS = "49535343-1e4d-4bd9-ba61-23c647249616"
# BCI: five bytes, of which only the first has its top bit set, and no checksum.
_BCI = re.compile(rb"[\x80-\xff][\x00-\x7f]{4}")
_NO_SIGNAL, _UNPLUGGED, _NO_FINGER, _PULSE_BIT_7 = 0x10, 0x20, 0x10, 0x40
_LEAST_BCI_SHARE = 0.8
# The other: 20 bytes, after a lead that BCI can't hold.
_LEAD = b"\xff\xaa"
_FRAME_OFF, _FRAME_NO_PULSE = 0x01 | 0x02, 0x04
_EVERY_S = 0.9
_KEPT_BYTES = 75


def parse_bci(packet: bytes, arrival_s: float) -> Saturation:
    state, _, flags, pulse, percent = packet
    worn = not (state & _UNPLUGGED or flags & _NO_FINGER)
    percent = 0 if state & _NO_SIGNAL else percent
    return Saturation.of(arrival_s, percent, pulse | (flags & _PULSE_BIT_7) << 1, worn=worn)


def parse_frame(frame: bytes, arrival_s: float) -> Saturation:
    status, percent, pulse, battery = frame[3], frame[4], frame[6], frame[17]
    percent = 0 if status & _FRAME_NO_PULSE else percent
    return Saturation.of(arrival_s, percent, pulse, worn=not status & _FRAME_OFF, battery=battery)


def _frames_in(stream: bytes) -> list[re.Match[bytes]]:
    """Those with a good sum or, since that is unreliable, with another right before or after."""
    found = list(re.finditer(_LEAD + b".{18}", stream, re.DOTALL))
    ends = {each.end() for each in found}
    return [
        each
        for each in found
        if sum(each[0][:-1]) % 256 == each[0][-1]
        or each.start() in ends
        or stream.startswith(_LEAD, each.end())
    ]


def _bci_in(stream: bytes) -> list[re.Match[bytes]]:
    """Its packets, if they fill it. A few are found by chance in any other stream."""
    if not (found := list(_BCI.finditer(stream))):
        return []
    cut_off = min(found[0].start(), 4) + min(len(stream) - found[-1].end(), 4)
    return found if 5 * len(found) >= _LEAST_BCI_SHARE * (len(stream) - cut_off) else []


class BerryMed(Driver):
    """Gives a reading a second: the median of the latest packets, to outvote a garbled one."""

    kind, title, signal = "berrymed", "BerryMed oximeter", Saturation.signal
    uuids = (SERVICE, PACKETS)
    sleeps_when_left = True

    def __init__(self) -> None:
        self._held, self._due_s = b"", -inf

    @staticmethod
    def matches(advert: Advert) -> bool:
        return bool(re.search(r"BerryMed|^BM1000", advert.name, re.IGNORECASE))

    async def start(self, session: Session) -> None:
        await session.subscribe(PACKETS)

    def decode(self, packet: RawPacket) -> Saturation | None:
        held = self._held = (self._held + packet.data)[-_KEPT_BYTES:]
        if packet.arrival_s < self._due_s:
            return None
        parse, found = (
            (parse_frame, _frames_in(held)) if _LEAD in held else (parse_bci, _bci_in(held))
        )
        if not found:
            if len(held) == _KEPT_BYTES:
                raise PacketError("a stream in neither of BerryMed's protocols")
            return None
        self._held, self._due_s = held[found[-1].end() :], packet.arrival_s + _EVERY_S
        packets = sorted((each[0] for each in found), key=lambda each: each[4])
        return parse(packets[len(packets) // 2], packet.arrival_s)
