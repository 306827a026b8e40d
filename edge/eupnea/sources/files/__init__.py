"""Reads recordings, telling the format from the file itself. See docs/formats.md."""

import sys
import weakref
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, cast

from eupnea.errors import InputError
from eupnea.samples import Chunk
from eupnea.sources.files import contec, edf, fit, viatom, wfdb_record
from eupnea.sources.files.channels import listed
from eupnea.sources.files.formats import FORMATS
from eupnea.sources.files.request import LARGEST_BYTES, LONGEST_S, Request
from eupnea.sources.files.table import open_table
from eupnea.sources.files.text import CAPTURE_MARK, is_gzip, open_bytes, read_head
from eupnea.sources.recording import Recording


def read_recording(
    path: Path | str,
    *,
    signal: str | None = None,
    channel: str | None = None,
    rate_hz: float | None = None,
    date_order: str | None = None,
) -> Recording:
    """`-` is standard input. The keywords are needed only where the file doesn't say."""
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
    return recording if recording.read_also else replace(recording, read_also=read_also)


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
    table = open_table(path, head)
    # A column named by the user overrules whatever a format would pick.
    for module in FORMATS[-2:] if request.channel else FORMATS:
        if table.sample and (found := module.read(table, request)):
            return replace(cast(Recording, found), name=Path(path.name.removesuffix(".gz")).stem)
    if not table.sample:
        raise InputError(f"{path}: no rows of numbers in it")
    columns = listed(table.header) if table.header else f"its {table.width} unnamed columns"
    raise InputError(
        f"{path}: no intervals, breathing, ECG or oxygen recognised among {columns}.\n"
        "With a header row, --channel and --signal can name the column."
    )


class _Folder:
    """Removed once nothing refers to it, of which `TemporaryDirectory` would warn."""

    def __init__(self) -> None:
        import shutil
        import tempfile

        self.path = Path(tempfile.mkdtemp(prefix="eupnea-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


def _read_copy(source: BinaryIO, name: str, request: Request) -> Recording:
    """Through a private temporary file, which lasts as long as the recording."""
    folder = _Folder()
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

    def chunks(_kept_alive: object = folder) -> Iterator[Chunk]:
        yield from recording.chunks()

    return replace(recording, chunks=chunks)
