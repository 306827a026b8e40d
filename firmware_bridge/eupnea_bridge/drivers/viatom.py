"""Viatom and Wellue oximeters: the O2Ring family, and the O2Ring-S. Both answer only when polled.

They also take commands that reset them or erase their recordings, so every request that is ever
sent stands whole in this file, and none is built from outside data but the hello's time.
"""

import asyncio
import hashlib
import re
import struct
from dataclasses import dataclass

from eupnea_bridge.driver import Advert, Driver
from eupnea_bridge.drivers import heart_rate
from eupnea_bridge.errors import BridgeError, PacketError
from eupnea_bridge.readings import RawPacket, Saturation
from eupnea_bridge.session import Session

SERVICE = "14839ac4-7d7e-415c-9a42-167340cf2339"
REQUESTS = "8b00ace7-eb0b-49b0-bbe9-9aee0a26e1a3"
REPLIES = "0734594a-a8e7-4b1a-a6b1-cd5243059a57"
S_SERVICE, S_REQUESTS, S_REPLIES = (f"e8fb000{n}-a14b-98f9-831b-4e2941d01248" for n in (1, 2, 3))
NAMES = r"O2Ring|Checkme.?O2|CheckO2|SleepU|SleepO2|WearO2|Oxylink|KidsO2|BabyO2"
S_NAMES = r"S8-AW|O2Ring.?S\b|SHQO2Pro|T8520"
_EMAY_SERVICE = "0000ff12-0000-1000-8000-00805f9b34fb"  # it shares a name with a Viatom

_POLL = bytes.fromhex("aa 17 e8 00 00 00 00 1b")
_S_SETUP = bytes.fromhex("a5 10 ef 00 00 01 00 00 07")
_S_POLL = bytes.fromhex("a5 04 fb 00 00 00 00 93")
_S_HELLO, _S_LIVE, _S_GOOD = 0xFF, 0x04, 1
_S_MASK = hashlib.md5(b"lepucloud", usedforsecurity=False).digest()
_HEAD = 7
_LONGEST_PAYLOAD = 2048
_STALE_S = 1.5
_HELLO_WAIT_S = 1
_ENCRYPTED = (
    "This O2Ring-S encrypts its readings, which Eupnea can't read live. "
    "Export the night from its app, and replay that file."
)


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = (crc << 1 ^ 0x07 * (crc >> 7)) & 0xFF
    return crc


_CRCS = bytes(map(_crc_of_byte, range(256)))


def crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = _CRCS[crc ^ byte]
    return crc


def hello(unix_s: int) -> bytes:
    plain = _S_MASK[::2] + b"0000" + struct.pack("<I", unix_s % 2**32)
    frame = b"\xa5\xff\x00\x00\x00\x10\x00" + _masked(plain)
    return frame + bytes([crc8(frame)])


def _masked(data: bytes) -> bytes:
    return bytes(byte ^ _S_MASK[index % len(_S_MASK)] for index, byte in enumerate(data))


@dataclass(frozen=True)
class Frame:
    code: int
    """The command answered; from the first generation, a status of which 0 is good."""
    kind: int
    payload: bytes


class Frames:
    """Joins notifications into replies, and finds its place again after one is lost."""

    def __init__(self, lead: int) -> None:
        self._lead, self._held, self._held_at_s = lead, b"", 0.0

    def add(self, data: bytes, at_s: float) -> list[Frame]:
        held = (self._held if at_s - self._held_at_s <= _STALE_S else b"") + data
        frames, start, pending = [], -1, None
        while (start := held.find(self._lead, start + 1)) >= 0:
            head = held[start : start + _HEAD]
            length = int.from_bytes(head[5:], "little") if len(head) == _HEAD else 0
            if length > _LONGEST_PAYLOAD or (len(head) > 2 and head[1] ^ head[2] != 0xFF):
                continue
            if (end := start + _HEAD + length) >= len(held):
                pending = start if pending is None else pending
            elif crc8(held[start:end]) == held[end]:
                frames.append(Frame(head[1], head[3], held[start + _HEAD : end]))
                start, pending = end, None
        self._held, self._held_at_s = b"" if pending is None else held[pending:], at_s
        return frames


class Ring:
    """Turns one connection's notifications into readings."""

    def __init__(self) -> None:
        self._frames = Frames(0x55)

    def add(self, data: bytes, at_s: float) -> Saturation | None:
        good = [each.payload for each in self._frames.add(data, at_s) if each.code == 0]
        if not good:
            return None
        if len(good[-1]) < 12:
            raise PacketError(f"a ring's reply of {len(good[-1])} bytes")
        percent, pulse, battery, finger = struct.unpack_from("<BH4xB3xB", good[-1])
        return Saturation.of(at_s, percent, pulse, worn=bool(finger & 1), battery=battery)


class RingS:
    def __init__(self) -> None:
        self._frames = Frames(0xA5)
        self.is_encrypted = False

    def add(self, data: bytes, at_s: float) -> Saturation | None:
        reading = None
        for frame in self._frames.add(data, at_s):
            if frame.code == _S_HELLO and len(frame.payload) >= 20:
                self.is_encrypted = _masked(frame.payload).startswith(b"\x01\x10")
            elif (frame.code, frame.kind) == (_S_LIVE, _S_GOOD) and not self.is_encrypted:
                if len(frame.payload) < 14:
                    raise PacketError(f"a ring's reply of {len(frame.payload)} bytes")
                finger, percent, pulse, battery = struct.unpack_from("<5xBBxH3xB", frame.payload)
                # Sources disagree on what the states above 1 mean, so only the values can tell.
                worn = finger == 1 or (finger > 1 and 0 < percent <= 100)
                reading = Saturation.of(at_s, percent, pulse, worn=worn, battery=battery)
        return reading


class O2Ring(Driver):
    """Either generation. Its services tell which, whatever its name says."""

    kind, title, signal = "o2ring", "Viatom or Wellue oximeter", Saturation.signal
    sleeps_when_left = True

    def __init__(self) -> None:
        self._first, self._second = Ring(), RingS()

    @staticmethod
    def matches(advert: Advert) -> bool:
        services = advert.services
        is_named = re.search(NAMES, advert.name, re.IGNORECASE) and _EMAY_SERVICE not in services
        return bool(is_named) or (SERVICE in services and heart_rate.SERVICE not in services)

    async def start(self, session: Session) -> None:
        if not session.has(S_REPLIES):  # an O2Ring-S may list the old service too, and ignore it
            await session.subscribe(REPLIES)
            session.poll(REQUESTS, _POLL, every_s=2)
            return
        await session.subscribe(S_REPLIES)
        await session.write_in_pieces(S_REQUESTS, hello(int(session.clock.wall_s())))
        await asyncio.sleep(_HELLO_WAIT_S)
        if self._second.is_encrypted:
            raise BridgeError(_ENCRYPTED)
        await session.write_in_pieces(S_REQUESTS, _S_SETUP)
        session.poll(S_REQUESTS, _S_POLL, every_s=1)

    def decode(self, packet: RawPacket) -> Saturation | None:
        ring = self._second if packet.source == S_REPLIES else self._first
        return ring.add(packet.data, packet.arrival_s)


class O2RingS(O2Ring):
    kind, title = "o2ring-s", "O2Ring-S oximeter"
    changes_address = True

    @staticmethod
    def matches(advert: Advert) -> bool:
        return S_SERVICE in advert.services or bool(re.search(S_NAMES, advert.name))
