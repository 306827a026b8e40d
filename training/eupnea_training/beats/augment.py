"""Other hearts and other straps, made from real nights before the front end sees them."""

import numpy as np

from eupnea.samples import Beats, Floats


def add_ectopy(beats: Beats, share: float, rng: np.random.Generator) -> Beats:
    """Bring beats forward by 20-40%, each followed by its compensatory pause."""
    times, intervals = beats.times_s.copy(), beats.intervals_s.copy()
    chosen = np.flatnonzero(rng.random(max(len(times) - 1, 0)) < share)
    early = np.minimum(intervals[chosen], 2) * rng.uniform(0.2, 0.4, len(chosen))
    times[chosen] -= early
    intervals[chosen] -= early
    intervals[chosen + 1] += early
    return Beats(times, intervals)


def lose_packets(
    beats: Beats, share: float, rng: np.random.Generator, *, mean_burst_s: float = 8
) -> Beats:
    """Drop one-second packets in bursts of geometric length."""
    packet = beats.times_s.astype(int)
    lost = np.zeros(packet[-1] + 1, bool)
    while lost.mean() < share:
        start = rng.integers(len(lost))
        lost[start : start + rng.geometric(1 / mean_burst_s)] = True
    return beats[~lost[packet]]


def other_heart(beats: Beats, rng: np.random.Generator) -> tuple[Beats, float]:
    """A varied copy of a night, and the factor by which its time was stretched."""
    stretch = float(np.exp(rng.uniform(-0.2, 0.2)))
    level = _smoothed(np.clip(beats.intervals_s, 0.3, 2), 201)
    swing = np.log(np.maximum(beats.intervals_s, 0.01) / level)
    usual = np.abs(swing) < 0.35  # detection faults are left as they are
    slow = _smoothed(np.where(usual, swing, 0), 5)
    gain, breathing_gain = np.exp(rng.uniform(-0.45, 0.3)), np.exp(rng.uniform(-0.6, 0.4))
    varied = np.where(usual, gain * (slow + (swing - slow) * breathing_gain), swing)
    intervals = level * np.exp(varied + rng.uniform(-0.1, 0.1)) * stretch
    if rng.random() < 0.4:  # a coarser beat detector
        tick_s = rng.choice([1 / 250, 1 / 128, 1 / 100])
        intervals = np.diff(np.round(np.cumsum(intervals) / tick_s), prepend=0) * tick_s
    copy = Beats(beats.times_s * stretch, intervals)
    if rng.random() < 0.4:
        copy = add_ectopy(copy, rng.uniform(0, 0.03), rng)
    if rng.random() < 0.4:
        copy = lose_packets(copy, rng.uniform(0, 0.08), rng, mean_burst_s=rng.uniform(3, 30))
    return copy, stretch


def _smoothed(values: Floats, width: int) -> Floats:
    padded = np.pad(values, width // 2, mode="edge")
    return np.asarray(np.convolve(padded, np.ones(width) / width, mode="valid"), np.float64)
