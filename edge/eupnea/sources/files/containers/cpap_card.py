"""A CPAP's card as nights: its sessions joined, with the oximeter's readings if it has any."""

import gzip
import re
import zlib
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import PurePosixPath
from typing import BinaryIO, NamedTuple, cast
from zipfile import ZipFile

from eupnea.errors import InputError
from eupnea.sources.files import oxygen_readings
from eupnea.sources.files.binary import edf_header
from eupnea.sources.files.containers.entries import File, Member
from eupnea.sources.files.request import Request
from eupnea.sources.recording import Recording

_SESSION = re.compile(r"(_BRP\.edf|\.wmedf)(\.gz)?$", re.IGNORECASE)
_OXIMETER = re.compile(r"_SA[D2]\.edf(\.gz)?$", re.IGNORECASE)
_BOOKKEEPING = re.compile(
    r"(^|/)(STR\.edf|STR[-_][^/]*\.edf|Identification\.\w+|Journal\.\w+|\d{8}_\d{6}_\w{3}\.edf)"
    r"(\.gz)?$|(^|/)SETTINGS/|\.(crc|tgt|log|tc|pscfg|psstat|pdat|pcfg|bin|jnl)$",
    re.IGNORECASE,
)
_LONGEST_BREAK, _OVERLAP = timedelta(hours=4), timedelta(seconds=60)
_LONGEST_NIGHT = timedelta(hours=18)


class _Session(NamedTuple):
    start: datetime
    end: datetime
    file: File | Member


@dataclass(frozen=True)
class CpapNight:
    """The sessions of one night, and the oximeter's files that go with them."""

    start: datetime
    sessions: tuple[File | Member, ...]
    oximeter: tuple[File | Member, ...]

    @property
    def place(self) -> PurePosixPath:
        return self.sessions[0].place.with_name(f"cpap-{self.start:%Y-%m-%d}")

    def __str__(self) -> str:
        return str(self.sessions[0])

    def read(self, request: Request) -> Recording:
        from eupnea.sources.joining import begun_at, join

        if request.signal == oxygen_readings.SIGNAL:
            if not (oxygen := self._oxygen()):
                raise InputError(f"{self}: this night holds no oxygen reading")
            return replace(join(oxygen), name=self.place.name, treated=True)
        night = join([each.read(request) for each in self.sessions])
        parts = [each for each in self._oxygen() if not request.signal]
        count = f"{len(self.sessions)} session{'s' * (len(self.sessions) != 1)}"
        return replace(
            night,
            name=self.place.name,
            format="a CPAP's card",
            notes=(count, *(note for note in night.notes if "warning" in note)),
            treated=True,
            also_holds=(oxygen_readings.SIGNAL,) * bool(parts),
            read_also=lambda _: begun_at(join(parts), self.start),
        )

    def _oxygen(self) -> list[Recording]:
        """Without an oximeter the machine writes its files all the same, with no reading."""
        parts = []
        for file in self.oximeter or self.sessions:
            with suppress(InputError):
                parts.append(file.read(Request(signal=oxygen_readings.SIGNAL)))
        return parts


def is_session(file: File | Member) -> bool:
    return bool(_SESSION.search(file.place.name))


def is_of_card(file: File | Member) -> bool:
    """Whether a file is one that a machine writes: a session, a summary, events or settings."""
    return is_session(file) or bool(_BOOKKEEPING.search("/".join(file.place.parts[-3:])))


def nights_on(
    files: Sequence[File | Member], opened: ZipFile | None = None
) -> list[CpapNight | File | Member]:
    """The nights among a card's files. A session that can't be dated stays a night of its own."""
    cards: dict[str, list[File | Member]] = defaultdict(list)
    for file in files:
        cards[str(file.place).upper().rpartition("DATALOG/")[0]].append(file)
    return [night for card in cards.values() for night in _nights_of_one(card, opened)]


def _nights_of_one(
    files: Sequence[File | Member], opened: ZipFile | None
) -> list[CpapNight | File | Member]:
    sessions, undated = _dated([each for each in files if is_session(each)], opened)
    oximeter, _ = _dated([each for each in files if _OXIMETER.search(each.place.name)], opened)
    nights: list[list[_Session]] = []
    for session in sessions:
        if not nights or not _continues(nights[-1], session):
            nights.append([])
        nights[-1].append(session)
    joined = (
        CpapNight(
            night[0].start,
            tuple(each.file for each in night),
            tuple(o.file for o in oximeter if o.end > night[0].start and o.start < night[-1].end),
        )
        for night in nights
    )
    return [*joined, *undated]


def _continues(night: Sequence[_Session], session: _Session) -> bool:
    is_soon = -_OVERLAP <= session.start - night[-1].end <= _LONGEST_BREAK
    return is_soon and session.start - night[0].start < _LONGEST_NIGHT


def _dated(
    files: Sequence[File | Member], opened: ZipFile | None
) -> tuple[list[_Session], list[File | Member]]:
    """The files in order of time, once each and without the empty; and those of no known time."""
    found, undated = {}, []
    for file in files:
        try:
            with file.open(opened) as raw:
                is_packed = file.place.suffix == ".gz"
                content = cast(BinaryIO, gzip.GzipFile(fileobj=raw)) if is_packed else raw
                header = edf_header.read_header(content, file)
        except (InputError, OSError, EOFError, zlib.error):
            undated += [file] * bool(file.size())
            continue
        records = header.stated_records if is_packed else header.whole_records(file.size())
        if not header.start:
            undated.append(file)
        elif records:
            length = timedelta(seconds=min(max(records, 1) * header.record_s, 10**8))
            found[header.start] = _Session(header.start, header.start + length, file)
    return [found[start] for start in sorted(found)], undated
