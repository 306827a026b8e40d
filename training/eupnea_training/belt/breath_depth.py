"""How deeply a simulated sleeper breathes, within events and outside them.

A depth is a factor on the size of the breaths, for each sample at `RATE_HZ`. The usual one is 1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage

from eupnea.samples import Floats
from eupnea.scoring.breathing.events import SHORTEST_S
from eupnea.sources.simulate import smooth_noise
from eupnea_training.belt.event_plan import log_uniform
from eupnea_training.belt.simulator_inputs import RATE_HZ
from eupnea_training.datasets.scored_events import ScoredEvent

_MOST_DEPTH_IN_EVENT = 0.9
# A chance dip that lasts as long as an event gets a soft label, by its depth: between these points.
_DIP_DEPTHS = (0.55, 0.8)
_DIP_LABELS = (0.6, 0.0)
_BASELINE_S = 121


class _Habits(NamedTuple):
    """What all of one sleeper's events have in common."""

    hypopnea_depth: float
    obstructed_depth: float
    """How much the belt still moves while the airway is blocked."""
    recovery_depth: float
    chance_of_recovery: float
    """That deep breaths follow a hypopnea."""


class _EventDepths(NamedTuple):
    """The depth at the start, middle and end of one event, and in the breaths after it."""

    first: float
    middle: float
    last: float
    recovery: float


def event_depth(events: list[ScoredEvent], samples: int, rng: Generator) -> Floats:
    """The depth that the events give: each fades in and out, and may end in deep breaths."""
    depth = np.ones(samples)
    habits = _Habits(
        hypopnea_depth=rng.uniform(0.35, 0.78),
        obstructed_depth=rng.uniform(0.08, 0.5),
        recovery_depth=log_uniform(rng, 1.05, 2.2),
        chance_of_recovery=rng.uniform(0, 1.3),
    )
    next_onsets_s = [event.onset_s for event in events[1:]] + [np.inf]
    for event, next_onset_s in zip(events, next_onsets_s, strict=False):
        recovery = max(habits.recovery_depth * rng.lognormal(0, 0.18), 1)
        fade_s = rng.uniform(0.4, 3)
        if event.kind == "hypopnea":
            depths = _hypopnea_depths(habits, recovery, rng)
        else:
            depths = _apnea_depths(event.kind, habits, recovery, rng)
        settle_s = min(rng.uniform(8, 22), next_onset_s - event.end_s)
        rise_s = rng.uniform(0.4, 2)
        outline = [
            (event.onset_s - fade_s, 1),
            (event.onset_s + fade_s / 2, depths.first),
            ((event.onset_s + event.end_s) / 2, depths.middle),
            (event.end_s - rise_s / 2, min(depths.last, _MOST_DEPTH_IN_EVENT)),
            (event.end_s + rise_s, depths.recovery),
            (event.end_s + max(settle_s / 2, rise_s), depths.recovery**0.8),
            (event.end_s + settle_s, 1),
        ]
        _scale_by_outline(depth, outline)
    return depth


def _hypopnea_depths(habits: _Habits, recovery: float, rng: Generator) -> _EventDepths:
    middle = float(np.clip(habits.hypopnea_depth + rng.normal(0, 0.12), 0.15, 0.85))
    first = min(middle * rng.uniform(0.9, 1.25), _MOST_DEPTH_IN_EVENT)
    last = middle * rng.uniform(0.8, 1.25)
    has_recovery = rng.random() < habits.chance_of_recovery
    return _EventDepths(first, middle, last, recovery if has_recovery else 1)


def _apnea_depths(kind: str, habits: _Habits, recovery: float, rng: Generator) -> _EventDepths:
    """The depths of an apnea.

    A central one is still throughout, with less of a recovery. In an obstructive one the sleeper
    struggles, and harder towards its end. A mixed one begins still and ends in that struggle.
    """
    struggle = min(habits.obstructed_depth * rng.lognormal(0, 0.3), 0.65)
    slight_movement = rng.uniform(0, 0.08)
    still = slight_movement if rng.random() < 0.7 else 0.0
    if kind == "central":
        return _EventDepths(still, still, still, recovery ** rng.uniform(0, 1))
    early = struggle * 0.8 if kind == "obstructive" else still
    return _EventDepths(early, early, struggle * rng.uniform(1, 1.8), recovery * 1.2)


def ordinary_depth(rng: Generator, samples: int, is_busy: NDArray[np.bool_]) -> Floats:
    """The depth from all the waxing and waning that is not planned as an event.

    Sighs and arousals keep clear of the samples that `is_busy` marks as near an event.
    """
    depth = _uneven_breathing(rng, samples)
    _add_sighs_and_skipped_breaths(depth, is_busy, rng)
    _add_arousals(depth, is_busy, rng)
    if rng.random() < 0.3:
        _add_restless_legs(depth, is_busy, rng)
    return depth


def _uneven_breathing(rng: Generator, samples: int) -> Floats:
    """A depth that varies from breath to breath, more so in dreams, and that drifts slowly."""
    unevenness = log_uniform(rng, 0.02, 0.15) * np.exp(
        0.4 * smooth_noise(rng, samples, 240 * RATE_HZ)
    )
    dreaming = np.clip(smooth_noise(rng, samples, 400 * RATE_HZ) - 0.2, 0, 1) * rng.uniform(0, 0.25)
    unevenness = np.minimum(unevenness + dreaming, 0.32)
    breath_s = rng.uniform(3, 5.5)
    log_depth = unevenness * smooth_noise(rng, samples, breath_s * RATE_HZ)
    log_depth += rng.uniform(0, 0.15) * smooth_noise(rng, samples, 90 * RATE_HZ)
    if rng.random() < 0.25:  # periodic breathing too shallow to score
        period_s = rng.uniform(25, 80)
        phase = 2 * np.pi * np.arange(samples) / (period_s * RATE_HZ)
        presence = np.clip(smooth_noise(rng, samples, 300 * RATE_HZ), 0, 1)
        log_depth += rng.uniform(0.03, 0.1) * presence * np.sin(phase)
    return np.asarray(np.exp(log_depth))


def _add_sighs_and_skipped_breaths(
    depth: Floats, is_busy: NDArray[np.bool_], rng: Generator
) -> None:
    """Add up to 11 lulls that are too short for an event. Most of them follow a sigh."""
    for sample in rng.integers(len(depth), size=rng.integers(12)):
        if is_busy[sample]:
            continue
        at_s = sample / RATE_HZ
        lull_s = rng.uniform(1, 5.5)
        lull = rng.uniform(0, 0.7)
        sigh = rng.uniform(1.8, 4) if rng.random() < 0.6 else 1
        resumed = rng.uniform(0.8, 1)
        outline = [
            (at_s - 5, 1),
            (at_s - 3, sigh),
            (at_s - 1, sigh),
            (at_s, lull),
            (at_s + lull_s, lull),
            (at_s + lull_s + 1, resumed),
            (at_s + 20, 1),
        ]
        _scale_by_outline(depth, outline)


def _add_arousals(depth: Floats, is_busy: NDArray[np.bool_], rng: Generator) -> None:
    """Add up to 6 arousals that no event caused: deep breaths, and shallow ones after them."""
    settled_after_s = 40
    for sample in rng.integers(len(depth), size=rng.integers(7)):
        settled = min(sample + settled_after_s * RATE_HZ, len(depth) - 1)
        if is_busy[sample] or is_busy[settled]:
            continue
        at_s = sample / RATE_HZ
        lull_s = rng.uniform(6, 28)
        deep_s = rng.uniform(4, 25)
        deep = log_uniform(rng, 1.4, 4)
        lull = rng.uniform(0.6, 1.1)
        outline = [
            (at_s - deep_s - 2, 1),
            (at_s - deep_s, deep),
            (at_s - 2, deep**0.7),
            (at_s, lull),
            (at_s + lull_s, (lull + 1) / 2),
            (at_s + settled_after_s, 1),
        ]
        _scale_by_outline(depth, outline)


def _add_restless_legs(depth: Floats, is_busy: NDArray[np.bool_], rng: Generator) -> None:
    """Add a deep breath or two, again and again, as periodic movements of the legs bring."""
    at_s = rng.uniform(0, len(depth) / RATE_HZ)
    every_s = rng.uniform(18, 45)
    for _ in range(rng.integers(4, 25)):
        at_s += every_s * rng.lognormal(0, 0.25)
        if at_s * RATE_HZ < len(depth) and not is_busy[int(at_s * RATE_HZ)]:
            deep = log_uniform(rng, 1.4, 3.5)
            deep_s = rng.uniform(2, 7)
            outline = [(at_s - 1, 1), (at_s, deep), (at_s + deep_s, deep), (at_s + deep_s + 2, 1)]
            _scale_by_outline(depth, outline)


def labels_of_chance_dips(depth: Floats) -> Floats:
    """A soft label for each second of an ordinary depth, above 0 in dips as long as an event.

    One belt can't tell a chance dip from a hypopnea of its shape.
    """
    by_second = depth[::RATE_HZ]
    relative = by_second / ndimage.median_filter(by_second, _BASELINE_S, mode="nearest")
    smoothed = ndimage.uniform_filter1d(relative, 3)
    without_short_dips = ndimage.grey_closing(smoothed, (SHORTEST_S + 1,))
    return np.asarray(np.interp(without_short_dips, _DIP_DEPTHS, _DIP_LABELS))


def _scale_by_outline(depth: Floats, outline: Sequence[tuple[float, float]]) -> None:
    """Multiply part of a depth, in place, by a line through points of (time in seconds, factor)."""
    times_s = [time_s for time_s, _ in outline]
    factors = [factor for _, factor in outline]
    first = max(int(times_s[0] * RATE_HZ), 0)
    last = min(int(times_s[-1] * RATE_HZ), len(depth))
    if first < last:
        depth[first:last] *= np.interp(np.arange(first, last) / RATE_HZ, times_s, factors)
