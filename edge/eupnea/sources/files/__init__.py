"""Reads recordings, telling the format from the file itself."""

from pathlib import Path

from eupnea.errors import InputError
from eupnea.sources.files import rr_text, wfdb_record
from eupnea.sources.recording import Recording


def read_recording(path: Path | str) -> Recording:
    path = Path(path)
    try:
        if wfdb_record.recognises(path):
            return wfdb_record.read(path)
        return rr_text.read(path)
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}") from error
