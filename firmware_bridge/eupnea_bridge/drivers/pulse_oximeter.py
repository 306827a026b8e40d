"""The driver for oximeters with the standard Bluetooth Pulse Oximeter Service."""

import struct

from eupnea_bridge.driver import Advert, Driver, Uuids
from eupnea_bridge.errors import PacketError, UnusableError
from eupnea_bridge.readings import RawPacket, Saturation
from eupnea_bridge.session import Session

SERVICE = "00001822-0000-1000-8000-00805f9b34fb"
CONTINUOUS = "00002a5f-0000-1000-8000-00805f9b34fb"

# A measurement always begins with a byte of flags, the oxygen and the pulse.
_FIXED_FIELDS = struct.Struct("<xHH")
# Each flag announces one more field.
_FAST_VALUES = 0x01
_SLOW_VALUES = 0x02
_MEASUREMENT_STATUS = 0x04
_SENSOR_STATUS = 0x08
_PULSE_AMPLITUDE = 0x10
_FIELD_BYTES = {  # in the order in which they come
    _FAST_VALUES: 4,
    _SLOW_VALUES: 4,
    _MEASUREMENT_STATUS: 2,
    _SENSOR_STATUS: 3,
    _PULSE_AMPLITUDE: 2,
}

_MEASUREMENT_UNSOUND = (
    1 << 9  # from storage
    | 1 << 10  # for a demonstration
    | 1 << 11  # for a test
    | 1 << 12  # calibrating
    | 1 << 13  # unavailable
    | 1 << 14  # questionable
    | 1 << 15  # invalid
)
_SENSOR_FAULTY = (
    1 << 1  # malfunction
    | 1 << 3  # inadequate signal
    | 1 << 7  # no pulsation
    | 1 << 14  # fault in the sensor
)
_SENSOR_OFF = (
    1 << 11  # not on the user
    | 1 << 13  # displaced
    | 1 << 15  # disconnected
)

_SFLOAT_MANTISSA_BITS = 12
_SFLOAT_EXPONENT_BITS = 4
_SFLOAT_NON_NUMBERS = range(0x07FE, 0x0803)  # two infinities, NaN, "no resolution", and a spare


def _as_signed(value: int, bits: int) -> int:
    """Read an unsigned number of so many bits as two's complement."""
    if value >= 1 << (bits - 1):
        return value - (1 << bits)
    return value


def _decode_sfloat(raw: int) -> float:
    """Return the value of an SFLOAT, or 0 where it is no number.

    That is Bluetooth's 16-bit float: a signed power of ten above a signed mantissa.
    """
    if raw in _SFLOAT_NON_NUMBERS:
        return 0
    top_bits, low_bits = divmod(raw, 1 << _SFLOAT_MANTISSA_BITS)
    exponent = _as_signed(top_bits, _SFLOAT_EXPONENT_BITS)
    mantissa = _as_signed(low_bits, _SFLOAT_MANTISSA_BITS)
    return round(mantissa * 10.0**exponent, 2)


def _read_optional_fields(packet: bytes) -> dict[int, int]:
    """Return the fields that a measurement's flags announce, by flag. It checks the length too."""
    flags = packet[0] if packet else 0
    fields = {}
    offset = _FIXED_FIELDS.size
    for flag, size in _FIELD_BYTES.items():
        if flags & flag:
            fields[flag] = int.from_bytes(packet[offset : offset + size], "little")
            offset += size
    if len(packet) < offset:
        raise PacketError(f"an oximeter packet of {len(packet)} bytes with flags {flags:#04x}")
    return fields


def parse_measurement(packet: bytes, arrival_s: float = 0.0) -> Saturation:
    """Read a Continuous Measurement. Values that its own status casts doubt on are left out."""
    fields = _read_optional_fields(packet)
    raw_percent, raw_pulse = _FIXED_FIELDS.unpack_from(packet)
    percent = _decode_sfloat(raw_percent)
    pulse = _decode_sfloat(raw_pulse)
    measurement_status = fields.get(_MEASUREMENT_STATUS, 0)
    sensor_status = fields.get(_SENSOR_STATUS, 0)

    # Without a sensor status, only a number shows that a finger is in.
    worn = percent > 0
    if _SENSOR_STATUS in fields:
        worn = not sensor_status & _SENSOR_OFF
    if measurement_status & _MEASUREMENT_UNSOUND or sensor_status & _SENSOR_FAULTY:
        percent = 0  # which stands for no reading
    return Saturation.from_device(arrival_s, percent, pulse, worn=worn)


class PulseOximeter(Driver):
    """Any standard pulse oximeter that measures continuously."""

    kind = "pulse-oximeter"
    title = "pulse oximeter"
    signal = Saturation.signal
    uuids = Uuids(SERVICE, CONTINUOUS)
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
