"""Real sleeping breath: airflow under CPAP, with the few events that the machine marked."""

import csv
from collections.abc import Container, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from eupnea.errors import InputError
from eupnea.samples import Wave, end_of
from eupnea.sources.files import read_recording
from eupnea.sources.recording import load_samples

# A mark is stamped at its event's end, and a hypopnea's has no length.
_DOUBT_BEFORE_MARK_S = 45
_DOUBT_AFTER_MARK_S = 10
_DRIFT_HZ = 0.03


@dataclass(frozen=True)
class CpapNight:
    """One night's airflow, with the times at which the machine marked the end of an event."""

    path: Path
    flow: Wave
    marks_s: list[float]

    def waves_by_signal(self) -> dict[str, Wave]:
        """The night as `flow`, and as a `belt` would show it, which follows the volume."""
        rate_hz = 1 / float(np.median(np.diff(self.flow.times_s)))
        high_pass = signal.butter(2, _DRIFT_HZ, "highpass", fs=rate_hz, output="sos")
        without_drift = signal.sosfilt(high_pass, np.nan_to_num(self.flow.values))
        volume = np.cumsum(without_drift) / rate_hz
        return {"flow": self.flow, "belt": Wave(self.flow.times_s, volume)}

    @property
    def calm(self) -> NDArray[np.bool_]:
        """For each second, whether it lies clear of every mark."""
        calm = np.ones(int(end_of(self.flow)) + 1, bool)
        for mark_s in self.marks_s:
            second = int(mark_s)
            calm[max(second - _DOUBT_BEFORE_MARK_S, 0) : second + _DOUBT_AFTER_MARK_S] = False
        return calm


@dataclass(frozen=True)
class CpapSplit:
    """The CPAP nights by their use. They are probably one person's, so it is no split by person."""

    for_training: list[CpapNight]
    for_thresholds: list[CpapNight]
    left_out: list[CpapNight]


def find(folders: Sequence[Path], labelled: Container[Path] = ()) -> list[CpapNight]:
    """Read the WFDB records that have a NAME_events.csv beside them and are not `labelled`."""
    nights = []
    for folder in folders:
        for header in sorted(folder.rglob("*.hea")):
            marks = header.with_name(f"{header.stem}_events.csv")
            if marks.exists() and header not in labelled:
                flow = load_samples(read_recording(header, signal="flow"), Wave)
                nights.append(CpapNight(header, flow, _read_marks(marks)))
    return nights


def split(nights: Sequence[CpapNight]) -> CpapSplit:
    """Deal the nights into thirds, in turn from the longest, so that each has full nights."""
    longest_first = sorted(nights, key=lambda night: -end_of(night.flow))
    return CpapSplit(
        for_training=longest_first[::3],
        left_out=longest_first[1::3],
        for_thresholds=longest_first[2::3],
    )


def _read_marks(path: Path) -> list[float]:
    rows = csv.DictReader(path.read_text("utf-8-sig").splitlines())
    try:
        marks_s = [float(row["end_s"]) for row in rows]
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: each row needs a number in the column end_s") from error
    if not all(0 <= mark_s < np.inf for mark_s in marks_s):
        raise InputError(f"{path}: end_s must count seconds from the record's start")
    return marks_s
