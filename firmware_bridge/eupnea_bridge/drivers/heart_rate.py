"""The driver for chest straps with the standard Bluetooth Heart Rate Service."""

import struct

from eupnea_bridge.driver import Advert, Driver, Uuids
from eupnea_bridge.drivers import polar
from eupnea_bridge.errors import PacketError
from eupnea_bridge.readings import Heartbeats, Packet, RawPacket
from eupnea_bridge.session import Session

SERVICE = "0000180d-0000-1000-8000-00805f9b34fb"
MEASUREMENT = "00002a37-0000-1000-8000-00805f9b34fb"

# The flags in a measurement's first byte.
_RATE_TAKES_TWO_BYTES = 0x01
_HAS_CONTACT = 0x02
_REPORTS_CONTACT = 0x04  # without this, the flag above means nothing
_HAS_ENERGY = 0x08
_HAS_INTERVALS = 0x10

_ENERGY_BYTES = 2
_TICKS_PER_S = 1024  # the unit of an interval


def parse_measurement(packet: bytes, arrival_s: float = 0.0) -> Heartbeats:
    """Read a Heart Rate Measurement.

    It holds the flags, the heart rate, perhaps the energy spent, and then any R-R intervals, in two
    bytes each.
    """
    flags = packet[0] if packet else 0
    rate_end = 3 if flags & _RATE_TAKES_TWO_BYTES else 2
    intervals_at = rate_end + _ENERGY_BYTES if flags & _HAS_ENERGY else rate_end
    interval_bytes = packet[intervals_at:] if flags & _HAS_INTERVALS else b""
    if len(packet) < intervals_at or len(interval_bytes) % 2:
        raise PacketError(f"a heart-rate packet of {len(packet)} bytes with flags {flags:#04x}")
    intervals = struct.unpack(f"<{len(interval_bytes) // 2}H", interval_bytes)
    return Heartbeats(
        arrival_s,
        bpm=int.from_bytes(packet[1:rate_end], "little"),
        intervals_s=tuple(ticks / _TICKS_PER_S for ticks in intervals if ticks > 0),
        contact=bool(flags & _HAS_CONTACT) if flags & _REPORTS_CONTACT else None,
    )


class Strap(Driver):
    """Any standard heart-rate strap. If it is a Polar H10, it has an accelerometer too."""

    kind = "strap"
    title = "heart-rate strap"
    signal = Heartbeats.signal
    uuids = Uuids(SERVICE, MEASUREMENT)
    accelerometer = polar.PolarAccelerometer

    def __init__(self) -> None:
        self._accelerometer_decoder = polar.Decoder()

    @staticmethod
    def matches(advert: Advert) -> bool:
        return SERVICE in advert.services  # not by name, since many advertise no brand

    async def start(self, session: Session) -> None:
        await session.subscribe(MEASUREMENT)

    def decode(self, packet: RawPacket) -> Packet | None:
        if packet.source == MEASUREMENT:
            return parse_measurement(packet.data, packet.arrival_s)
        return self._accelerometer_decoder.decode(packet)
