"""Augments a laboratory's oximetry, as other fingers and devices would have recorded it."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from eupnea.samples import Floats, Oximetry

_LEAST_VALID_PERCENT = 50
# Each of these is drawn from evenly, so a value that stands twice is twice as likely.
_AVERAGING_S = (1, 1, 4, 8, 12)
_HIGHEST_READINGS = (99, 100)
_READING_EVERY_S = (1, 2, 4, 4)
_FLICKER_POINTS = (-3, -2, -2, 2)


def other_device(samples: Oximetry, rng: np.random.Generator) -> Oximetry:
    """A copy of readings that come once a second, as a random other oximeter would give them.

    It has another baseline, depth of dips, averaging, lag and step, and may flicker or drop out.
    """
    is_valid = samples.percent >= _LEAST_VALID_PERCENT
    if not is_valid.any():
        return samples
    percent = np.interp(samples.times_s, samples.times_s[is_valid], samples.percent[is_valid])
    seconds = len(percent)

    baseline = np.percentile(percent, 80)
    new_baseline = baseline + rng.uniform(-2.5, 2)
    depth_gain = np.exp(rng.normal(0, 0.12))
    percent = new_baseline + (percent - baseline) * depth_gain
    percent = uniform_filter1d(percent, rng.choice(_AVERAGING_S), mode="nearest")
    if rng.random() < 0.3:
        percent += _bursts(seconds, rng, per_hour=rng.uniform(5, 40), longest_s=4)

    # Most show whole points; an analogue output has tenths, and noise.
    is_analogue = rng.random() < 0.2
    percent = percent + rng.normal(0, 0.1, seconds) if is_analogue else percent.round()
    if rng.random() < 0.3:
        is_dropout = _bursts(seconds, rng, per_hour=rng.uniform(1, 8), longest_s=25) != 0
        is_valid &= ~is_dropout
    percent = np.where(is_valid, np.minimum(percent, rng.choice(_HIGHEST_READINGS)), np.nan)

    lag_s = rng.uniform(-6, 10)
    lagged = Oximetry(samples.times_s + lag_s, percent, samples.pulse_bpm)
    step_s = int(rng.choice(_READING_EVERY_S))
    return lagged[lagged.times_s >= 0][::step_s]


def _bursts(seconds: int, rng: np.random.Generator, *, per_hour: float, longest_s: int) -> Floats:
    """A zero for each second, but for short random runs of 2 or 3 points, mostly downwards."""
    bursts = np.zeros(seconds)
    count = rng.poisson(per_hour * seconds / 3600)
    for start in rng.integers(seconds, size=count):
        points = rng.choice(_FLICKER_POINTS)
        length_s = rng.integers(1, longest_s + 1)
        bursts[start : start + length_s] = points
    return bursts
