"""Imports HuGCDN2014-OXI as published: five-minute frames of intervals, a minute apart."""

import re
from pathlib import Path

import numpy as np
import wfdb
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

from eupnea.errors import InputError
from eupnea.samples import Floats

_MINUTE_MS = 60_000
# Frame i covers minutes i-2 to i+2 and is labelled for minute i; the first two are empty.
_LEAD = 2
_MATCH_BEATS = 20


def import_folder(source: Path, target: Path) -> list[str]:
    """Writes a WFDB record for each pair in `source`/RR and `source`/LABELS."""
    files = sorted((source / "RR").glob("*.mat"))
    if not files:
        raise InputError(f"{source}: no RR/*.mat in it; name the folder that holds RR and LABELS")
    target.mkdir(parents=True, exist_ok=True)
    return [_import_record(file, source / "LABELS" / file.name, target) for file in files]


def _variable(path: Path, name: str) -> Floats:
    try:
        return np.ravel(loadmat(path)[name])
    except (OSError, ValueError, KeyError, IndexError, MatReadError) as error:
        raise InputError(f"{path}: can't read the variable {name}") from error


def _import_record(intervals_file: Path, labels_file: Path, target: Path) -> str:
    frames = [np.ravel(frame) for frame in _variable(intervals_file, "RR_notch_abs_pr_ada")]
    labels = _variable(labels_file, "salida_man_1m")[: len(frames) - _LEAD]
    name = re.sub(r"\d+$", lambda digits: digits[0].zfill(2), intervals_file.stem.lower())
    samples = np.unique(np.round(_join(frames[_LEAD:])).astype(int))
    minutes = np.arange(len(labels)) * _MINUTE_MS
    symbols = ["A" if label else "N" for label in labels]
    wfdb.wrann(name, "qrs", samples, ["N"] * len(samples), fs=1000, write_dir=str(target))
    wfdb.wrann(name, "apn", minutes, symbols, fs=1000, write_dir=str(target))
    (target / f"{name}.hea").write_text(f"{name} 0 1000 {len(labels) * _MINUTE_MS}\n")
    return name


def _join(frames: list[Floats]) -> Floats:
    """Beat times in ms. A frame continues the last where they overlap, else it starts afresh."""
    times, intervals = np.zeros(1), np.zeros(1)
    for index, frame in enumerate(frames):
        if len(frame) <= _MATCH_BEATS:
            continue
        start_ms = index * _MINUTE_MS
        centred = start_ms + max(5 * _MINUTE_MS - frame.sum(), 0) / 2 + np.cumsum(frame)
        if (known := _overlap(times, intervals, frame, start_ms)) is None:
            new = centred > times[-1] + 250
            added, frame = centred[new], frame[new]
        elif len(frame := frame[known:]):
            # The authors' cleaning changed the sum of the intervals: ease back to the clock.
            lag = (centred[-1] - times[-1] - frame.sum()) / frame.sum()
            added = times[-1] + np.cumsum(frame) * (1 + np.clip(lag / 4, -0.01, 0.01))
        else:
            continue
        times, intervals = np.concatenate((times, added)), np.concatenate((intervals, frame))
    return times[1:]


def _overlap(times: Floats, intervals: Floats, frame: Floats, start_ms: float) -> int | None:
    """How many of the frame's intervals are already known, if its first ones recur."""
    for first in np.flatnonzero(np.abs(times - start_ms) < 15_000):
        known = intervals[first : first + _MATCH_BEATS]
        if len(known) == _MATCH_BEATS and np.median(np.abs(known - frame[:_MATCH_BEATS])) < 0.5:
            return len(intervals) - int(first)
    return None
