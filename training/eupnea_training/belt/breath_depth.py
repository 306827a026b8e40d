"""How deep a simulated sleeper breathes: when events come, their shapes, and what is no event."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from eupnea.samples import Floats
from eupnea.scoring.breathing.events import SHORTEST_S
from eupnea.sources.simulate import wander
from eupnea_training.belt.simulator_inputs import RATE_HZ
from eupnea_training.datasets.scored_events import ScoredEvent

Random = np.random.Generator
_KINDS = ("hypopnea", "obstructive", "central", "mixed")
_ONE_BREATH_S = 4
# A dip that lasts as long as an event: its depth, and the label that it gets for looking like one.
_DOUBT = ((0.55, 0.8), (0.6, 0.0))


def log_uniform(rng: Random, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def plan_events(
    timings: Sequence[list[ScoredEvent]], rng: Random, seconds: int
) -> list[ScoredEvent]:
    if (draw := rng.random()) < 0.2:
        return []
    if draw < 0.4:  # long runs, as in severe apnea
        mix = rng.dirichlet((0.8, 0.8, 0.3, 0.3))
        planned = _runs(rng, seconds, rng.uniform(14, 48), rng.uniform(9, 35), 0.3, mix)
    elif draw < 0.7 or not timings:  # short hypopneas, some a breath or two apart
        mix = rng.dirichlet((8, 1.2, 0.5, 0.2))
        planned = _runs(rng, seconds, rng.uniform(13, 21), log_uniform(rng, 15, 90), 0.9, mix)
    else:  # a stretch of a real night's events
        night = timings[int(rng.integers(len(timings)))]
        zero_s = night[rng.integers(len(night))].onset_s - rng.uniform(0, seconds)
        stretch = rng.uniform(0.85, 1.15)
        planned = [
            ScoredEvent(
                (e.onset_s - zero_s) * stretch, max(e.duration_s * stretch, SHORTEST_S), e.kind
            )
            for e in night
        ]
    events: list[ScoredEvent] = []
    for event in planned:
        free_s = events[-1].end_s + _ONE_BREATH_S if events else 5
        if free_s <= event.onset_s < seconds - event.duration_s - 20:
            events.append(event)
    return events


def _runs(
    rng: Random, seconds: int, usual_s: float, between_s: float, scatter: float, mix: Floats
) -> list[ScoredEvent]:
    planned, now_s = [], rng.uniform(-300, 500)
    while now_s < seconds:
        length_s = float(np.clip(usual_s * rng.lognormal(0, 0.33), SHORTEST_S, 100))
        planned.append(ScoredEvent(now_s, length_s, _KINDS[rng.choice(4, p=mix)]))
        now_s += length_s + max(between_s * rng.lognormal(0, scatter), _ONE_BREATH_S + 1)
        now_s += rng.uniform(100, 700) * (rng.random() < 0.05)
    return planned


def event_depth(events: list[ScoredEvent], count: int, rng: Random) -> Floats:
    depth = np.ones(count)
    # A sleeper's events resemble each other.
    reduction, effort = rng.uniform(0.35, 0.78), rng.uniform(0.08, 0.5)
    overshoot, recovers = log_uniform(rng, 1.05, 2.2), rng.uniform(0, 1.3)
    for event, following in zip(events, [*events[1:], None], strict=False):
        onset_s, end_s = event.onset_s, event.end_s
        recovery = max(overshoot * rng.lognormal(0, 0.18), 1)
        fade_s = rng.uniform(0.4, 3)
        if event.kind == "hypopnea":
            middle = float(np.clip(reduction + rng.normal(0, 0.12), 0.15, 0.85))
            first, last = min(middle * rng.uniform(0.9, 1.25), 0.9), middle * rng.uniform(0.8, 1.25)
            recovery = recovery if rng.random() < recovers else 1
        else:
            struggle = min(effort * rng.lognormal(0, 0.3), 0.65)
            still = rng.uniform(0, 0.08) * (rng.random() < 0.7)
            first = middle = struggle * 0.8 if event.kind == "obstructive" else still
            last = still if event.kind == "central" else struggle * rng.uniform(1, 1.8)
            recovery = recovery ** rng.uniform(0, 1) if event.kind == "central" else recovery * 1.2
        room_s = (following.onset_s if following else np.inf) - end_s
        settle_s, rise_s = min(rng.uniform(8, 22), room_s), rng.uniform(0.4, 2)
        knots = [onset_s - fade_s, onset_s + fade_s / 2, (onset_s + end_s) / 2, end_s - rise_s / 2]
        knots += [end_s + rise_s, end_s + max(settle_s / 2, rise_s), end_s + settle_s]
        _shape(depth, knots, [1, first, middle, min(last, 0.9), recovery, recovery**0.8, 1])
    return depth


def ordinary_depth(rng: Random, count: int, busy: NDArray[np.bool_]) -> Floats:
    """All the waxing and waning that is not planned as an event."""
    unevenness = log_uniform(rng, 0.02, 0.15) * np.exp(0.4 * wander(rng, count, 240 * RATE_HZ))
    dreaming = np.clip(wander(rng, count, 400 * RATE_HZ) - 0.2, 0, 1) * rng.uniform(0, 0.25)
    unevenness = np.minimum(unevenness + dreaming, 0.32)
    log_depth = unevenness * wander(rng, count, rng.uniform(3, 5.5) * RATE_HZ)
    log_depth += rng.uniform(0, 0.15) * wander(rng, count, 90 * RATE_HZ)
    if rng.random() < 0.25:  # periodic breathing too shallow to score
        phase = 2 * np.pi * np.arange(count) / (rng.uniform(25, 80) * RATE_HZ)
        present = np.clip(wander(rng, count, 300 * RATE_HZ), 0, 1)
        log_depth += rng.uniform(0.03, 0.1) * present * np.sin(phase)
    depth = np.exp(log_depth)
    for at in rng.integers(count, size=rng.integers(12)):
        if busy[at]:
            continue
        at_s, lull_s, lull = at / RATE_HZ, rng.uniform(1, 5.5), rng.uniform(0, 0.7)
        sigh = rng.uniform(1.8, 4) if rng.random() < 0.6 else 1  # else a skipped breath or two
        knots = [at_s - 5, at_s - 3, at_s - 1, at_s, at_s + lull_s, at_s + lull_s + 1, at_s + 20]
        _shape(depth, knots, [1, sigh, sigh, lull, lull, rng.uniform(0.8, 1), 1])
    for at in rng.integers(count, size=rng.integers(7)):
        if busy[at] or busy[min(at + 40 * RATE_HZ, count - 1)]:
            continue
        # An arousal of its own: deep breaths, and shallow ones after them.
        at_s, lull_s = at / RATE_HZ, rng.uniform(6, 28)
        deep_s, deep, lull = rng.uniform(4, 25), log_uniform(rng, 1.4, 4), rng.uniform(0.6, 1.1)
        knots = [at_s - deep_s - 2, at_s - deep_s, at_s - 2, at_s, at_s + lull_s, at_s + 40]
        _shape(depth, knots, [1, deep, deep**0.7, lull, (lull + 1) / 2, 1])
    if rng.random() < 0.3:  # as with restless legs: a deep breath or two, again and again
        at_s, every_s = rng.uniform(0, count / RATE_HZ), rng.uniform(18, 45)
        for _ in range(rng.integers(4, 25)):
            at_s += every_s * rng.lognormal(0, 0.25)
            if at_s * RATE_HZ < count and not busy[int(at_s * RATE_HZ)]:
                deep, deep_s = log_uniform(rng, 1.4, 3.5), rng.uniform(2, 7)
                _shape(
                    depth, [at_s - 1, at_s, at_s + deep_s, at_s + deep_s + 2], [1, deep, deep, 1]
                )
    return np.asarray(depth)


def doubt_in(depth: Floats) -> Floats:
    """Soft labels by the second: one belt can't tell a chance dip from a hypopnea of its shape."""
    seconds = depth[::RATE_HZ]
    relative = seconds / ndimage.median_filter(seconds, 121, mode="nearest")
    lasting = ndimage.grey_closing(ndimage.uniform_filter1d(relative, 3), (SHORTEST_S + 1,))
    return np.asarray(np.interp(lasting, *_DOUBT))


def _shape(track: Floats, knots_s: list[float], levels: list[float]) -> None:
    """Multiply part of a track by a line through the knots."""
    first, last = max(int(knots_s[0] * RATE_HZ), 0), min(int(knots_s[-1] * RATE_HZ), len(track))
    if first < last:
        track[first:last] *= np.interp(np.arange(first, last) / RATE_HZ, knots_s, levels)
