"""Imports HuGCDN2014-OXI as WFDB records.

It is published as MATLAB files of five-minute frames, a minute apart. Frame i covers minutes i-2
to i+2 and is labelled for minute i, so the first two are empty.
"""

import re
from pathlib import Path

import numpy as np
import wfdb
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

from eupnea.errors import InputError
from eupnea.samples import Floats

_MINUTE_MS = 60_000
_FRAME_S = 300
_EMPTY_FRAMES = 2
_OXYGEN_HZ = 50
_BEAT_CLOCK_HZ = 1000

_INTERVALS_VARIABLE = "RR_notch_abs_pr_ada"
_OXYGEN_VARIABLE = "SAT"
_LABELS_VARIABLE = "salida_man_1m"

# A frame overlaps the beats before it if so many of its first intervals recur near its start.
_MATCH_BEATS = 20
_MATCH_WITHIN_MS = 15_000
_MATCH_TOLERANCE_MS = 0.5
_SHORTEST_INTERVAL_MS = 250
_LARGEST_STRETCH = 0.01


def import_beats(source: Path, target: Path) -> list[str]:
    """Write a record for each pair of files in `source`/RR and /LABELS, and return the names."""
    files = sorted((source / "RR").glob("*.mat"))
    if not files:
        raise InputError(f"{source}: no RR/*.mat in it; name the folder that holds RR and LABELS")
    target.mkdir(parents=True, exist_ok=True)
    return [_import_beat_record(file, source / "LABELS" / file.name, target) for file in files]


def import_oxygen(source: Path, target: Path) -> list[str]:
    """Write a record at 1 Hz for each file in `source`/SAT, if any, and return the names."""
    files = sorted((source / "SAT").glob("*.mat"))
    if files:
        target.mkdir(parents=True, exist_ok=True)
    return [_import_oxygen_record(file, source / "LABELS" / file.name, target) for file in files]


def _import_beat_record(intervals_file: Path, labels_file: Path, target: Path) -> str:
    frames = _read_frames(intervals_file, _INTERVALS_VARIABLE)
    labels = _read_variable(labels_file, _LABELS_VARIABLE)[: len(frames) - _EMPTY_FRAMES]
    name = _record_name(intervals_file)
    times_ms = np.unique(np.round(_join_frames(frames[_EMPTY_FRAMES:])).astype(int))
    symbols = ["N"] * len(times_ms)
    wfdb.wrann(name, "qrs", times_ms, symbols, fs=_BEAT_CLOCK_HZ, write_dir=str(target))
    _write_labels(name, labels, _BEAT_CLOCK_HZ, target)
    (target / f"{name}.hea").write_text(f"{name} 0 {_BEAT_CLOCK_HZ} {len(labels) * _MINUTE_MS}\n")
    return name


def _import_oxygen_record(oxygen_file: Path, labels_file: Path, target: Path) -> str:
    frames = _read_frames(oxygen_file, _OXYGEN_VARIABLE)
    name = _record_name(oxygen_file)
    percent = np.zeros(len(frames) * 60)  # 0 is no reading
    for minute, frame in enumerate(frames[_EMPTY_FRAMES:]):
        if len(frame) == _FRAME_S * _OXYGEN_HZ:
            by_second = np.median(frame.reshape(_FRAME_S, _OXYGEN_HZ), axis=1)
            span = percent[minute * 60 : minute * 60 + _FRAME_S]
            span[:] = by_second[: len(span)]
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
    labels = _read_variable(labels_file, _LABELS_VARIABLE)[: len(frames)]
    _write_labels(name, labels, 1, target)
    return name


def _record_name(file: Path) -> str:
    """The file's name in lower case, with a number of two digits: C1.mat becomes c01."""
    return re.sub(r"\d+$", lambda digits: digits[0].zfill(2), file.stem.lower())


def _write_labels(name: str, labels: Floats, rate_hz: int, target: Path) -> None:
    minute_starts = np.arange(len(labels)) * 60 * rate_hz
    symbols = ["A" if label else "N" for label in labels]
    wfdb.wrann(name, "apn", minute_starts, symbols, fs=rate_hz, write_dir=str(target))


def _read_variable(path: Path, name: str) -> Floats:
    try:
        return np.ravel(loadmat(path)[name])
    except (OSError, ValueError, KeyError, IndexError, MatReadError) as error:
        raise InputError(f"{path}: can't read the variable {name}") from error


def _read_frames(path: Path, name: str) -> list[Floats]:
    return [np.ravel(frame) for frame in _read_variable(path, name)]


def _join_frames(frames: list[Floats]) -> Floats:
    """The night's beat times in ms, from its frames of intervals.

    A frame continues the beats before it where it overlaps them. Else it goes by the clock.
    """
    times_ms = np.zeros(1)  # both start with a placeholder
    intervals_ms = np.zeros(1)
    for minute, frame in enumerate(frames):
        if len(frame) <= _MATCH_BEATS:
            continue
        start_ms = minute * _MINUTE_MS
        # Intervals that don't fill the frame are taken to lie in its middle.
        margin_ms = max(_FRAME_S * 1000 - frame.sum(), 0) / 2
        by_clock_ms = start_ms + margin_ms + np.cumsum(frame)
        known = _count_known_intervals(times_ms, intervals_ms, frame, start_ms)
        if known is None:
            is_new = by_clock_ms > times_ms[-1] + _SHORTEST_INTERVAL_MS
            new_intervals_ms = frame[is_new]
            new_times_ms = by_clock_ms[is_new]
        elif known < len(frame):
            new_intervals_ms = frame[known:]
            new_times_ms = _continue_towards(times_ms[-1], new_intervals_ms, by_clock_ms[-1])
        else:
            continue
        times_ms = np.concatenate((times_ms, new_times_ms))
        intervals_ms = np.concatenate((intervals_ms, new_intervals_ms))
    return times_ms[1:]


def _continue_towards(last_ms: float, intervals_ms: Floats, due_ms: float) -> Floats:
    """The times of beats that follow `last_ms`, stretched a little to end nearer to `due_ms`.

    The authors' cleaning changed the sum of the intervals, so this eases back to the clock: by a
    quarter of the lag, and by 1% at most.
    """
    relative_lag = (due_ms - last_ms - intervals_ms.sum()) / intervals_ms.sum()
    stretch = 1 + np.clip(relative_lag / 4, -_LARGEST_STRETCH, _LARGEST_STRETCH)
    return np.asarray(last_ms + np.cumsum(intervals_ms) * stretch)


def _count_known_intervals(
    times_ms: Floats, intervals_ms: Floats, frame: Floats, start_ms: float
) -> int | None:
    """How many of the frame's intervals are already known; None if its first ones don't recur."""
    for first in np.flatnonzero(np.abs(times_ms - start_ms) < _MATCH_WITHIN_MS):
        candidate = intervals_ms[first : first + _MATCH_BEATS]
        if len(candidate) < _MATCH_BEATS:
            continue
        if np.median(np.abs(candidate - frame[:_MATCH_BEATS])) < _MATCH_TOLERANCE_MS:
            return len(intervals_ms) - int(first)
    return None
