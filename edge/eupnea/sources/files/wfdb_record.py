"""WFDB records, given by any of their files or by their bare name."""

from pathlib import Path
from typing import Any

import numpy as np

from eupnea.errors import InputError
from eupnea.samples import Beats, end_of
from eupnea.sources.recording import Recording, in_pieces

_BEAT_FILES = (".qrs", ".ecg", ".atr")
_RECORD_FILES = (".hea", ".dat", ".apn", ".st", *_BEAT_FILES)
_BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
# The library has no error type of its own: a damaged file fails wherever it happens to.
_DAMAGE = (ValueError, IndexError, TypeError, KeyError, AttributeError, OverflowError)


def _record_of(path: Path) -> Path:
    return path.with_suffix("") if path.suffix in _RECORD_FILES else path


def _part(record: Path, suffix: str) -> Path:
    return record.with_name(record.name + suffix)


def recognises(path: Path) -> bool:
    if path.suffix in (".hea", ".qrs", ".atr"):
        return path.exists()
    named = path.suffix in _RECORD_FILES or not path.exists()
    return named and _part(_record_of(path), ".hea").exists()


def read(path: Path) -> Recording:
    import wfdb

    record = _record_of(path).resolve()
    header = None
    if _part(record, ".hea").exists():
        try:
            header = wfdb.rdheader(str(record))
        except _DAMAGE as error:
            raise InputError(f"{_part(record, '.hea')}: damaged WFDB header") from error
    return _read_beats(record, header, preferred=path.suffix)


def _read_beats(record: Path, header: Any, preferred: str) -> Recording:
    import wfdb

    suffixes = sorted(_BEAT_FILES, key=lambda suffix: suffix != preferred)
    files = [file for suffix in suffixes if (file := _part(record, suffix)).exists()]
    if not files:
        raise InputError(f"{record}: no beat annotations ({', '.join(_BEAT_FILES)}) beside it")
    for file in files:
        if not file.stat().st_size:
            raise InputError(f"{file}: the file is empty")
        try:
            annotations = wfdb.rdann(str(record), file.suffix[1:])
        except _DAMAGE as error:
            raise InputError(f"{file}: damaged WFDB annotations") from error
        if not annotations.fs:
            raise InputError(f"{file}: its header {record.name}.hea, with the rate, is missing")
        samples = np.unique(annotations.sample[np.isin(annotations.symbol, _BEAT_SYMBOLS)])
        if len(samples) > 1 and samples[0] >= 0:
            break
    else:
        raise InputError(f"{files[0]}: no beats among its annotations")
    beats = Beats(samples[1:] / annotations.fs, np.diff(samples) / annotations.fs)
    stated_s = header.sig_len / header.fs if header and header.sig_len and header.fs else 0
    duration_s = max(end_of(beats), stated_s)
    return Recording(
        name=record.name,
        format=f"WFDB beat annotations ({file.suffix})",
        signal="rr",
        duration_s=duration_s,
        start=header.base_datetime if header else None,
        chunks=lambda: in_pieces(beats, duration_s),
    )
