"""Viatom and Wellue oximeters, live: the O2Ring family, and the O2Ring-S. Both are polled."""

import re
import struct

from eupnea_bridge.driver import Advert, Driver
from eupnea_bridge.drivers import heart_rate
from eupnea_bridge.drivers.viatom_frames import (
    REPLIES,
    REQUESTS,
    S_REPLIES,
    S_REQUESTS,
    S_SERVICE,
    SERVICE,
    Command,
    Dialogue,
    SCommand,
    SDialogue,
    request,
)
from eupnea_bridge.drivers.viatom_memory import FirstMemory, SMemory
from eupnea_bridge.errors import PacketError
from eupnea_bridge.readings import RawPacket, Saturation
from eupnea_bridge.session import Session

_NAMES = r"O2Ring|Checkme.?O2|CheckO2|SleepU|SleepO2|WearO2|Oxylink|KidsO2|BabyO2|OxyRing"
_SHORT_NAMES = r"(O2|O2M|O2NCI|O2S|O2BAND|OxyU|CMRing)(-WPS)?( |$)"
_S_NAMES = r"S8-AW|O2Ring.?S[FPC]?\b|SHQO2Pro|T8520|\bO2MP\b|Band-WU|O2RMed S"
_OXYFIT = "Oxyfit"


def _unpacked(layout: str, payload: bytes) -> tuple[int, ...]:
    if len(payload) < struct.calcsize(layout):
        raise PacketError(f"a ring's reply of {len(payload)} bytes")
    return struct.unpack_from(layout, payload)


class O2Ring(Driver):
    """A ring of the first generation."""

    kind, title, signal = "o2ring", "Viatom or Wellue oximeter", Saturation.signal
    uuids = (SERVICE, REPLIES)
    sleeps_when_left = True
    memory = FirstMemory
    _poll, _layout = request(Command.LIVE), "<BH4xB3xB"

    def __init__(self) -> None:
        self._dialogue = Dialogue()

    @staticmethod
    def matches(advert: Advert) -> bool:
        if advert.name.startswith(_OXYFIT):
            return False
        if re.search(_NAMES, advert.name, re.IGNORECASE):
            return True
        is_likely = re.match(_SHORT_NAMES, advert.name) or SERVICE in advert.services
        return bool(is_likely) and heart_rate.SERVICE not in advert.services

    async def start(self, session: Session) -> None:
        await session.subscribe(REPLIES)
        session.poll(REQUESTS, [self._poll], every_s=2)

    def decode(self, packet: RawPacket) -> Saturation | None:
        if not (replies := self._dialogue.add(packet)):
            return None
        percent, pulse, battery, finger = _unpacked(self._layout, replies[-1])
        worn = bool(finger & 1) or 0 < percent <= 100  # several models never set the bit
        return Saturation.of(packet.arrival_s, percent, pulse, worn=worn, battery=battery)


class Oxyfit(O2Ring):
    """It gives its readings only with its waveform."""

    kind, title = "oxyfit", "Oxyfit oximeter"
    _poll, _layout = request(Command.WAVE, b"\0"), "<BHB2xB"

    @staticmethod
    def matches(advert: Advert) -> bool:
        return advert.name.startswith(_OXYFIT)


class O2RingS(Driver):
    kind, title, signal = "o2ring-s", "O2Ring-S oximeter", Saturation.signal
    uuids = (S_SERVICE, S_REPLIES)
    sleeps_when_left = changes_address = True
    memory = SMemory

    def __init__(self) -> None:
        self._dialogue = SDialogue()

    @staticmethod
    def matches(advert: Advert) -> bool:
        return S_SERVICE in advert.services or bool(re.search(_S_NAMES, advert.name))

    async def start(self, session: Session) -> None:
        await self._dialogue.greet(session, SCommand.LIVE)
        session.poll(S_REQUESTS, [self._dialogue.request(SCommand.LIVE)], every_s=1)

    def decode(self, packet: RawPacket) -> Saturation | None:
        if not (
            live := [each for each in self._dialogue.add(packet) if each.code == SCommand.LIVE]
        ):
            return None
        finger, percent, pulse, battery = _unpacked("<5xBBxH3xB", live[-1].payload)
        # Sources disagree on what the states above 1 mean, so only the values can tell.
        worn = finger == 1 or (finger > 1 and 0 < percent <= 100)
        return Saturation.of(packet.arrival_s, percent, pulse, worn=worn, battery=battery)
