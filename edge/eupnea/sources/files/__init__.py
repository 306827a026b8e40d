"""Reads recordings, telling the format from the file itself. See docs/reference/file-formats.md.

A single file goes to `detect`, which hands it to a reader in `binary` or `formats`. Folders,
archives, spreadsheets and pipes go to `containers`, which takes single files out of them.
"""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from eupnea.errors import FileError
from eupnea.sources.files.detect import is_single_file, read_file
from eupnea.sources.files.request import Request, check_length
from eupnea.sources.files.temporary_folder import read_via_copy
from eupnea.sources.recording import Recording

# `containers` is imported only where it is needed: it loads zipfile and more, and a plain replay
# starts sooner without those.
if TYPE_CHECKING:
    from eupnea.sources.files.containers.listing import ListedNight


def read_recording(
    path: "Path | str | ListedNight",
    *,
    signal: str | None = None,
    channel: str | None = None,
    rate_hz: float | None = None,
    date_order: str | None = None,
) -> Recording:
    """Read a recording from a file, or from standard input if `path` is `-`.

    A zip, a spreadsheet or a folder must hold one night. The keywords are needed only where the
    file doesn't say.
    """
    request = Request(signal=signal, channel=channel, rate_hz=rate_hz, date_order=date_order)
    try:
        if not isinstance(path, (str, os.PathLike)):
            recording = _read_listed_night(path, request)
        elif str(path) == "-":
            recording = read_via_copy(sys.stdin.buffer, "stdin", request, _read_path)
        else:
            recording = _read_path(Path(path), request)
    except OSError as error:
        raise FileError(error.filename or path, error.strerror) from error
    if signal and recording.signal != signal:
        raise FileError(path, f"{recording.format} holds {recording.signal}, not {signal}")
    check_length(path, recording.duration_s)
    return recording


def _read_path(path: Path, request: Request) -> Recording:
    """Read whatever is at a path, without loading `containers` for a single file."""
    if is_single_file(path):
        return read_file(path, request)
    from eupnea.sources.files.containers import reading

    return reading.read_path(path, request)


def _read_listed_night(night: "ListedNight", request: Request) -> Recording:
    from eupnea.sources.files.containers import reading

    return reading.read_listed_night(night, request)
