"""Requests and replies of Viatom and Wellue oximeters, of both generations.

They also take commands that set their clock, reset them or erase their recordings. So every request
is built here, from the two lists of commands that only read.
"""

import asyncio
import hashlib
import struct
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum

from eupnea_bridge.errors import BridgeError, PacketError
from eupnea_bridge.readings import RawPacket
from eupnea_bridge.session import Session

SERVICE = "14839ac4-7d7e-415c-9a42-167340cf2339"
REQUESTS = "8b00ace7-eb0b-49b0-bbe9-9aee0a26e1a3"
REPLIES = "0734594a-a8e7-4b1a-a6b1-cd5243059a57"
S_SERVICE, S_REQUESTS, S_REPLIES = (f"e8fb000{n}-a14b-98f9-831b-4e2941d01248" for n in (1, 2, 3))

_S_MASK = hashlib.md5(b"lepucloud", usedforsecurity=False).digest()
_S_GOOD, _S_KEY_FOLLOWS = 1, b"\x01\x10"
_S_WITHOUT_HELLO = ("Band-WU", "O2RMed S")
_HEAD, _AES_BLOCK = 7, 16
_LONGEST_PAYLOAD = 2048
_STALE_S = 1.5
_HELLO_WAIT_S = 1
_PIECE_EVERY_S = 0.02


class Command(IntEnum):
    """What a ring of the first generation is ever asked."""

    OPEN = 0x03
    READ = 0x04
    CLOSE = 0x05
    INFO = 0x14
    LIVE = 0x17
    WAVE = 0x1B


class SCommand(IntEnum):
    """What an O2Ring-S is ever asked."""

    READ_SETTINGS = 0x00
    LIVE = 0x04
    ONLY_WHEN_ASKED = 0x10
    INFO = 0xE1
    LIST = 0xF1
    OPEN = 0xF2
    READ = 0xF3
    CLOSE = 0xF4
    HELLO = 0xFF


class RefusedError(BridgeError):
    """The ring answered a request with an error."""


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


def request(command: Command | SCommand, payload: bytes = b"", block: int = 0) -> bytes:
    lead = 0xAA if isinstance(command, Command) else 0xA5
    frame = struct.pack("<3BHH", lead, command, command ^ 0xFF, block, len(payload)) + payload
    return frame + bytes([crc8(frame)])


def hello(unix_s: int) -> bytes:
    plain = _S_MASK[::2] + b"0000" + struct.pack("<I", unix_s % 2**32)
    return request(SCommand.HELLO, _masked(plain))


def _masked(data: bytes) -> bytes:
    return bytes(byte ^ _S_MASK[index % len(_S_MASK)] for index, byte in enumerate(data))


@dataclass(frozen=True)
class Frame:
    code: int
    """The command answered; from the first generation, a status of which 0 is good."""
    number: int
    """From the first generation, the block; from an O2Ring-S, the type and the sequence."""
    payload: bytes

    @property
    def is_good(self) -> bool:
        """Whether an O2Ring-S did as it was asked."""
        return self.number & 0xFF == _S_GOOD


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
                frames.append(Frame(head[1], head[3] | head[4] << 8, held[start + _HEAD : end]))
                start, pending = end, None
        self._held, self._held_at_s = b"" if pending is None else held[pending:], at_s
        return frames


class _Exchange:
    """One request at a time, and the reply to it."""

    def __init__(self) -> None:
        self._awaited: asyncio.Queue[Frame] | None = None

    def _note(self, frames: list[Frame]) -> list[Frame]:
        for frame in frames:
            if self._awaited:
                self._awaited.put_nowait(frame)
        return frames

    async def _ask(
        self, session: Session, characteristic: str, data: bytes, code: int | None, limit_s: float
    ) -> Frame:
        replies: asyncio.Queue[Frame] = asyncio.Queue()
        self._awaited = replies
        try:
            await session.write_in_pieces(characteristic, data, _PIECE_EVERY_S)
            async with asyncio.timeout(limit_s):
                while code not in (None, (frame := await replies.get()).code):
                    pass
            return frame
        finally:
            self._awaited = None


class Dialogue(_Exchange):
    """One connection's traffic with a ring of the first generation."""

    def __init__(self) -> None:
        super().__init__()
        self._frames = Frames(0x55)

    def add(self, packet: RawPacket) -> list[bytes]:
        """The payloads of the good replies that a notification completes."""
        frames = self._note(self._frames.add(packet.data, packet.arrival_s))
        return [each.payload for each in frames if not each.code]

    async def ask(
        self, session: Session, command: Command, payload: bytes = b"", block: int = 0
    ) -> bytes:
        data = request(command, payload, block)
        reply = await self._ask(session, REQUESTS, data, None, session.limits.answer_s)
        if reply.code or reply.number not in (0, block):
            raise RefusedError("The ring refused a request.")
        return reply.payload


class SDialogue(_Exchange):
    """One connection's traffic with an O2Ring-S, which newer firmware encrypts."""

    def __init__(self) -> None:
        super().__init__()
        self._frames = Frames(0xA5)
        self._key: bytes | None = None
        self._encrypts_empty = True

    def add(self, packet: RawPacket) -> list[Frame]:
        """The good replies that a notification completes, decrypted."""
        frames = []
        for frame in self._frames.add(packet.data, packet.arrival_s):
            if frame.code == SCommand.HELLO:
                if len(plain := _masked(frame.payload)) >= 20 and plain[:2] == _S_KEY_FOLLOWS:
                    self._key = plain[4:20]
            elif self._key and frame.payload and frame.is_good:
                frame = Frame(frame.code, frame.number, _decrypted(frame.payload, self._key))
            frames.append(frame)
        return [each for each in self._note(frames) if each.is_good]

    def request(self, command: SCommand, payload: bytes = b"") -> bytes:
        if self._key and (payload or self._encrypts_empty):
            payload = _encrypted(payload, self._key)
        return request(command, payload)

    async def greet(self, session: Session, first: SCommand) -> None:
        """Opens the dialogue. `first` is a request without a payload, which it may try out."""
        await session.subscribe(S_REPLIES)
        if not session.name.startswith(_S_WITHOUT_HELLO):
            with suppress(TimeoutError):  # only a ring that encrypts answers
                greeting = hello(int(session.clock.wall_s()))
                await self._ask(session, S_REQUESTS, greeting, SCommand.HELLO, _HELLO_WAIT_S)
        if not self._key:
            await session.write_in_pieces(S_REQUESTS, request(SCommand.ONLY_WHEN_ASKED, b"\0"))
            return
        try:  # sources disagree on whether an empty request is encrypted too
            await self.ask(session, first, limit_s=session.limits.answer_s / 3)
        except (TimeoutError, RefusedError):
            self._encrypts_empty = False

    async def ask(
        self, session: Session, command: SCommand, payload: bytes = b"", limit_s: float = 0
    ) -> bytes:
        data, limit_s = self.request(command, payload), limit_s or session.limits.answer_s
        if not (reply := await self._ask(session, S_REQUESTS, data, command, limit_s)).is_good:
            raise RefusedError("The ring refused a request, as it does while it is worn.")
        return reply.payload


def _encrypted(plain: bytes, key: bytes) -> bytes:
    from cryptography.hazmat.primitives import ciphers, padding

    padder = padding.PKCS7(8 * _AES_BLOCK).padder()
    aes = ciphers.Cipher(ciphers.algorithms.AES(key), ciphers.modes.ECB()).encryptor()
    return aes.update(padder.update(plain) + padder.finalize()) + aes.finalize()


def _decrypted(secret: bytes, key: bytes) -> bytes:
    from cryptography.hazmat.primitives import ciphers, padding

    unpadder = padding.PKCS7(8 * _AES_BLOCK).unpadder()
    aes = ciphers.Cipher(ciphers.algorithms.AES(key), ciphers.modes.ECB()).decryptor()
    try:
        return unpadder.update(aes.update(secret) + aes.finalize()) + unpadder.finalize()
    except ValueError as error:
        raise PacketError("a ring's reply that its key doesn't open") from error
