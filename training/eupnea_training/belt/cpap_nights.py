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
from eupnea.sources.recording import joined

# A mark is stamped at its event's end, and a hypopnea's has no length.
_DOUBT_BEFORE_S, _DOUBT_AFTER_S = 45, 10
_DRIFT_HZ = 0.03


@dataclass(frozen=True)
class CpapNight:
    path: Path
    flow: Wave
    marks_s: list[float]

    @property
    def forms(self) -> dict[str, Wave]:
        """By the signal that each stands for: a belt follows the volume."""
        rate_hz = 1 / float(np.median(np.diff(self.flow.times_s)))
        steady = signal.butter(2, _DRIFT_HZ, "highpass", fs=rate_hz, output="sos")
        volume = np.cumsum(signal.sosfilt(steady, np.nan_to_num(self.flow.values))) / rate_hz
        return {"flow": self.flow, "belt": Wave(self.flow.times_s, volume)}

    @property
    def calm(self) -> NDArray[np.bool_]:
        """For each second, whether it lies clear of every mark."""
        calm = np.ones(int(end_of(self.flow)) + 1, bool)
        for mark_s in self.marks_s:
            calm[max(int(mark_s) - _DOUBT_BEFORE_S, 0) : int(mark_s) + _DOUBT_AFTER_S] = False
        return calm


@dataclass(frozen=True)
class CpapSplit:
    """The nights are probably one person's, so this is no split by person."""

    taught: list[CpapNight]
    for_thresholds: list[CpapNight]
    left_out: list[CpapNight]


def find(folders: Sequence[Path], labelled: Container[Path] = ()) -> list[CpapNight]:
    """WFDB records with a NAME_events.csv beside them, but for those that are `labelled`."""
    return [
        CpapNight(header, joined(read_recording(header, signal="flow"), Wave), _read_marks(marks))
        for folder in folders
        for header in sorted(folder.rglob("*.hea"))
        if (marks := header.with_name(f"{header.stem}_events.csv")).exists()
        and header not in labelled
    ]


def deal(nights: Sequence[CpapNight]) -> CpapSplit:
    """In turn from the longest, so that each share has whole nights."""
    ranked = sorted(nights, key=lambda night: -end_of(night.flow))
    return CpapSplit(taught=ranked[::3], left_out=ranked[1::3], for_thresholds=ranked[2::3])


def _read_marks(path: Path) -> list[float]:
    rows = csv.DictReader(path.read_text("utf-8-sig").splitlines())
    try:
        marks_s = [float(row["end_s"]) for row in rows]
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: each row needs a number in the column end_s") from error
    if not all(0 <= mark_s < np.inf for mark_s in marks_s):
        raise InputError(f"{path}: end_s must count seconds from the record's start")
    return marks_s
