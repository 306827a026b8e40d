"""Compares R-peak detectors: python -m eupnea_training.evaluation.peaks FILE..."""

import sys
from pathlib import Path

import numpy as np
import sleepecg

from eupnea.errors import InputError
from eupnea.frontend.beats.r_peaks import PeakDetector
from eupnea.samples import Beats, Floats, Wave
from eupnea.sources.files import read_recording
from eupnea.sources.recording import joined

_TOLERANCE_S = 0.1
_STRETCH = 60


def _distances(times_s: Floats, others_s: Floats) -> Floats:
    after = np.clip(np.searchsorted(others_s, times_s), 1, len(others_s) - 1)
    return np.minimum(np.abs(others_s[after] - times_s), np.abs(others_s[after - 1] - times_s))


def share_found(reference_s: Floats, detected_s: Floats) -> float:
    """The share of reference beats with a detection within 100 ms.

    A strap's intervals and its ECG have no common clock, so each stretch of 60 beats gets the
    one offset, within 3 s, that fits it best.
    """
    found = 0
    for stretch in np.array_split(reference_s, max(len(reference_s) // _STRETCH, 1)):
        fits = [_distances(stretch + offset, detected_s) for offset in np.arange(-3, 3, 0.01)]
        found += int((min(fits, key=np.sum) <= _TOLERANCE_S).sum())
    return found / len(reference_s)


def compare(path: Path) -> dict[str, float]:
    recording = read_recording(path, signal="ecg")
    wave, detector = joined(recording, Wave), PeakDetector()
    ours = np.concatenate([detector.push(wave).times_s, detector.flush(np.inf).times_s])
    rate_hz = len(wave.values) / recording.duration_s
    theirs = wave.times_s[sleepecg.detect_heartbeats(wave.values, rate_hz)]
    figures = {
        "our beats": len(ours),
        "sleepecg's beats": len(theirs),
        "sleepecg's found by us": share_found(theirs, ours),
    }
    try:
        strap = joined(read_recording(path, signal="rr"), Beats).times_s
    except InputError:
        return figures
    return figures | {
        "strap's beats": len(strap),
        "strap's found by us": share_found(strap, ours),
        "strap's found by sleepecg": share_found(strap, theirs),
    }


if __name__ == "__main__":
    for name in sys.argv[1:]:
        print(name, {key: round(value, 4) for key, value in compare(Path(name)).items()})
