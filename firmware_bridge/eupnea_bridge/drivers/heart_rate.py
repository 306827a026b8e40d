"""The standard Bluetooth Heart Rate Service."""

import struct

from eupnea_bridge.errors import PacketError
from eupnea_bridge.readings import Heartbeats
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


async def start(session: Session) -> None:
    await session.listen(MEASUREMENT, parse_measurement)
