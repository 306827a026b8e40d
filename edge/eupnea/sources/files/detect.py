"""Reads one file, telling its format from its content."""

import re
from contextlib import suppress
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import BinaryIO, cast

from eupnea.errors import InputError
from eupnea.signals import SIGNALS
from eupnea.sources.files import watch_exports
from eupnea.sources.files.binary import contec, edf, fit, viatom, wfdb_record
from eupnea.sources.files.columns import interval_lists
from eupnea.sources.files.columns.preamble import with_preamble
from eupnea.sources.files.formats import FORMATS, GENERAL
from eupnea.sources.files.guessing.from_names import listed
from eupnea.sources.files.guessing.signal_quality import MOSTLY_LIVE, live_share
from eupnea.sources.files.request import LARGEST_BYTES, Request
from eupnea.sources.files.temporary_folder import Scratch
from eupnea.sources.files.text.lines import (
    CAPTURE_MARK,
    check_gzip,
    detect_encoding,
    is_gzip,
    open_bytes,
    read_head,
)
from eupnea.sources.files.text.table import Table, open_table
from eupnea.sources.files.times.time_columns import with_whole_stamps
from eupnea.sources.recording import Recording

_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_CPAP_SUMMARY = re.compile(r"(STR|\d{8}_\d{6}_(PLD|EVE|CSL|AEV))\.edf(\.gz)?", re.IGNORECASE)
_BRIEF_S = 100
_CLEARLY_LIVELIER = 0.6


def stem_of(name: str) -> str:
    return Path(name.removesuffix(".gz")).stem


def is_container(path: Path) -> bool:
    """Whether it is a folder or a zip archive, as spreadsheets are too."""
    if not path.is_file():
        return path.is_dir()
    with path.open("rb") as file:
        return file.read(4) in _ZIP_MARKS


def read_file(path: Path, request: Request) -> Recording:
    if is_container(path) and not wfdb_record.recognises(path):
        return _read_only_night(path, request)

    def read_also(signal: str) -> Recording:
        return _read_format(path, replace(request, signal=signal, channel=None))

    recording = _read_format(path, request)
    if recording.other_channels and not request.channel and recording.duration_s > _BRIEF_S:
        recording = _liveliest(recording, path, request)
    return recording if recording.read_also else replace(recording, read_also=read_also)


def _read_only_night(path: Path, request: Request) -> Recording:
    from eupnea.sources.files.containers.entries import Member
    from eupnea.sources.files.containers.listing import list_nights

    night, *others = list_nights([path])
    if request.packed_as and isinstance(night, Member):
        raise InputError(f"{path}: an archive inside an archive; unpack the outer one")
    if others:
        raise InputError(
            f"{path}: holds {len(others) + 1} nights, where one is needed. "
            "`eupnea replay` scores them all, if it is given this alone and as a plain file."
        )
    return night.read(request)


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
            return read_copy(pipe, path.name, request)
    if path.stat().st_size > LARGEST_BYTES:
        raise InputError(f"{path}: larger than the limit of {LARGEST_BYTES // 10**9} GB")
    if not (head := read_head(path)):
        raise InputError(f"{path}: the file is empty")
    if is_gzip(path):
        check_gzip(path)
    if CAPTURE_MARK in head[:1000]:
        raise InputError(f"{path}: a capture; `eupnea replay` plays one alone, from a plain file")
    if _CPAP_SUMMARY.fullmatch(request.name_of(path)) and not request.channel:
        raise InputError(f"{path}: {edf.CPAP_SUMMARY}")
    for binary in (edf, fit, viatom, contec):
        if binary.recognises(head):
            if not is_gzip(path):
                recording: Recording = binary.read(path, request)
                return recording
            with open_bytes(path) as unpacked:
                return read_copy(unpacked, _shown(path, request).removesuffix(".gz"), request)
    if wfdb_record.is_annotation(path, head):
        return wfdb_record.read(path, request)
    if refusal := watch_exports.refusal_for_text(
        head.decode(detect_encoding(path, head), "ignore")
    ):
        raise InputError(f"{path}: {refusal}")
    if row := interval_lists.as_column(path, head):
        column = read_copy(BytesIO(row[0]), _shown(path, request), request)
        return replace(column, format=row[1], start=row[2] or column.start)
    table = with_whole_stamps(with_preamble(open_table(path, head)))
    try:
        return _read_table(table, request)
    except InputError as error:
        # No flag helps rows that are far apart, whatever else is wrong with them.
        if refusal := watch_exports.refusal_for_table(table):
            raise InputError(f"{path}: {refusal}") from error
        raise


def _shown(path: Path, request: Request) -> str:
    """What to call a further copy. That of an unpacked file is renamed in errors by its caller."""
    return str(path) if request.packed_as else path.name


def _read_table(table: Table, request: Request) -> Recording:
    path = table.path
    # A column named by the user overrules whatever a format would pick.
    for module in GENERAL if request.channel else FORMATS:
        if table.sample and (found := module.read(table, request)):
            return replace(cast(Recording, found), name=stem_of(path.name))
    if not table.sample:
        raise InputError(f"{path}: no rows of numbers in it")
    columns = listed(table.header) if table.header else f"its {table.width} unnamed columns"
    raise InputError(
        f"{path}: no intervals, breathing, ECG or oxygen recognised among {columns}.\n"
        "Name the column with --channel NAME or NUMBER, and what it holds with --signal."
    )


def read_copy(source: BinaryIO, name: str, request: Request) -> Recording:
    """Read a stream through a private temporary file, which lasts as long as the recording.

    `name` stands for the file in errors. One that came out of an archive never reaches the disk.
    """
    folder = Scratch()
    copy = folder.path / ("unpacked" if request.packed_as else name)
    with copy.open("wb") as file:
        while block := source.read(1 << 20):
            if not file.tell() and not block.strip(b"\0"):
                raise InputError(f"{name}: a binary file of no format that Eupnea reads")
            if file.tell() + file.write(block) > LARGEST_BYTES:
                raise InputError(f"{name}: larger than the limit of {LARGEST_BYTES // 10**9} GB")
    try:
        recording = read_file(copy, request)
    except InputError as error:
        raise InputError(str(error).replace(str(copy), name)) from error
    return folder.kept_by(recording)
