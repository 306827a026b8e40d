"""The drivers for Viatom and Wellue oximeters: the O2Ring family, and the later O2Ring-S.

Both generations give a reading only when polled. In this module and the other `viatom_` ones, an S
in front of a name means the O2Ring-S.
"""

import re
import struct

from eupnea_bridge.driver import Advert, Driver, Uuids
from eupnea_bridge.drivers import heart_rate
from eupnea_bridge.drivers.viatom_dialogue import Dialogue, SDialogue
from eupnea_bridge.drivers.viatom_frames import (
    REPLIES,
    REQUESTS,
    S_REPLIES,
    S_REQUESTS,
    S_SERVICE,
    SERVICE,
    Command,
    SCommand,
    build_request,
)
from eupnea_bridge.drivers.viatom_memory import FirstGenerationMemory, SMemory
from eupnea_bridge.errors import PacketError
from eupnea_bridge.readings import RawPacket, Saturation
from eupnea_bridge.session import Session

# Names that mark a first-generation ring wherever they stand in an advert's name.
_DISTINCTIVE_NAMES = re.compile(
    r"O2Ring|Checkme.?O2|CheckO2|SleepU|SleepO2|WearO2|Oxylink|KidsO2|BabyO2|OxyRing",
    re.IGNORECASE,
)
# Names so short that they count only as the whole first word, with or without "-WPS".
_SHORT_NAMES = re.compile(r"(O2|O2M|O2NCI|O2S|O2BAND|OxyU|CMRing)(-WPS)?( |$)")
# The names of the O2Ring-S and its kin. The second stands for "O2Ring S", SF, SP and SC.
_S_NAMES = re.compile(r"S8-AW|O2Ring.?S[FPC]?\b|SHQO2Pro|T8520|\bO2MP\b|Band-WU|O2RMed S")
_OXYFIT_NAME = "Oxyfit"

# Replies to a poll, without the fields that we skip. These two hold oxygen, pulse, battery, finger.
_LIVE_REPLY = struct.Struct("<BH4xB3xB")
_WAVE_REPLY = struct.Struct("<BHB2xB")
_FINGER_IN_BIT = 0x01
# This one holds finger, oxygen, pulse, battery.
_S_LIVE_REPLY = struct.Struct("<5xBBxH3xB")
_S_FINGER_IN = 1  # 0 is no finger


def _unpack_reply(layout: struct.Struct, payload: bytes) -> tuple[int, ...]:
    if len(payload) < layout.size:
        raise PacketError(f"a ring's reply of {len(payload)} bytes")
    return layout.unpack_from(payload)


class O2Ring(Driver):
    """A ring of the first generation."""

    kind = "o2ring"
    title = "Viatom or Wellue oximeter"
    signal = Saturation.signal
    uuids = Uuids(SERVICE, REPLIES)
    sleeps_when_left = True
    memory = FirstGenerationMemory
    _poll_request = build_request(Command.LIVE)
    _reply_layout = _LIVE_REPLY

    def __init__(self) -> None:
        self._dialogue = Dialogue()

    @staticmethod
    def matches(advert: Advert) -> bool:
        if advert.name.startswith(_OXYFIT_NAME):
            return False
        if _DISTINCTIVE_NAMES.search(advert.name):
            return True
        # A short name or the service is weaker evidence, which a strap's service outweighs.
        if heart_rate.SERVICE in advert.services:
            return False
        return bool(_SHORT_NAMES.match(advert.name)) or SERVICE in advert.services

    async def start(self, session: Session) -> None:
        await session.subscribe(REPLIES)
        session.begin_polling(REQUESTS, [self._poll_request], every_s=2)

    def decode(self, packet: RawPacket) -> Saturation | None:
        payloads = self._dialogue.receive(packet)
        if not payloads:
            return None
        percent, pulse, battery, finger = _unpack_reply(self._reply_layout, payloads[-1])
        # Several models never set the bit.
        worn = bool(finger & _FINGER_IN_BIT) or 0 < percent <= 100
        return Saturation.from_device(packet.arrival_s, percent, pulse, worn=worn, battery=battery)


class Oxyfit(O2Ring):
    """An Oxyfit, a first-generation oximeter that gives its readings only with its waveform."""

    kind = "oxyfit"
    title = "Oxyfit oximeter"
    _poll_request = build_request(Command.WAVE, b"\0")
    _reply_layout = _WAVE_REPLY

    @staticmethod
    def matches(advert: Advert) -> bool:
        return advert.name.startswith(_OXYFIT_NAME)


class O2RingS(Driver):
    """A ring of the second generation."""

    kind = "o2ring-s"
    title = "O2Ring-S oximeter"
    signal = Saturation.signal
    uuids = Uuids(S_SERVICE, S_REPLIES)
    sleeps_when_left = True
    changes_address = True
    memory = SMemory

    def __init__(self) -> None:
        self._dialogue = SDialogue()

    @staticmethod
    def matches(advert: Advert) -> bool:
        return S_SERVICE in advert.services or bool(_S_NAMES.search(advert.name))

    async def start(self, session: Session) -> None:
        await self._dialogue.greet(session, SCommand.LIVE)
        session.begin_polling(S_REQUESTS, [self._dialogue.request(SCommand.LIVE)], every_s=1)

    def decode(self, packet: RawPacket) -> Saturation | None:
        replies = self._dialogue.receive(packet)
        payloads = [reply.payload for reply in replies if reply.code == SCommand.LIVE]
        if not payloads:
            return None
        finger, percent, pulse, battery = _unpack_reply(_S_LIVE_REPLY, payloads[-1])
        # Sources disagree on what the higher states mean, so there only the values can tell.
        worn = finger == _S_FINGER_IN or (finger > _S_FINGER_IN and 0 < percent <= 100)
        return Saturation.from_device(packet.arrival_s, percent, pulse, worn=worn, battery=battery)
