"""Imports HuGCDN2014-OXI as published: five-minute frames, a minute apart."""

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
_OXYGEN_HZ = 50


def import_folder(source: Path, target: Path) -> list[str]:
    """Writes a WFDB record for each pair in `source`/RR and `source`/LABELS."""
    files = sorted((source / "RR").glob("*.mat"))
    if not files:
        raise InputError(f"{source}: no RR/*.mat in it; name the folder that holds RR and LABELS")
    target.mkdir(parents=True, exist_ok=True)
    return [_import_record(file, source / "LABELS" / file.name, target) for file in files]


def import_oxygen(source: Path, target: Path) -> list[str]:
    """The same for `source`/SAT, at one reading a second."""
    if files := sorted((source / "SAT").glob("*.mat")):
        target.mkdir(parents=True, exist_ok=True)
    return [_import_oxygen(file, source / "LABELS" / file.name, target) for file in files]


def _import_oxygen(oxygen_file: Path, labels_file: Path, target: Path) -> str:
    frames, name = (
        [np.ravel(frame) for frame in _variable(oxygen_file, "SAT")],
        _name_of(oxygen_file),
    )
    percent = np.zeros(len(frames) * 60)  # 0 is no reading
    for index, frame in enumerate(frames[_LEAD:]):
        if len(frame) == 300 * _OXYGEN_HZ:
            span = percent[index * 60 : index * 60 + 300]
            span[:] = np.median(frame.reshape(300, _OXYGEN_HZ), axis=1)[: len(span)]
    wfdb.wrsamp(
        name,
        fs=1,
        units=["%"],
        sig_name=["SpO2"],
        d_signal=np.nan_to_num(percent).clip(0, 127).round().astype(int)[:, None],
        fmt=["16"],
        adc_gain=[1],
        baseline=[0],
        write_dir=str(target),
    )
    _write_labels(name, _variable(labels_file, "salida_man_1m")[: len(frames)], 1, target)
    return name


def _name_of(file: Path) -> str:
    return re.sub(r"\d+$", lambda digits: digits[0].zfill(2), file.stem.lower())


def _write_labels(name: str, labels: Floats, rate_hz: int, target: Path) -> None:
    minutes, symbols = np.arange(len(labels)) * 60 * rate_hz, ["A" if n else "N" for n in labels]
    wfdb.wrann(name, "apn", minutes, symbols, fs=rate_hz, write_dir=str(target))


def _variable(path: Path, name: str) -> Floats:
    try:
        return np.ravel(loadmat(path)[name])
    except (OSError, ValueError, KeyError, IndexError, MatReadError) as error:
        raise InputError(f"{path}: can't read the variable {name}") from error


def _import_record(intervals_file: Path, labels_file: Path, target: Path) -> str:
    frames = [np.ravel(frame) for frame in _variable(intervals_file, "RR_notch_abs_pr_ada")]
    labels = _variable(labels_file, "salida_man_1m")[: len(frames) - _LEAD]
    name = _name_of(intervals_file)
    samples = np.unique(np.round(_join(frames[_LEAD:])).astype(int))
    wfdb.wrann(name, "qrs", samples, ["N"] * len(samples), fs=1000, write_dir=str(target))
    _write_labels(name, labels, 1000, target)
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
