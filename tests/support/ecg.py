"""A simulated ECG, and the beats that it is drawn from."""

import numpy as np

from eupnea import Wave
from tests.support.streams import simulated

_NIGHT = simulated(hours=0.7, severity=0.9)
BEATS = _NIGHT[_NIGHT.times_s < 1200]

# Each wave of a heartbeat as a bell curve: its delay after the R peak in s, width in s, and height.
_P_WAVE = (-0.16, 0.025, 0.15)
_R_WAVE = (0, 0.011, 1)
_S_WAVE = (0.03, 0.01, -0.3)
_T_WAVE = (0.28, 0.05, 0.6)
_BEAT_BEGINS_BEFORE_PEAK_S = 0.25


def ecg(rate_hz, seconds=120):
    """Return P, QRS and a tall T for each beat, with baseline wander, noise and mains hum."""
    times_s = np.arange(seconds * rate_hz) / rate_hz
    current_beat = np.searchsorted(BEATS.times_s, times_s + _BEAT_BEGINS_BEFORE_PEAK_S) - 1
    since_peak_s = times_s - BEATS.times_s[np.maximum(current_beat, 0)]

    values = np.zeros(len(times_s))
    for delay_s, width_s, height in (_P_WAVE, _R_WAVE, _S_WAVE, _T_WAVE):
        values += height * np.exp(-(((since_peak_s - delay_s) / width_s) ** 2) / 2)

    wander = np.sin(times_s * 1.3)
    mains_hum = 0.03 * np.sin(times_s * 2 * np.pi * 49.9)
    noise = np.random.default_rng(0).normal(0, 0.02, len(times_s))
    values += wander + mains_hum
    return Wave(times_s, values + noise)
