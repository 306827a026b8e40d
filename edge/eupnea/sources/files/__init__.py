"""Reads recordings, telling the format from the file itself. See docs/formats.md."""

import sys
from contextlib import suppress
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import BinaryIO, cast

from eupnea.errors import InputError
from eupnea.signals import SIGNALS
from eupnea.sources.files import contec, edf, fit, interval_lists, viatom, wfdb_record
from eupnea.sources.files.channels import listed
from eupnea.sources.files.formats import FORMATS
from eupnea.sources.files.liveness import MOSTLY_LIVE, live_share
from eupnea.sources.files.preamble import with_preamble
from eupnea.sources.files.request import LARGEST_BYTES, LONGEST_S, Request
from eupnea.sources.files.scratch import Scratch
from eupnea.sources.files.table import open_table
from eupnea.sources.files.text import CAPTURE_MARK, is_gzip, open_bytes, read_head
from eupnea.sources.recording import Recording

_BRIEF_S = 100
_CLEARLY_LIVELIER = 0.6


def read_recording(
    path: Path | str,
    *,
    signal: str | None = None,
    channel: str | None = None,
    rate_hz: float | None = None,
    date_order: str | None = None,
) -> Recording:
    """Read a recording from a file, or from standard input if `path` is `-`.

    The keywords are needed only where the file doesn't say.
    """
    path = Path(path)
    request = Request(signal=signal, channel=channel, rate_hz=rate_hz, date_order=date_order)
    try:
        if str(path) == "-":
            recording = _read_copy(sys.stdin.buffer, "stdin", request)
        else:
            recording = _read(path, request)
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}") from error
    if signal and recording.signal != signal:
        raise InputError(f"{path}: {recording.format} holds {recording.signal}, not {signal}")
    if recording.duration_s > LONGEST_S:
        raise InputError(f"{path}: longer than the limit of {LONGEST_S // 86400} days")
    return recording


def _read(path: Path, request: Request) -> Recording:
    def read_also(signal: str) -> Recording:
        return _read_format(path, replace(request, signal=signal, channel=None))

    recording = _read_format(path, request)
    if recording.other_channels and not request.channel and recording.duration_s > _BRIEF_S:
        recording = _liveliest(recording, path, request)
    return recording if recording.read_also else replace(recording, read_also=read_also)


def _liveliest(first: Recording, path: Path, request: Request) -> Recording:
    """The recording of the best channel that isn't dead for much of the night."""
    best, first_share = first, (best_share := live_share(first))
    for name in first.other_channels:
        if best_share >= MOSTLY_LIVE:
            break
        with suppress(InputError):
            other = _read_format(path, replace(request, channel=name))
            # Oxygen joins whatever is scored, so it need never take another's place.
            share = 0 if SIGNALS[other.signal].is_fused else live_share(other)
            if share * _CLEARLY_LIVELIER > best_share:
                best, best_share = other, share
    if best is first:
        return first
    remark = (
        f"The channel {first.channel!r} shows a signal in only {first_share:.0%} of the night, "
        f"so {best.channel!r} was scored."
    )
    return replace(best, remarks=(*best.remarks, remark))


def _read_format(path: Path, request: Request) -> Recording:
    if wfdb_record.recognises(path):
        return wfdb_record.read(path, request)
    if path.exists() and not (path.is_file() or path.is_dir()):  # a pipe can be read only once
        with path.open("rb") as pipe:
            return _read_copy(pipe, path.name, request)
    if path.stat().st_size > LARGEST_BYTES:
        raise InputError(f"{path}: larger than the limit of {LARGEST_BYTES // 10**9} GB")
    if not (head := read_head(path)):
        raise InputError(f"{path}: the file is empty")
    if CAPTURE_MARK in head[:1000]:
        raise InputError(f"{path}: a capture; `eupnea replay` plays one alone, from a plain file")
    if head.startswith(b"PK\x03\x04"):
        raise InputError(f"{path}: a zip archive or a spreadsheet; unpack it, or save it as CSV")
    for binary in (edf, fit, viatom, contec):
        if binary.recognises(head):
            if not is_gzip(path):
                recording: Recording = binary.read(path, request)
                return recording
            with open_bytes(path) as unpacked:
                return _read_copy(unpacked, path.name.removesuffix(".gz"), request)
    if wfdb_record.is_annotation(path, head):
        return wfdb_record.read(path, request)
    if row := interval_lists.as_column(path, head):
        column = _read_copy(BytesIO(row[0]), path.name, request)
        return replace(column, format=row[1], start=row[2] or column.start)
    table = with_preamble(open_table(path, head))
    # A column named by the user overrules whatever a format would pick.
    for module in FORMATS[-2:] if request.channel else FORMATS:
        if table.sample and (found := module.read(table, request)):
            return replace(cast(Recording, found), name=Path(path.name.removesuffix(".gz")).stem)
    if not table.sample:
        raise InputError(f"{path}: no rows of numbers in it")
    columns = listed(table.header) if table.header else f"its {table.width} unnamed columns"
    raise InputError(
        f"{path}: no intervals, breathing, ECG or oxygen recognised among {columns}.\n"
        "Name the column with --channel NAME or NUMBER, and what it holds with --signal."
    )


def _read_copy(source: BinaryIO, name: str, request: Request) -> Recording:
    """Read a stream through a private temporary file, which lasts as long as the recording."""
    folder = Scratch()
    with (copy := folder.path / name).open("wb") as file:
        while block := source.read(1 << 20):
            if not file.tell() and not block.strip(b"\0"):
                raise InputError(f"{name}: a binary file of no format that Eupnea reads")
            if file.tell() + file.write(block) > LARGEST_BYTES:
                raise InputError(f"{name}: larger than the limit of {LARGEST_BYTES // 10**9} GB")
    try:
        recording = _read(copy, request)
    except InputError as error:
        raise InputError(str(error).replace(str(copy), name)) from error
    return folder.kept_by(recording)
