"""The driver for the EMAY SleepO2 and the Contec CMS50D-BT, which share one protocol.

Every message, in either direction, ends in a checksum: the low seven bits of the sum of the rest.
"""

import re

from eupnea_bridge.driver import Advert, Driver, Uuids
from eupnea_bridge.readings import RawPacket, Saturation
from eupnea_bridge.session import Session

SERVICE = "0000ff12-0000-1000-8000-00805f9b34fb"
REQUESTS = "0000ff01-0000-1000-8000-00805f9b34fb"
PACKETS = "0000ff02-0000-1000-8000-00805f9b34fb"

_HELLO = bytes.fromhex("89 09")
_ASK_STATE = bytes.fromhex("8e 05 13")
_START_STREAM = bytes.fromhex("9b 01 1c")
_KEEP_ALIVE = bytes.fromhex("9a 1a")
# An EMAY stops without the keep-alive, and a Contec within a minute unless it is started again.
_PROMPTS = [_KEEP_ALIVE] * 19 + [_START_STREAM]
_PROMPT_EVERY_S = 0.75

# A reading is EB 01 and six more bytes. The look-ahead finds overlapping candidates too, so that a
# false start can't hide a reading.
_READING = re.compile(rb"(?=(\xeb\x01.{6}))", re.DOTALL)
_READING_BYTES = 8
_PULSE_AT = 3
_OXYGEN_AT = 4


def _has_good_checksum(message: bytes) -> bool:
    return sum(message[:-1]) & 0x7F == message[-1]


class Emay(Driver):
    """An EMAY or Contec oximeter. It streams for only as long as it is prompted."""

    kind = "emay"
    title = "EMAY or Contec oximeter"
    signal = Saturation.signal
    uuids = Uuids(SERVICE, PACKETS)
    sleeps_when_left = True

    def __init__(self) -> None:
        self._tail = b""
        """The last bytes that came, which may be the start of a reading."""

    @staticmethod
    def matches(advert: Advert) -> bool:
        if re.match(r"SpO2\d", advert.name):
            return True
        # Both are needed: other products have the service, and a Viatom is also called SleepO2.
        return advert.name.startswith(("SleepO2", "SpO2")) and SERVICE in advert.services

    async def start(self, session: Session) -> None:
        await session.subscribe(PACKETS)
        for request in (_HELLO, _ASK_STATE, _START_STREAM):
            await session.write_in_pieces(REQUESTS, request)
        session.begin_polling(REQUESTS, _PROMPTS, every_s=_PROMPT_EVERY_S)

    def decode(self, packet: RawPacket) -> Saturation | None:
        stream = self._tail + packet.data
        self._tail = stream[-(_READING_BYTES - 1) :]
        readings = [reading for reading in _READING.findall(stream) if _has_good_checksum(reading)]
        if not readings:
            return None
        percent = readings[-1][_OXYGEN_AT]
        pulse = readings[-1][_PULSE_AT]
        return Saturation.from_device(packet.arrival_s, percent, pulse, worn=0 < percent <= 100)
