"""Augments real nights of beats, before the front end sees them: other hearts, and other straps."""

import numpy as np

from eupnea.samples import Beats, Floats

_LEVEL_BEATS = 201
_SLOW_SWING_BEATS = 5
_LARGEST_REAL_SWING = 0.35  # in log units; beyond it an interval is a fault of beat detection
_COARSE_TICKS_S = [1 / 250, 1 / 128, 1 / 100]
_CHANCE_OF_EACH_FLAW = 0.4


def add_ectopy(beats: Beats, share: float, rng: np.random.Generator) -> Beats:
    """Bring a share of the beats forward by 20 to 40%, each followed by its compensatory pause."""
    times_s = beats.times_s.copy()
    intervals_s = beats.intervals_s.copy()
    candidates = max(len(times_s) - 1, 0)  # the last beat has no interval after it for the pause
    ectopic = np.flatnonzero(rng.random(candidates) < share)
    early_by_s = np.minimum(intervals_s[ectopic], 2) * rng.uniform(0.2, 0.4, len(ectopic))
    times_s[ectopic] -= early_by_s
    intervals_s[ectopic] -= early_by_s
    intervals_s[ectopic + 1] += early_by_s
    return Beats(times_s, intervals_s)


def lose_packets(
    beats: Beats, share: float, rng: np.random.Generator, *, mean_burst_s: float = 8
) -> Beats:
    """Drop a share of the one-second packets that carry beats, in bursts of geometric length."""
    packet_of_beat = beats.times_s.astype(int)
    is_lost = np.zeros(packet_of_beat[-1] + 1, bool)
    while is_lost.mean() < share:
        start = rng.integers(len(is_lost))
        is_lost[start : start + rng.geometric(1 / mean_burst_s)] = True
    return beats[~is_lost[packet_of_beat]]


def other_heart(beats: Beats, rng: np.random.Generator) -> tuple[Beats, float]:
    """A varied copy of a night, and the factor by which its time was stretched.

    The copy has another heart rate and other variability. It may also have the timing of a
    coarser beat detector, ectopic beats and lost packets.
    """
    stretch = float(np.exp(rng.uniform(-0.2, 0.2)))
    intervals_s = _with_other_variability(beats.intervals_s, rng) * stretch
    if rng.random() < _CHANCE_OF_EACH_FLAW:
        tick_s = rng.choice(_COARSE_TICKS_S)
        beat_ticks = np.round(np.cumsum(intervals_s) / tick_s)
        intervals_s = np.diff(beat_ticks, prepend=0) * tick_s
    copy = Beats(beats.times_s * stretch, intervals_s)
    if rng.random() < _CHANCE_OF_EACH_FLAW:
        copy = add_ectopy(copy, rng.uniform(0, 0.03), rng)
    if rng.random() < _CHANCE_OF_EACH_FLAW:
        copy = lose_packets(copy, rng.uniform(0, 0.08), rng, mean_burst_s=rng.uniform(3, 30))
    return copy, stretch


def _with_other_variability(intervals_s: Floats, rng: np.random.Generator) -> Floats:
    """The intervals with their swings around the running level scaled, and that level moved.

    The quick part of a swing, which follows the breath, gets a gain of its own. Detection faults
    are not scaled.
    """
    level_s = _moving_average(np.clip(intervals_s, 0.3, 2), _LEVEL_BEATS)
    swing = np.log(np.maximum(intervals_s, 0.01) / level_s)
    is_real = np.abs(swing) < _LARGEST_REAL_SWING
    slow_swing = _moving_average(np.where(is_real, swing, 0), _SLOW_SWING_BEATS)
    breathing_swing = swing - slow_swing
    gain = np.exp(rng.uniform(-0.45, 0.3))
    breathing_gain = np.exp(rng.uniform(-0.6, 0.4))
    new_swing = np.where(is_real, gain * (slow_swing + breathing_swing * breathing_gain), swing)
    level_shift = rng.uniform(-0.1, 0.1)
    return np.asarray(level_s * np.exp(new_swing + level_shift))


def _moving_average(values: Floats, width: int) -> Floats:
    padded = np.pad(values, width // 2, mode="edge")
    return np.asarray(np.convolve(padded, np.ones(width) / width, mode="valid"), np.float64)
