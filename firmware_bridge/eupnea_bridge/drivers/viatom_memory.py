"""Reads the recordings that a Viatom or Wellue ring keeps, and checks that each is whole."""

import json
import re
import struct
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import count

from eupnea_bridge.download import Listing, Memory, Part, UnfinishedError, WrongFileError
from eupnea_bridge.drivers.viatom_frames import (
    REPLIES,
    Command,
    Dialogue,
    SCommand,
    SDialogue,
)
from eupnea_bridge.errors import BridgeError
from eupnea_bridge.readings import RawPacket
from eupnea_bridge.session import FAILURES, Session

_LARGEST_BYTES = 2_000_000  # ten hours take a twentieth of that
_CLOCK = struct.Struct("<H5B")
_HEADER_BYTES = 40
_S_HEADER_BYTES, _S_RECORD_BYTES = 10, 3
_S_TRAILER = struct.Struct("<I4sII32x")
_S_MARK = bytes.fromhex("48 12 5a da")
_S_CLOCK_AT = 24
_YEARS = range(1970, 2200)
_SAME_START_S = 60
_BROKE_OFF = "The ring's recording broke off."


def _time_of(digits: str) -> datetime | None:
    with suppress(ValueError):
        time = datetime.strptime(digits, "%Y%m%d%H%M%S")
        return time if len(digits) == 14 and time.year in _YEARS else None
    return None


def _time_at(data: bytes, offset: int) -> datetime | None:
    with suppress(ValueError, struct.error):
        time = datetime(*_CLOCK.unpack_from(data, offset))
        return time if time.year in _YEARS else None
    return None


def _starts_of(listed: str) -> dict[str, datetime]:
    """Only such names are ever sent back to the ring."""
    starts = {name: _time_of(name) for name in re.findall(r"(?<![0-9])[0-9]{14}(?![0-9])", listed)}
    return {name: start for name, start in starts.items() if start}


def _size_in(reply: bytes) -> int:
    if len(reply) < 4 or not 0 < (size := int.from_bytes(reply[:4], "little")) <= _LARGEST_BYTES:
        raise WrongFileError("the ring gives it an impossible size")
    return size


class FirstMemory(Memory):
    """That of the first generation. A transfer that was cut starts again."""

    def __init__(self) -> None:
        self._dialogue = Dialogue()

    def decode(self, packet: RawPacket) -> None:
        self._dialogue.add(packet)

    async def list(self, session: Session) -> Listing:
        await session.subscribe(REPLIES)
        reply = await self._dialogue.ask(session, Command.INFO)
        try:
            info = json.loads(reply.rstrip(b"\0"))
            listed, clock = str(info["FileList"]), str(info.get("CurTIME"))
        except (ValueError, KeyError, TypeError) as error:
            raise BridgeError("The ring's list of recordings can't be read.") from error
        return Listing(_starts_of(listed), _time_of(re.sub(r"[^0-9]", "", clock)))

    async def read(self, session: Session, part: Part, grown: Callable[[], None]) -> None:
        ask, content = self._dialogue.ask, part.content
        opened = await ask(session, Command.OPEN, part.name.encode() + b"\0")
        content.clear()
        try:
            part.size = _size_in(opened)
            for block in count():
                if not (piece := await ask(session, Command.READ, block=block)):
                    raise BridgeError(_BROKE_OFF)
                content += piece[: part.size - len(content)]
                # To a name that it doesn't know, it answers with the file that was open last.
                if (
                    len(content) >= 2 + _CLOCK.size
                    and _time_at(bytes(content[:9]), 2) != part.start
                ):
                    raise WrongFileError("the ring sent another recording in its place")
                grown()
                if len(content) == part.size:
                    break
            if not _HEADER_BYTES <= int.from_bytes(content[9:13], "little") <= part.size:
                raise WrongFileError("it is shorter than its header says")
        except WrongFileError:
            await ask(session, Command.CLOSE)
            raise
        with suppress(*FAILURES):  # it is whole, whatever becomes of the link now
            await ask(session, Command.CLOSE)


class SMemory(Memory):
    """That of an O2Ring-S. A transfer that was cut goes on from where it stopped."""

    def __init__(self) -> None:
        self._dialogue = SDialogue()

    def decode(self, packet: RawPacket) -> None:
        self._dialogue.add(packet)

    async def list(self, session: Session) -> Listing:
        ask, clock = self._dialogue.ask, None
        await self._dialogue.greet(session, SCommand.READ_SETTINGS)
        await ask(session, SCommand.READ_SETTINGS)  # without this it ignores file requests
        brief_s = session.limits.answer_s / 3
        with suppress(*FAILURES):  # a file that an earlier link left open
            await ask(session, SCommand.CLOSE, limit_s=brief_s)
        slots = (await ask(session, SCommand.LIST))[1:]
        with suppress(*FAILURES):
            clock = _time_at(await ask(session, SCommand.INFO, limit_s=brief_s), _S_CLOCK_AT)
        return Listing(_starts_of(slots.decode("latin-1")), clock)

    async def read(self, session: Session, part: Part, grown: Callable[[], None]) -> None:
        ask, content = self._dialogue.ask, part.content
        opened = await ask(session, SCommand.OPEN, part.name.encode().ljust(20, b"\0"))
        try:
            if (size := _size_in(opened)) != part.size:
                content.clear()
            part.size = size
            while len(content) < size:
                if not (
                    piece := await ask(session, SCommand.READ, struct.pack("<I", len(content)))
                ):
                    raise BridgeError(_BROKE_OFF)
                content += piece[: size - len(content)]
                grown()
        except WrongFileError:
            await ask(session, SCommand.CLOSE)
            raise
        with suppress(*FAILURES):
            await ask(session, SCommand.CLOSE)
        _check_trailer(part)


def _check_trailer(part: Part) -> None:
    body, trailer = part.content[: -_S_TRAILER.size], part.content[-_S_TRAILER.size :]
    total, mark, local_s, records = _S_TRAILER.unpack(trailer.rjust(_S_TRAILER.size))
    if mark != _S_MARK:
        raise UnfinishedError
    began = datetime(1970, 1, 1) + timedelta(seconds=local_s)
    if local_s and abs((began - part.start).total_seconds()) > _SAME_START_S:
        raise WrongFileError("the ring sent another recording in its place")
    if len(body) != _S_HEADER_BYTES + records * _S_RECORD_BYTES or total != sum(body):
        raise WrongFileError("it doesn't match its own checksum and length")
