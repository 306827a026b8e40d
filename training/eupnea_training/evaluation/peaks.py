"""Compares our R-peak detector with sleepecg's, and with a strap's own beats where there are any.

python -m eupnea_training.evaluation.peaks FILE...
"""

import sys
from pathlib import Path

import numpy as np
import sleepecg

from eupnea.errors import InputError
from eupnea.frontend.beats.r_peaks import PeakDetector
from eupnea.samples import Beats, Floats, Wave
from eupnea.sources.files import read_recording
from eupnea.sources.recording import load_samples

_TOLERANCE_S = 0.1
_STRETCH_BEATS = 60
_OFFSETS_S = np.arange(-3, 3, 0.01)


def _distances_to_nearest(times_s: Floats, others_s: Floats) -> Floats:
    """How far each time is from the nearest of `others_s`, which are in order."""
    after = np.clip(np.searchsorted(others_s, times_s), 1, len(others_s) - 1)
    return np.minimum(np.abs(others_s[after] - times_s), np.abs(others_s[after - 1] - times_s))


def share_found(reference_s: Floats, detected_s: Floats) -> float:
    """The share of reference beats with a detection within 100 ms.

    A strap's intervals and its ECG have no common clock, so each stretch of 60 beats gets the
    one offset, within 3 s, that fits it best.
    """
    matched = 0
    for stretch_s in np.array_split(reference_s, max(len(reference_s) // _STRETCH_BEATS, 1)):
        by_offset = [_distances_to_nearest(stretch_s + offset, detected_s) for offset in _OFFSETS_S]
        distances_s = min(by_offset, key=np.sum)
        matched += int((distances_s <= _TOLERANCE_S).sum())
    return matched / len(reference_s)


def compare(path: Path) -> dict[str, float]:
    """How many beats each detector finds in a file's ECG, and how well they agree."""
    recording = read_recording(path, signal="ecg")
    ecg = load_samples(recording, Wave)
    detector = PeakDetector()
    our_beats_s = np.concatenate([detector.push(ecg).times_s, detector.flush(np.inf).times_s])
    rate_hz = len(ecg.values) / recording.duration_s
    sleepecg_beats_s = ecg.times_s[sleepecg.detect_heartbeats(ecg.values, rate_hz)]
    figures = {
        "our beats": len(our_beats_s),
        "sleepecg's beats": len(sleepecg_beats_s),
        "sleepecg's found by us": share_found(sleepecg_beats_s, our_beats_s),
    }
    try:
        strap_beats_s = load_samples(read_recording(path, signal="rr"), Beats).times_s
    except InputError:
        return figures
    return figures | {
        "strap's beats": len(strap_beats_s),
        "strap's found by us": share_found(strap_beats_s, our_beats_s),
        "strap's found by sleepecg": share_found(strap_beats_s, sleepecg_beats_s),
    }


if __name__ == "__main__":
    for name in sys.argv[1:]:
        print(name, {key: round(value, 4) for key, value in compare(Path(name)).items()})
