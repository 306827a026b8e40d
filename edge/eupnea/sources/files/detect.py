"""Reads a single file, telling its format from its content."""

import re
from dataclasses import replace
from io import BytesIO
from pathlib import Path

from eupnea.errors import FileError, InputError
from eupnea.signals import SIGNALS
from eupnea.sources.files import watch_exports
from eupnea.sources.files.binary import contec, edf, fit, viatom, wfdb_record
from eupnea.sources.files.columns import interval_lists
from eupnea.sources.files.columns.preamble import with_preamble
from eupnea.sources.files.formats import FORMATS, GENERAL_FORMATS
from eupnea.sources.files.guessing.from_names import format_channel_names
from eupnea.sources.files.guessing.signal_quality import MOSTLY_USABLE, usable_share
from eupnea.sources.files.request import LARGEST_BYTES, Request, too_large
from eupnea.sources.files.temporary_folder import read_via_copy
from eupnea.sources.files.text.lines import (
    CAPTURE_MARK,
    check_gzip,
    detect_encoding,
    is_gzip,
    open_bytes,
    read_head,
)
from eupnea.sources.files.text.table import Table, open_table
from eupnea.sources.files.times.time_columns import with_usual_stamps
from eupnea.sources.recording import Recording

# Each has `recognises(head)` and `read(path, request)`. The first that recognises a file reads it.
_BINARY_FORMATS = (edf, fit, viatom, contec)

# How a zip archive begins: with its first file or, if it is empty, with its closing record.
_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_CAPTURE_MARK_WITHIN_BYTES = 1000
# The names of a ResMed card's files that hold no breathing: STR.edf, or DATE_TIME_KIND.edf.
_CPAP_SUMMARY_NAME = re.compile(
    r"(STR|\d{8}_\d{6}_(PLD|EVE|CSL|AEV))\.edf(\.gz)?",
    re.IGNORECASE,
)

_TOO_BRIEF_TO_COMPARE_CHANNELS_S = 100
# A channel gives way to another only if it is usable for under this share of the other's time.
_CLEARLY_WORSE_RATIO = 0.6


def stem_of(name: str) -> str:
    """Return a file's name without its suffix, and without a `.gz` after that."""
    return Path(name.removesuffix(".gz")).stem


def is_container(path: Path) -> bool:
    """Tell whether a path is a folder or a zip archive, as spreadsheets are too."""
    if not path.is_file():
        return path.is_dir()
    with path.open("rb") as file:
        return file.read(4) in _ZIP_MARKS


def is_pipe(path: Path) -> bool:
    """Tell whether a path is a pipe or a device, which can be read only once."""
    return path.exists() and not path.is_file() and not path.is_dir()


def is_single_file(path: Path) -> bool:
    """Tell whether `read_file` can take a path as it is, with nothing to unpack or copy first.

    A WFDB record counts as a single file. So does a missing one, for which reading gives the error.
    """
    if is_container(path) or is_pipe(path):
        return wfdb_record.recognises(path)
    return True


def read_file(path: Path, request: Request) -> Recording:
    """Read a single file. Unless a channel was asked for, a dead one gives way to the next."""

    def read_also(signal: str) -> Recording:
        return _read_by_format(path, replace(request, signal=signal, channel=None))

    recording = _read_by_format(path, request)
    has_choice = recording.other_channels and not request.channel
    if has_choice and recording.duration_s > _TOO_BRIEF_TO_COMPARE_CHANNELS_S:
        recording = _replace_dead_channel(recording, path, request)
    if recording.read_also:  # it was read from a copy, which is quicker to read again
        return recording
    return replace(recording, read_also=read_also)


def _replace_dead_channel(preferred: Recording, path: Path, request: Request) -> Recording:
    """Return the preferred channel's recording, or another's if it is dead for much of the night.

    The others are tried in their order of preference, until one is mostly usable.
    """
    preferred_share = usable_share(preferred)
    best = preferred
    best_share = preferred_share
    for channel in preferred.other_channels:
        if best_share >= MOSTLY_USABLE:
            break
        try:
            candidate = _read_by_format(path, replace(request, channel=channel))
            # Oxygen joins whatever is scored, so it need never take another's place.
            share = 0 if SIGNALS[candidate.signal].is_fused else usable_share(candidate)
        except InputError:
            continue
        if share * _CLEARLY_WORSE_RATIO > best_share:
            best = candidate
            best_share = share
    if best is preferred:
        return preferred
    remark = (
        f"The channel {preferred.channel!r} shows a signal in only {preferred_share:.0%} "
        f"of the night, so {best.channel!r} was scored."
    )
    return replace(best, remarks=(*best.remarks, remark))


def _read_by_format(path: Path, request: Request) -> Recording:
    """Tell a file's format, and read it with that format's reader. Text is the last resort."""
    if wfdb_record.recognises(path):
        return wfdb_record.read(path, request)
    head = _read_checked_head(path)
    _refuse_if_no_recording(path, head, request)
    for binary_format in _BINARY_FORMATS:
        if not binary_format.recognises(head):
            continue
        if is_gzip(path):
            return _read_gzipped_binary(path, request)
        recording: Recording = binary_format.read(path, request)
        return recording
    if wfdb_record.is_beat_annotation(path, head):
        return wfdb_record.read(path, request)
    return _read_text(path, head, request)


def _read_checked_head(path: Path) -> bytes:
    """Return a file's first bytes, unpacked. A file that is empty or too large is refused."""
    if path.stat().st_size > LARGEST_BYTES:
        raise too_large(path)
    head = read_head(path)
    if not head:
        raise FileError(path, "the file is empty")
    if is_gzip(path):
        check_gzip(path)
    return head


def _refuse_if_no_recording(path: Path, head: bytes, request: Request) -> None:
    """Refuse a capture of radio packets or a CPAP's summary, and say what to do instead."""
    if CAPTURE_MARK in head[:_CAPTURE_MARK_WITHIN_BYTES]:
        raise FileError(path, "a capture; `eupnea replay` plays one alone, from a plain file")
    if _CPAP_SUMMARY_NAME.fullmatch(request.name_of(path)) and not request.channel:
        raise FileError(path, edf.CPAP_SUMMARY_REFUSAL)


def _read_gzipped_binary(path: Path, request: Request) -> Recording:
    """Read a gzipped binary file from an unpacked copy, as its reader opens the file itself."""
    name = _name_for_copy(path, request).removesuffix(".gz")
    with open_bytes(path) as unpacked:
        return read_via_copy(unpacked, name, request, read_file)


def _name_for_copy(path: Path, request: Request) -> str:
    """Return what errors should call a temporary copy of a file.

    A file out of an archive is a copy already. Its whole path is kept in the error, so that the
    caller that made it can put the name in the archive in its place.
    """
    return str(path) if request.packed_as else path.name


def _read_text(path: Path, head: bytes, request: Request) -> Recording:
    """Read a text file as a list of intervals or as a table. A watch's export is refused."""
    beginning = head.decode(detect_encoding(path, head), "ignore")
    refusal = watch_exports.refusal_for_text(beginning)
    if refusal:
        raise FileError(path, refusal)

    interval_list = interval_lists.as_column(path, head)
    if interval_list:
        one_per_line, format_name, start = interval_list
        name = _name_for_copy(path, request)
        recording = read_via_copy(BytesIO(one_per_line), name, request, read_file)
        return replace(recording, format=format_name, start=start or recording.start)

    table = with_usual_stamps(with_preamble(open_table(path, head)))
    try:
        return _read_table(table, request)
    except InputError as error:
        # No flag helps rows that are far apart, whatever else is wrong with them.
        refusal = watch_exports.refusal_for_table(table)
        if refusal:
            raise FileError(path, refusal) from error
        raise


def _read_table(table: Table, request: Request) -> Recording:
    """Offer a table to each text format in turn, and return the first recording that one gives."""
    path = table.path
    if not table.sample:
        raise FileError(path, "no rows of numbers in it")
    # A column named by the user overrules whatever a device's format would pick.
    text_formats = GENERAL_FORMATS if request.channel else FORMATS
    for text_format in text_formats:
        recording: Recording | None = text_format.read(table, request)
        if recording:
            return replace(recording, name=stem_of(path.name))
    columns = (
        format_channel_names(table.header) if table.header else f"its {table.width} unnamed columns"
    )
    raise FileError(
        path,
        f"no intervals, breathing, ECG or oxygen recognised among {columns}.\n"
        "Name the column with --channel NAME or NUMBER, and what it holds with --signal.",
    )
