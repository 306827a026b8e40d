"""BerryMed's BCI protocol: 100 packets of five bytes a second, with no checksum."""

import re
from math import inf

from eupnea_bridge.driver import Advert, Driver
from eupnea_bridge.readings import RawPacket, Saturation
from eupnea_bridge.session import Session

PACKETS = "49535343-1e4d-4bd9-ba61-23c647249616"
_PACKET = re.compile(rb"[\x80-\xff][\x00-\x7f]{4}")
_NO_SIGNAL, _UNPLUGGED, _NO_FINGER, _PULSE_BIT_7 = 0x10, 0x20, 0x10, 0x40
_EVERY_S = 0.9
_KEPT_BYTES = 75


def parse_packet(packet: bytes, arrival_s: float = 0.0) -> Saturation:
    state, _, flags, pulse, percent = packet
    worn = not (state & _UNPLUGGED or flags & _NO_FINGER)
    percent = 0 if state & _NO_SIGNAL else percent
    return Saturation.of(arrival_s, percent, pulse | (flags & _PULSE_BIT_7) << 1, worn=worn)


class Thinner:
    """One reading a second: the median of the latest packets, which outvotes a garbled one."""

    def __init__(self) -> None:
        self._held, self._due_s = b"", -inf

    def add(self, data: bytes, at_s: float) -> Saturation | None:
        self._held = (self._held + data)[-_KEPT_BYTES:]
        if at_s < self._due_s or not (found := list(_PACKET.finditer(self._held))):
            return None
        self._held, self._due_s = self._held[found[-1].end() :], at_s + _EVERY_S
        packets = sorted((match[0] for match in found), key=lambda packet: packet[4])
        return parse_packet(packets[len(packets) // 2], at_s)


class BerryMed(Driver):
    kind, title, signal = "berrymed", "BerryMed oximeter", Saturation.signal
    sleeps_when_left = True

    def __init__(self) -> None:
        self._thinner = Thinner()

    @staticmethod
    def matches(advert: Advert) -> bool:
        return "berrymed" in advert.name.lower()

    async def start(self, session: Session) -> None:
        await session.subscribe(PACKETS)

    def decode(self, packet: RawPacket) -> Saturation | None:
        return self._thinner.add(packet.data, packet.arrival_s)
