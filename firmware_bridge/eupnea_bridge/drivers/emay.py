"""The EMAY SleepO2 and the Contec CMS50D-BT, which share one protocol."""

import re

from eupnea_bridge.driver import Advert, Driver
from eupnea_bridge.readings import RawPacket, Saturation
from eupnea_bridge.session import Session

SERVICE, REQUESTS, PACKETS = (f"0000ff{n}-0000-1000-8000-00805f9b34fb" for n in ("12", "01", "02"))
_HELLO, _STATE, _STREAM, _GO_ON = map(bytes.fromhex, ("89 09", "8e 05 13", "9b 01 1c", "9a 1a"))
# An EMAY stops without the one, and a Contec within a minute without the other.
_PROMPTS = [_GO_ON] * 19 + [_STREAM]
_READING = re.compile(rb"(?=(\xeb\x01.{6}))", re.DOTALL)
_READING_BYTES = 8


class Emay(Driver):
    kind, title, signal = "emay", "EMAY or Contec oximeter", Saturation.signal
    uuids = (SERVICE, PACKETS)
    sleeps_when_left = True

    def __init__(self) -> None:
        self._held = b""

    @staticmethod
    def matches(advert: Advert) -> bool:
        # Other products have the service too, and a Viatom is also called SleepO2.
        is_named = advert.name.startswith(("SleepO2", "SpO2"))
        return (is_named and SERVICE in advert.services) or bool(re.match(r"SpO2\d", advert.name))

    async def start(self, session: Session) -> None:
        await session.subscribe(PACKETS)
        for request in (_HELLO, _STATE, _STREAM):
            await session.write_in_pieces(REQUESTS, request)
        session.poll(REQUESTS, _PROMPTS, every_s=0.75)

    def decode(self, packet: RawPacket) -> Saturation | None:
        held = self._held + packet.data
        self._held = held[1 - _READING_BYTES :]
        good = [each for each in _READING.findall(held) if sum(each[:-1]) & 0x7F == each[-1]]
        if not good:
            return None
        pulse, percent = good[-1][3:5]
        return Saturation.of(packet.arrival_s, percent, pulse, worn=0 < percent <= 100)
