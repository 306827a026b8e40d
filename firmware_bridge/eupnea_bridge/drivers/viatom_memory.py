"""Reads the recordings that a Viatom or Wellue ring keeps, and checks that each is whole.

A recording is named by its start on the ring's clock, in 14 digits such as 20260301230000.
"""

import json
import re
import struct
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import count

from eupnea_bridge.download import Listing, Memory, Transfer, UnfinishedError, WrongFileError
from eupnea_bridge.drivers.viatom_dialogue import Dialogue, SDialogue, brief_wait_s
from eupnea_bridge.drivers.viatom_frames import REPLIES, Command, SCommand
from eupnea_bridge.errors import BridgeError
from eupnea_bridge.readings import RawPacket
from eupnea_bridge.session import FAILURES, Session

_NAME_DIGITS = 14
_NAME = re.compile(r"(?<![0-9])[0-9]{14}(?![0-9])")  # 14 digits, with no further one on either side
_PACKED_TIME = struct.Struct("<H5B")  # year, month, day, hour, minute, second
_POSSIBLE_YEARS = range(1970, 2200)
_SIZE_BYTES = 4
_LARGEST_FILE_BYTES = 2_000_000  # ten hours take a twentieth of that

# A first-generation file has a header, which states its start and its size.
_HEADER_BYTES = 40
_HEADER_START_AT = 2
_HEADER_FILE_SIZE = slice(9, 13)

# An O2Ring-S's file has a short header, records, and a trailer once the ring has closed it.
_S_HEADER_BYTES = 10
_S_RECORD_BYTES = 3
_S_TRAILER = struct.Struct("<I4sII32x")  # the sum of all earlier bytes, mark, start, record count
_S_TRAILER_MARK = bytes.fromhex("48 12 5a da")
_S_START_TOLERANCE_S = 60
_S_OPEN_PAYLOAD_BYTES = 20  # the name, and then zeros
_S_CLOCK_AT = 24  # in the reply to INFO

_BROKE_OFF = "The ring's recording broke off."
_ANOTHER_RECORDING = "the ring sent another recording in its place"


def _time_from_digits(digits: str) -> datetime | None:
    """Return the time that 14 digits spell, or None if it is impossible."""
    if len(digits) != _NAME_DIGITS:
        return None
    try:
        time = datetime.strptime(digits, "%Y%m%d%H%M%S")
    except ValueError:
        return None
    return time if time.year in _POSSIBLE_YEARS else None


def _unpack_time(data: bytes, offset: int) -> datetime | None:
    """Return the time that is packed at an offset, or None if it is cut off or impossible."""
    try:
        time = datetime(*_PACKED_TIME.unpack_from(data, offset))
    except (ValueError, struct.error):
        return None
    return time if time.year in _POSSIBLE_YEARS else None


def _starts_by_name(listed: str) -> dict[str, datetime]:
    """Return the start of each recording that is named in a ring's list.

    Whatever isn't a possible time is left out, and so is never sent back to the ring.
    """
    starts = {}
    for name in _NAME.findall(listed):
        start = _time_from_digits(name)
        if start:
            starts[name] = start
    return starts


def _file_size_in(open_reply: bytes) -> int:
    size = int.from_bytes(open_reply[:_SIZE_BYTES], "little")
    if len(open_reply) < _SIZE_BYTES or not 0 < size <= _LARGEST_FILE_BYTES:
        raise WrongFileError("the ring gives it an impossible size")
    return size


def _append_piece(transfer: Transfer, piece: bytes) -> None:
    """Add the ring's next piece to a transfer, without any bytes past the end of the file."""
    if not piece:
        raise BridgeError(_BROKE_OFF)
    missing_bytes = transfer.size - len(transfer.content)
    transfer.content += piece[:missing_bytes]


class FirstGenerationMemory(Memory):
    """The recordings of a first-generation ring. A transfer that was cut starts again."""

    def __init__(self) -> None:
        self._dialogue = Dialogue()

    def decode(self, packet: RawPacket) -> None:
        self._dialogue.receive(packet)

    async def list(self, session: Session) -> Listing:
        await session.subscribe(REPLIES)
        reply = await self._dialogue.ask(session, Command.INFO)
        try:
            info = json.loads(reply.rstrip(b"\0"))
            listed = str(info["FileList"])
            clock_text = str(info.get("CurTIME"))  # such as 2026-03-01,23:00:00
        except (ValueError, KeyError, TypeError) as error:
            raise BridgeError("The ring's list of recordings can't be read.") from error
        clock_digits = re.sub(r"[^0-9]", "", clock_text)
        return Listing(_starts_by_name(listed), _time_from_digits(clock_digits))

    async def read(
        self, session: Session, transfer: Transfer, on_progress: Callable[[], None]
    ) -> None:
        open_reply = await self._dialogue.ask(session, Command.OPEN, transfer.name.encode() + b"\0")
        transfer.content.clear()
        try:
            transfer.size = _file_size_in(open_reply)
            for block in count():
                piece = await self._dialogue.ask(session, Command.READ, block=block)
                _append_piece(transfer, piece)
                _check_start_in_header(transfer)
                on_progress()
                if len(transfer.content) == transfer.size:
                    break
            _check_size_in_header(transfer)
        except WrongFileError:
            await self._dialogue.ask(session, Command.CLOSE)
            raise
        with suppress(*FAILURES):  # it is whole, whatever becomes of the link now
            await self._dialogue.ask(session, Command.CLOSE)


def _check_start_in_header(transfer: Transfer) -> None:
    """Check that a first-generation file is the one that was asked for, once enough has come.

    To a name that it doesn't know, the ring answers with the file that was open last.
    """
    needed_bytes = _HEADER_START_AT + _PACKED_TIME.size
    if len(transfer.content) < needed_bytes:
        return
    start = _unpack_time(bytes(transfer.content[:needed_bytes]), _HEADER_START_AT)
    if start != transfer.start:
        raise WrongFileError(_ANOTHER_RECORDING)


def _check_size_in_header(transfer: Transfer) -> None:
    stated_size = int.from_bytes(transfer.content[_HEADER_FILE_SIZE], "little")
    if not _HEADER_BYTES <= stated_size <= transfer.size:
        raise WrongFileError("it is shorter than its header says")


class SMemory(Memory):
    """The recordings of an O2Ring-S. A transfer that was cut goes on from where it stopped."""

    def __init__(self) -> None:
        self._dialogue = SDialogue()

    def decode(self, packet: RawPacket) -> None:
        self._dialogue.receive(packet)

    async def list(self, session: Session) -> Listing:
        dialogue = self._dialogue
        await dialogue.greet(session, SCommand.READ_SETTINGS)
        await dialogue.ask(session, SCommand.READ_SETTINGS)  # without this it ignores file requests
        with suppress(*FAILURES):  # an earlier link may have left a file open
            await dialogue.ask(session, SCommand.CLOSE, limit_s=brief_wait_s(session.limits))
        list_reply = await dialogue.ask(session, SCommand.LIST)
        listed = list_reply[1:].decode("latin-1")  # the first byte is their count
        clock = None
        with suppress(*FAILURES):
            info = await dialogue.ask(session, SCommand.INFO, limit_s=brief_wait_s(session.limits))
            clock = _unpack_time(info, _S_CLOCK_AT)
        return Listing(_starts_by_name(listed), clock)

    async def read(
        self, session: Session, transfer: Transfer, on_progress: Callable[[], None]
    ) -> None:
        padded_name = transfer.name.encode().ljust(_S_OPEN_PAYLOAD_BYTES, b"\0")
        open_reply = await self._dialogue.ask(session, SCommand.OPEN, padded_name)
        try:
            size = _file_size_in(open_reply)
            if size != transfer.size:  # it has changed since an earlier link read part of it
                transfer.content.clear()
                transfer.size = size
            while len(transfer.content) < size:
                offset = struct.pack("<I", len(transfer.content))
                piece = await self._dialogue.ask(session, SCommand.READ, offset)
                _append_piece(transfer, piece)
                on_progress()
        except WrongFileError:
            await self._dialogue.ask(session, SCommand.CLOSE)
            raise
        with suppress(*FAILURES):  # it is whole, whatever becomes of the link now
            await self._dialogue.ask(session, SCommand.CLOSE)
        _check_trailer(transfer)


def _check_trailer(transfer: Transfer) -> None:
    """Check that an O2Ring-S's file is closed, is the one that was asked for, and is undamaged."""
    body = transfer.content[: -_S_TRAILER.size]
    # Padded, since an unfinished file may be shorter than a trailer.
    trailer = transfer.content[-_S_TRAILER.size :].rjust(_S_TRAILER.size)
    checksum, mark, local_start_s, record_count = _S_TRAILER.unpack(trailer)
    if mark != _S_TRAILER_MARK:
        raise UnfinishedError
    if local_start_s:
        start = datetime(1970, 1, 1) + timedelta(seconds=local_start_s)
        if abs((start - transfer.start).total_seconds()) > _S_START_TOLERANCE_S:
            raise WrongFileError(_ANOTHER_RECORDING)
    expected_bytes = _S_HEADER_BYTES + record_count * _S_RECORD_BYTES
    if len(body) != expected_bytes or sum(body) != checksum:
        raise WrongFileError("it doesn't match its own checksum and length")
