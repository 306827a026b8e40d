"""Plans when a simulated sleeper's events come, how long they last, and of which kind they are."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from eupnea.samples import Floats
from eupnea.scoring.breathing.events import SHORTEST_S
from eupnea_training.datasets.scored_events import ScoredEvent

_KINDS = ("hypopnea", "obstructive", "central", "mixed")
_ONE_BREATH_S = 4
_LONGEST_EVENT_S = 100
_CLEAR_AT_START_S = 5
_CLEAR_AT_END_S = 20
_CHANCE_OF_A_BREAK = 0.05  # after each event


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """A random number between the bounds, whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def plan_events(
    real_timings: Sequence[list[ScoredEvent]], rng: Generator, seconds: int
) -> list[ScoredEvent]:
    """The events of one recording, in time order and at least a breath apart.

    A fifth of the recordings have none, and a fifth have severe apnea. The rest have short
    hypopneas, or half of them a stretch of one of the `real_timings`, where there are any.
    """
    draw = rng.random()
    if draw < 0.2:
        return []
    if draw < 0.4:
        planned = _severe_apnea(rng, seconds)
    elif draw < 0.7 or not real_timings:
        planned = _short_hypopneas(rng, seconds)
    else:
        planned = _stretch_of_real_night(real_timings, rng, seconds)

    events = []
    free_from_s: float = _CLEAR_AT_START_S
    for event in planned:
        if free_from_s <= event.onset_s < seconds - event.duration_s - _CLEAR_AT_END_S:
            events.append(event)
            free_from_s = event.end_s + _ONE_BREATH_S
    return events


def _severe_apnea(rng: Generator, seconds: int) -> list[ScoredEvent]:
    """Long and regular runs of events of every kind."""
    return _runs_of_events(
        rng,
        seconds,
        chances_of_kinds=rng.dirichlet((0.8, 0.8, 0.3, 0.3)),
        usual_length_s=rng.uniform(14, 48),
        usual_gap_s=rng.uniform(9, 35),
        gap_scatter=0.3,
    )


def _short_hypopneas(rng: Generator, seconds: int) -> list[ScoredEvent]:
    """Short events, mostly hypopneas, some of them a breath or two apart."""
    return _runs_of_events(
        rng,
        seconds,
        chances_of_kinds=rng.dirichlet((8, 1.2, 0.5, 0.2)),
        usual_length_s=rng.uniform(13, 21),
        usual_gap_s=log_uniform(rng, 15, 90),
        gap_scatter=0.9,
    )


def _runs_of_events(
    rng: Generator,
    seconds: int,
    *,
    chances_of_kinds: Floats,
    usual_length_s: float,
    usual_gap_s: float,
    gap_scatter: float,
) -> list[ScoredEvent]:
    """One event after another, with now and then a break of some minutes.

    Lengths and gaps are log-normal around the usual ones. The first events may lie before 0.
    """
    events = []
    now_s = rng.uniform(-300, 500)
    while now_s < seconds:
        length_s = usual_length_s * rng.lognormal(0, 0.33)
        length_s = float(np.clip(length_s, SHORTEST_S, _LONGEST_EVENT_S))
        kind = _KINDS[rng.choice(len(_KINDS), p=chances_of_kinds)]
        events.append(ScoredEvent(now_s, length_s, kind))
        gap_s = max(usual_gap_s * rng.lognormal(0, gap_scatter), _ONE_BREATH_S + 1)
        now_s += length_s + gap_s
        break_s = rng.uniform(100, 700)
        if rng.random() < _CHANCE_OF_A_BREAK:
            now_s += break_s
    return events


def _stretch_of_real_night(
    real_timings: Sequence[list[ScoredEvent]], rng: Generator, seconds: int
) -> list[ScoredEvent]:
    """A real night's events, a little faster or slower, moved to put a random one in the recording.

    Most of the others then lie outside it.
    """
    night = real_timings[int(rng.integers(len(real_timings)))]
    anchor = night[rng.integers(len(night))]
    start_s = anchor.onset_s - rng.uniform(0, seconds)
    stretch = rng.uniform(0.85, 1.15)
    return [
        ScoredEvent(
            onset_s=(event.onset_s - start_s) * stretch,
            duration_s=max(event.duration_s * stretch, SHORTEST_S),
            kind=event.kind,
        )
        for event in night
    ]
