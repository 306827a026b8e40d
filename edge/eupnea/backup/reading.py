"""Opens a backup, and reads all of it once to see that it is sound, before any of it is used."""

import json
import re
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, get_type_hints
from zipfile import BadZipFile, ZipFile

from eupnea.backup import format
from eupnea.errors import FileError, StoreError
from eupnea.messages import Message
from eupnea.person.tags import normalise_tag
from eupnea.signals import SIGNALS
from eupnea.store.fetched_files import SUFFIXES
from eupnea.store.household import file as household_file
from eupnea.store.household.model import Household
from eupnea.store.records import NightRow, decode_samples
from eupnea.store.whole_nights import SampleBlock, StoredMessage, WholeNight
from eupnea.streams import Stream

# What a zip that is not sound can raise: RuntimeError if it is encrypted, and NotImplementedError,
# which is one too, for an unknown compression.
_DAMAGE = (BadZipFile, zlib.error, EOFError, RuntimeError, OverflowError, OSError)
_LARGEST_SMALL_MEMBER_BYTES = 16 * 2**20
_LONGEST_MESSAGE_BYTES = 2**20
_FETCHED_MEMBER = re.compile(rf"{format.FETCHED_FOLDER}/(\w[\w.-]*)")
_ORIGINS = ("live", "replay", "demo")

RecordT = TypeVar("RecordT", NightRow, Stream)


@dataclass(frozen=True, kw_only=True)
class BackedUpNight:
    """A night in a backup, without its samples and messages."""

    folder: str
    row: NightRow
    streams: list[Stream]
    tags: list[str]
    fingerprint: bytes


def fingerprint_of(blocks: Iterable[SampleBlock]) -> bytes:
    """A checksum of a night's samples, whatever blocks they were cut into."""
    checksums: dict[str, Any] = defaultdict(sha256)
    for block in blocks:
        checksums[block.kind].update(format.numbers_in(block))
    return b"".join(checksums[kind].digest() for kind in sorted(checksums))


@contextmanager
def open_backup(path: Path) -> Iterator["OpenBackup"]:
    """Provide a checked backup. Raise FileError if it is damaged, foreign or newer."""
    with path.open("rb") as file:
        try:
            archive = ZipFile(file)
        except (*_DAMAGE, ValueError) as error:
            raise FileError(path, "no zip, or one that is cut short; nothing is changed") from error
        try:
            backup = OpenBackup(archive, path)
        except StoreError as error:  # its people are in a newer format
            raise FileError(path, f"{error} Nothing is changed.") from error
        except (*_DAMAGE, *household_file.PARSING_ERRORS) as error:
            raise FileError(
                path, f"this backup is damaged ({error}); nothing is changed"
            ) from error
        yield backup


class OpenBackup:
    """A backup that is sound throughout."""

    def __init__(self, archive: ZipFile, path: Path) -> None:
        self._archive = archive
        manifest = self._read_manifest(path)
        household = household_file.parse(self._read_small(format.HOUSEHOLD), "Its list of people")
        if not isinstance(household, Household):
            raise TypeError("it names no people")
        self.household = household
        self.unpacked_bytes = sum(info.file_size for info in archive.infolist())
        self.unreadable_nights = [str(night) for night in manifest["unreadable_nights"]]
        self.nights = [self._check_night(folder) for folder in manifest["nights"]]
        if len({night.row.id for night in self.nights}) < len(self.nights):
            raise ValueError("two of its nights have the same id")
        for _ in self.fetched_files():
            pass  # reading a member tests its checksum

    def whole_night(self, night: BackedUpNight, night_id: str) -> WholeNight:
        """Return one of its nights, to be stored under this id."""
        return WholeNight(
            row=replace(night.row, id=night_id),
            streams=night.streams,
            tags=night.tags,
            messages=self._messages(night.folder, night_id),
            blocks=self._blocks(night.folder),
        )

    def fetched_files(self) -> Iterator[tuple[str, bytes]]:
        """Yield the name and content of each file that was fetched from a ring."""
        for member in self._archive.namelist():
            match = _FETCHED_MEMBER.fullmatch(member)
            if match and member.endswith(SUFFIXES):
                yield match[1], self._read_small(member)

    def _read_manifest(self, path: Path) -> dict[str, Any]:
        manifest = None
        if format.MANIFEST in self._archive.namelist():
            manifest = json.loads(self._read_small(format.MANIFEST))
        if not isinstance(manifest, dict) or manifest.get("application") != format.APPLICATION:
            raise FileError(
                path, "no backup of Eupnea's. `eupnea replay` reads zips of recordings."
            )
        if manifest["version"] > format.FORMAT_VERSION:
            raise FileError(
                path,
                f"a backup of format {manifest['version']}, and this Eupnea reads "
                f"{format.FORMAT_VERSION}. Upgrade it.",
            )
        return manifest

    def _read_small(self, member: str) -> bytes:
        if self._archive.getinfo(member).file_size > _LARGEST_SMALL_MEMBER_BYTES:
            raise ValueError(f"{member} is too large")
        return self._archive.read(member)

    def _check_night(self, folder: str) -> BackedUpNight:
        description = json.loads(self._read_small(f"{folder}/{format.NIGHT}"))
        row = _checked_row(description["row"])
        for message in self._messages(folder, row.id):
            Message.from_json(message.json)
        return BackedUpNight(
            folder=folder,
            row=row,
            streams=[_with_checked_types(Stream(**stream)) for stream in description["streams"]],
            tags=[normalise_tag(tag) for tag in description["tags"]],
            fingerprint=fingerprint_of(_decodable(self._blocks(folder))),
        )

    def _messages(self, folder: str, night_id: str) -> Iterator[StoredMessage]:
        with self._archive.open(f"{folder}/{format.MESSAGES}") as lines:
            while line := lines.readline(_LONGEST_MESSAGE_BYTES):
                fields = json.loads(line)
                fields["night"] = night_id
                yield StoredMessage(int(fields["seq"]), fields["type"], json.dumps(fields))

    def _blocks(self, folder: str) -> Iterator[SampleBlock]:
        with self._archive.open(f"{folder}/{format.SAMPLES}") as file:
            yield from format.read_blocks(file)


def _decodable(blocks: Iterable[SampleBlock]) -> Iterator[SampleBlock]:
    """Pass the blocks on, and raise ValueError at one that holds no whole rows of its kind."""
    for block in blocks:
        format.numbers_in(block)  # first, as this alone limits their size
        decode_samples(block.kind, block.data)
        yield block


def _checked_row(fields: dict[str, Any]) -> NightRow:
    """Make a night's row, and raise ValueError or TypeError unless a store could have held it."""
    row = _with_checked_types(NightRow(**fields))
    if row.signal not in SIGNALS or row.origin not in _ORIGINS or not row.id or "\0" in row.id:
        raise ValueError(f"the night {row.id!r} is of no known kind")
    start = row.start  # this parses it, and raises if it is no time
    if start:
        start.timestamp()  # and this raises if its year is out of range
    return row


def _with_checked_types(record: RecordT) -> RecordT:
    """Return a record, after seeing that it has text where it should, and numbers elsewhere."""
    for name, annotation in get_type_hints(type(record)).items():
        value = getattr(record, name)
        is_number_as_wanted = isinstance(value, int | float) and not issubclass(str, annotation)
        if not (is_number_as_wanted or isinstance(value, annotation)):
            raise TypeError(f"{name} is {value!r}")
    return record
