"""Sorts the files on a CPAP's memory card into nights.

The machine writes a file for each session of use, so a night with a break in it has several.
Its oximeter's readings may have files of their own.
"""

import gzip
import re
import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import PurePosixPath
from typing import BinaryIO, NamedTuple, TypeAlias, cast
from zipfile import ZipFile

from eupnea.errors import InputError
from eupnea.sources.files.binary import edf_header
from eupnea.sources.files.containers.entries import File, Member

CardFile: TypeAlias = File | Member

# A session's breathing is in ResMed's DATE_TIME_BRP.edf, or in Löwenstein's .wmedf.
_SESSION_NAME = re.compile(r"(_BRP\.edf|\.wmedf)(\.gz)?$", re.IGNORECASE)
# ResMed's oximeter readings are in DATE_TIME_SAD.edf or DATE_TIME_SA2.edf.
_OXIMETER_NAME = re.compile(r"_SA[D2]\.edf(\.gz)?$", re.IGNORECASE)
# The machine's own events are in DATE_TIME_EVE.edf.
_EVENTS_NAME = re.compile(r"(\d{8}_\d{6})_EVE\.edf(\.gz)?$", re.IGNORECASE)
_OTHER_CARD_FILE = re.compile(
    r"""
    (^|/) (
        STR\.edf | STR[-_][^/]*\.edf        # summaries
      | Identification\.\w+ | Journal\.\w+
      | \d{8}_\d{6}_\w{3}\.edf              # any DATE_TIME_KIND.edf, the oximeter's too
    ) (\.gz)?$
    | (^|/) SETTINGS/                       # anything in that folder
    | \.(crc|tgt|log|tc|pscfg|psstat|pdat|pcfg|bin|jnl)$
    """,
    re.IGNORECASE | re.VERBOSE,
)
# That pattern sees only a file's name and its two nearest folders.
_MATCHED_PATH_PARTS = 3

# Between two sessions of the same night.
_LONGEST_BREAK = timedelta(hours=4)
_LONGEST_OVERLAP = timedelta(seconds=60)
_LONGEST_NIGHT = timedelta(hours=18)
# A file of events is begun within this much of its session.
_EVENTS_FILE_LEAD = timedelta(minutes=2)
# Keeps a damaged header's length within what a date can hold.
_LONGEST_STATED_S = 10**8


class _DatedFile(NamedTuple):
    """A file, and the time that it covers by its header."""

    start: datetime
    end: datetime
    file: CardFile


@dataclass(frozen=True)
class CpapNight:
    """The sessions of one night, and the files of oxygen and of events that go with them."""

    start: datetime
    end: datetime
    used_s: float
    """The length of all the sessions together."""
    sessions: tuple[CardFile, ...]
    oximeter_files: tuple[CardFile, ...]
    event_files: tuple[CardFile, ...]

    @property
    def place(self) -> PurePosixPath:
        """The night's name, such as `cpap-2026-03-14`, in the folder of its first session."""
        return self.sessions[0].place.with_name(f"cpap-{self.start:%Y-%m-%d}")

    def __str__(self) -> str:
        return str(self.sessions[0])


def is_session(file: CardFile) -> bool:
    """Tell by its name whether a file holds the breathing of a CPAP's session."""
    return bool(_SESSION_NAME.search(file.place.name))


def is_card_file(file: CardFile) -> bool:
    """Tell whether a file is one that a CPAP writes: a session, a summary, events or settings."""
    end_of_path = "/".join(file.place.parts[-_MATCHED_PATH_PARTS:])
    return is_session(file) or bool(_OTHER_CARD_FILE.search(end_of_path))


def group_into_nights(
    files: Sequence[CardFile], archive: ZipFile | None = None
) -> list[CpapNight | CardFile]:
    """Return the nights among the files of one or more cards, which may be in an open `archive`.

    Cards are told apart by the folder that holds their DATALOG. A session that can't be dated
    stays a night of its own.
    """
    files_by_card: dict[str, list[CardFile]] = defaultdict(list)
    for file in files:
        card_folder, _, _ = str(file.place).upper().rpartition("DATALOG/")
        files_by_card[card_folder].append(file)
    nights = []
    for card_files in files_by_card.values():
        nights += _nights_of_card(card_files, archive)
    return nights


def _nights_of_card(
    files: Sequence[CardFile], archive: ZipFile | None
) -> list[CpapNight | CardFile]:
    """Return one card's nights in order of time, and after them its sessions without a date."""
    session_files = [file for file in files if is_session(file)]
    oximeter_files = [file for file in files if _OXIMETER_NAME.search(file.place.name)]
    sessions, undated_sessions = _sort_by_time(session_files, archive)
    oximetry, _ = _sort_by_time(oximeter_files, archive)

    sessions_by_night: list[list[_DatedFile]] = []
    for session in sessions:
        if sessions_by_night and _continues_night(sessions_by_night[-1], session):
            sessions_by_night[-1].append(session)
        else:
            sessions_by_night.append([session])
    event_files = _event_files_by_start(files)
    nights = [_make_night(night, oximetry, event_files) for night in sessions_by_night]
    return [*nights, *undated_sessions]


def _continues_night(night: Sequence[_DatedFile], session: _DatedFile) -> bool:
    """Tell whether a session follows soon after a night's last, without making it too long."""
    break_length = session.start - night[-1].end
    follows_soon = -_LONGEST_OVERLAP <= break_length <= _LONGEST_BREAK
    return follows_soon and session.start - night[0].start < _LONGEST_NIGHT


def _make_night(
    sessions: Sequence[_DatedFile],
    oximetry: Sequence[_DatedFile],
    event_files: Mapping[datetime, CardFile],
) -> CpapNight:
    """Make a night of its sessions, with the files of oxygen and of events that overlap it."""
    start = sessions[0].start
    end = sessions[-1].end
    overlapping = [dated.file for dated in oximetry if dated.end > start and dated.start < end]
    return CpapNight(
        start=start,
        end=end,
        used_s=sum((session.end - session.start).total_seconds() for session in sessions),
        sessions=tuple(session.file for session in sessions),
        oximeter_files=tuple(overlapping),
        event_files=_event_files_between(start, end, event_files),
    )


def _event_files_by_start(files: Sequence[CardFile]) -> dict[datetime, CardFile]:
    """Return a card's files of events, each under the time that its name gives."""
    by_start = {}
    for file in files:
        name = _EVENTS_NAME.search(file.place.name)
        if name:
            with suppress(ValueError):  # digits that are no date
                by_start[datetime.strptime(name[1], "%Y%m%d_%H%M%S")] = file
    return by_start


def _event_files_between(
    start: datetime, end: datetime, by_start: Mapping[datetime, CardFile]
) -> tuple[CardFile, ...]:
    """Return the files with a night's events; none unless one was begun with the night itself.

    An older file may be another night's, and its lack of events would then pass for a calm night.
    """
    starts = [time for time in by_start if start - _EVENTS_FILE_LEAD <= time <= end]
    if not starts or min(starts) > start + _EVENTS_FILE_LEAD:
        return ()
    return tuple(by_start[time] for time in starts)


def _sort_by_time(
    files: Sequence[CardFile], archive: ZipFile | None
) -> tuple[list[_DatedFile], list[CardFile]]:
    """Return the files that their headers date, in order of time, and those that can't be dated.

    Empty files are left out. Of several with the same start, only the last is kept.
    """
    by_start = {}
    undated = []
    for file in files:
        try:
            header = _read_header(file, archive)
        except (InputError, OSError, EOFError, zlib.error):
            if file.size():
                undated.append(file)
            continue
        # A gzipped file's size doesn't tell how many records it has.
        records = header.stated_records if is_gzipped(file) else header.whole_records(file.size())
        if not header.start:
            undated.append(file)
        elif records:
            length_s = min(max(records, 1) * header.record_s, _LONGEST_STATED_S)
            end = header.start + timedelta(seconds=length_s)
            by_start[header.start] = _DatedFile(header.start, end, file)
    return [by_start[start] for start in sorted(by_start)], undated


def is_gzipped(file: CardFile) -> bool:
    return file.place.suffix == ".gz"


def _read_header(file: CardFile, archive: ZipFile | None) -> edf_header.Header:
    with file.open(archive) as content:
        if is_gzipped(file):
            return edf_header.read_header(cast(BinaryIO, gzip.GzipFile(fileobj=content)), file)
        return edf_header.read_header(content, file)
