"""A laboratory's oximetry, as other fingers and devices would have recorded it."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from eupnea.samples import Floats, Oximetry


def other_device(samples: Oximetry, rng: np.random.Generator) -> Oximetry:
    """`samples` come once a second."""
    valid = samples.percent >= 50
    if not valid.any():
        return samples
    percent = np.interp(samples.times_s, samples.times_s[valid], samples.percent[valid])
    top = np.percentile(percent, 80)
    percent = top + rng.uniform(-2.5, 2) + (percent - top) * np.exp(rng.normal(0, 0.12))
    percent = uniform_filter1d(percent, rng.choice((1, 1, 4, 8, 12)), mode="nearest")
    if rng.random() < 0.3:
        percent += _bursts(len(percent), rng, per_hour=rng.uniform(5, 40), longest_s=4)
    # Most show whole points; an analogue output has tenths, and noise.
    is_analogue = rng.random() < 0.2
    percent = percent + rng.normal(0, 0.1, len(percent)) if is_analogue else percent.round()
    if rng.random() < 0.3:
        valid &= _bursts(len(percent), rng, per_hour=rng.uniform(1, 8), longest_s=25) == 0
    percent = np.where(valid, np.minimum(percent, rng.choice((99, 100))), np.nan)
    changed = Oximetry(samples.times_s + rng.uniform(-6, 10), percent, samples.pulse_bpm)
    return changed[changed.times_s >= 0][:: int(rng.choice((1, 2, 4, 4)))]


def _bursts(length: int, rng: np.random.Generator, *, per_hour: float, longest_s: int) -> Floats:
    """Zeros, with short runs of 2 or 3 points either way."""
    bursts = np.zeros(length)
    for start in rng.integers(length, size=rng.poisson(per_hour * length / 3600)):
        bursts[start : start + rng.integers(1, longest_s + 1)] = rng.choice((-3, -2, -2, 2))
    return bursts
