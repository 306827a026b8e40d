"""The standard Bluetooth Heart Rate Service."""

import struct

from eupnea_bridge.driver import Advert, Driver
from eupnea_bridge.drivers import polar
from eupnea_bridge.errors import PacketError
from eupnea_bridge.readings import Acceleration, Heartbeats, Packet, RawPacket
from eupnea_bridge.session import Session

SERVICE = "0000180d-0000-1000-8000-00805f9b34fb"
MEASUREMENT = "00002a37-0000-1000-8000-00805f9b34fb"
_WIDE_RATE, _CONTACT, _KNOWS_CONTACT, _ENERGY, _INTERVALS = (1 << bit for bit in range(5))


def parse_measurement(packet: bytes, arrival_s: float = 0.0) -> Heartbeats:
    flags = packet[0] if packet else 0
    rate_end = 3 if flags & _WIDE_RATE else 2
    header = rate_end + (2 if flags & _ENERGY else 0)
    rest = packet[header:] if flags & _INTERVALS else b""
    if len(packet) < header or len(rest) % 2:
        raise PacketError(f"a heart-rate packet of {len(packet)} bytes with flags {flags:#04x}")
    return Heartbeats(
        arrival_s,
        bpm=int.from_bytes(packet[1:rate_end], "little"),
        intervals_s=tuple(raw / 1024 for (raw,) in struct.iter_unpack("<H", rest) if raw),
        contact=bool(flags & _CONTACT) if flags & _KNOWS_CONTACT else None,
    )


class Strap(Driver):
    kind, title, signal = "strap", "heart-rate strap", Heartbeats.signal
    uuids = (SERVICE, MEASUREMENT)

    def __init__(self) -> None:
        self._polar_scale = 1.0

    @staticmethod
    def matches(advert: Advert) -> bool:
        return SERVICE in advert.services  # many advertise no brand

    async def start(self, session: Session) -> None:
        await session.subscribe(MEASUREMENT)

    def decode(self, packet: RawPacket) -> Packet | None:
        if packet.source == MEASUREMENT:
            return parse_measurement(packet.data, packet.arrival_s)
        if packet.source == polar.DATA:
            frame = polar.parse_frame(packet.data, self._polar_scale)
            return Acceleration(packet.arrival_s, polar.RATE_HZ, frame.milli_g)
        if packet.source == polar.CONTROL and packet.data[:2] == b"\xf0" + polar.START[:1]:
            self._polar_scale = polar.parse_response(packet.data).scale
        return None
