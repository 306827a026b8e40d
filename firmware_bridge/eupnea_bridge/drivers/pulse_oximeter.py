"""The standard Bluetooth Pulse Oximeter Service."""

import struct

from eupnea_bridge.driver import Advert, Driver
from eupnea_bridge.errors import PacketError, UnusableError
from eupnea_bridge.readings import RawPacket, Saturation
from eupnea_bridge.session import Session

SERVICE = "00001822-0000-1000-8000-00805f9b34fb"
CONTINUOUS = "00002a5f-0000-1000-8000-00805f9b34fb"
# The optional fields in order, by their flags' bits: fast, slow, two statuses, and amplitude.
_SIZES = (4, 4, 2, 3, 2)
_MEASUREMENT_STATUS, _SENSOR_STATUS = 2, 3
_NO_NUMBERS = range(0x07FE, 0x0803)


def _bits(*numbers: int) -> int:
    return sum(1 << number for number in numbers)


# Stored, demo, test, calibrating, unavailable, questionable, invalid.
_UNSOUND = _bits(9, 10, 11, 12, 13, 14, 15)
# Malfunction, inadequate signal, no pulsation, fault.
_FAULTY = _bits(1, 3, 7, 14)
# Not on the user, displaced, disconnected.
_OFF = _bits(11, 13, 15)


def _sfloat(raw: int) -> float:
    """0 where it is no number."""
    mantissa, exponent = (raw & 0x7FF) - (raw & 0x800), (raw >> 12 & 7) - (raw >> 12 & 8)
    return 0 if raw in _NO_NUMBERS else round(mantissa * 10.0**exponent, 2)


def parse_measurement(packet: bytes, arrival_s: float = 0.0) -> Saturation:
    flags, at, fields = packet[0] if packet else 0, 5, [0] * len(_SIZES)
    for bit, size in enumerate(_SIZES):
        if flags >> bit & 1:
            fields[bit], at = int.from_bytes(packet[at : at + size], "little"), at + size
    if len(packet) < at:
        raise PacketError(f"an oximeter packet of {len(packet)} bytes with flags {flags:#04x}")
    percent, pulse = map(_sfloat, struct.unpack_from("<HH", packet, 1))
    # Without a sensor status, only a number shows that a finger is in.
    worn = not fields[_SENSOR_STATUS] & _OFF if flags >> _SENSOR_STATUS & 1 else percent > 0
    if fields[_MEASUREMENT_STATUS] & _UNSOUND or fields[_SENSOR_STATUS] & _FAULTY:
        percent = 0
    return Saturation.of(arrival_s, percent, pulse, worn=worn)


class PulseOximeter(Driver):
    kind, title, signal = "pulse-oximeter", "pulse oximeter", Saturation.signal
    uuids = (SERVICE, CONTINUOUS)
    sleeps_when_left = True

    @staticmethod
    def matches(advert: Advert) -> bool:
        return SERVICE in advert.services

    async def start(self, session: Session) -> None:
        if not session.has(CONTINUOUS):
            raise UnusableError(
                "This oximeter gives only spot checks; a night needs a continuous one."
            )
        await session.subscribe(CONTINUOUS)

    def decode(self, packet: RawPacket) -> Saturation:
        return parse_measurement(packet.data, packet.arrival_s)
