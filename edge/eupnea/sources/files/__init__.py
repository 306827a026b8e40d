"""Reads recordings, telling the format from the file itself. See docs/formats.md."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from eupnea.errors import InputError
from eupnea.sources.files.detect import read_copy, read_file
from eupnea.sources.files.request import Request, check_length
from eupnea.sources.recording import Recording

if TYPE_CHECKING:  # loaded only when needed: a plain replay starts sooner
    from eupnea.sources.files.containers.listing import Night


def read_recording(
    path: "Path | str | Night",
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
        if hasattr(path, "read"):
            recording = path.read(request)
        elif str(path) == "-":
            recording = read_copy(sys.stdin.buffer, "stdin", request)
        else:
            recording = read_file(Path(path), request)
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}") from error
    if signal and recording.signal != signal:
        raise InputError(f"{path}: {recording.format} holds {recording.signal}, not {signal}")
    check_length(path, recording.duration_s)
    return recording
