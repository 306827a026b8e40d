"""Chooses a breathing model's thresholds, all from nights that the network never saw."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eupnea.inference.model import Model
from eupnea.judgement.ahi_classes import ELEVATED_AHI
from eupnea.samples import Floats
from eupnea.scoring.breathing.events import BreathEventDetector
from eupnea.scoring.breathing.possible_events import PossibleEventDetector
from eupnea.scoring.breathing.scorer import MINUTE_WAIT_S
from eupnea_training import packaging
from eupnea_training.arrays import to_length
from eupnea_training.belt.examples import DELAY_S, FramedWave
from eupnea_training.datasets.nights import Night
from eupnea_training.thresholds import best_threshold

PROVISIONAL = {"event": 0.5, "minute": 0.5}
"""The thresholds that a model runs with until its own are chosen."""

# From 0.8 down to 0.3 in steps of 0.05, and on down to 0.02 in steps of 0.02.
_CANDIDATES = [round(hundredths / 100, 2) for hundredths in (*range(80, 30, -5), *range(30, 1, -2))]
_MOST_SURE_PER_HOUR_UNDER_CPAP = 2
_MOST_POSSIBLE_PER_HOUR_UNDER_CPAP = 3
_HEADROOM = 0.9  # a limit that is only just kept here is broken on the next night


class _EventCount(NamedTuple):
    sure_onsets_s: list[float]
    possible: int
    """How many more events are only possible."""


@dataclass(frozen=True)
class Trace:
    """A quantised model's outputs for each second of a recording, to try thresholds on."""

    framed: FramedWave
    outputs: list[list[float]]

    @classmethod
    def of(cls, model: Model, framed: FramedWave) -> "Trace":
        return cls(framed, packaging.step_through(model, framed.features).tolist())

    def count_events(self, sure: float, possible: float | None = None) -> _EventCount:
        """The events that the runtime would find with these thresholds."""
        sure_events = BreathEventDetector(sure, DELAY_S)
        possible_events = PossibleEventDetector(possible, DELAY_S) if possible else None
        onsets_s = []
        for frame, (apnea, apnea_now, _) in zip(self.framed.frames, self.outputs, strict=True):
            messages = sure_events.add(frame, apnea, apnea_now, frame.end_s)
            for event in messages:
                if event.phase == "end" and not event.discarded:
                    onsets_s.append(event.onset_s)
            if possible_events:
                possible_events.add(frame, apnea, apnea_now, messages, frame.end_s)
        if not possible_events:
            return _EventCount(onsets_s, 0)
        possible_events.close(len(self.outputs), [])
        return _EventCount(onsets_s, possible_events.count)

    def minute_probabilities(self, minutes: int) -> Floats:
        """The probability of apnea in each of so many minutes; NaN for any that wasn't decided."""
        deciding_steps = self.outputs[59 + MINUTE_WAIT_S :: 60]
        return to_length(np.array([apnea_minute for _, _, apnea_minute in deciding_steps]), minutes)


def select(left_out: Sequence[tuple[Night, Trace]], cpap: Sequence[Trace]) -> dict[str, float]:
    """The card's thresholds, from labelled nights that were left out and from sleep under CPAP.

    They are as sensitive as healthy breathing allows, since a missed patient costs more than a
    false event.
    """
    thresholds = dict(PROVISIONAL)
    healthy = [trace for night, trace in left_out if night.elevated is False]
    if healthy or cpap:
        thresholds["event"] = _event_threshold(healthy, cpap)
    sure = thresholds["event"]
    if cpap:
        thresholds["possible"] = _possible_threshold(cpap, sure)
    if left_out:
        thresholds["minute"] = _minute_threshold(left_out)
    return thresholds


def _event_threshold(healthy: Sequence[Trace], cpap: Sequence[Trace]) -> float:
    """The lowest that keeps each healthy night, and the CPAP nights together, under their limit."""

    def is_allowed(sure: float) -> bool:
        if any(_events_per_hour([trace], sure) > _HEADROOM * ELEVATED_AHI for trace in healthy):
            return False
        return _events_per_hour(cpap, sure) <= _HEADROOM * _MOST_SURE_PER_HOUR_UNDER_CPAP

    return _lower_while_allowed(_CANDIDATES, is_allowed)


def _possible_threshold(cpap: Sequence[Trace], sure: float) -> float:
    """The lowest, from `sure` down, that keeps all the CPAP nights' events within their limit."""

    def is_allowed(possible: float) -> bool:
        return _events_per_hour(cpap, sure, possible) <= _MOST_POSSIBLE_PER_HOUR_UNDER_CPAP

    candidates = [candidate for candidate in _CANDIDATES if candidate <= sure]
    return _lower_while_allowed(candidates, is_allowed)


def _lower_while_allowed(candidates: Sequence[float], is_allowed: Callable[[float], bool]) -> float:
    """Go down the candidates, and stop before one that isn't allowed. The first always is."""
    chosen = candidates[0]
    for candidate in candidates[1:]:
        if not is_allowed(candidate):
            break
        chosen = candidate
    return chosen


def _minute_threshold(left_out: Sequence[tuple[Night, Trace]]) -> float:
    truth = np.concatenate([night.apnea for night, _ in left_out])
    scores = np.concatenate(
        [trace.minute_probabilities(len(night.apnea)) for night, trace in left_out]
    )
    is_known = np.isfinite(truth) & np.isfinite(scores)
    return best_threshold(
        scores[is_known], truth[is_known], softness=0.05, fallback=PROVISIONAL["minute"]
    )


def _events_per_hour(traces: Sequence[Trace], sure: float, possible: float | None = None) -> float:
    """The events for each usable hour of all the traces; with `possible`, those ones too."""
    counts = [trace.count_events(sure, possible) for trace in traces]
    events = sum(len(count.sure_onsets_s) + count.possible for count in counts)
    usable_s = sum(int(trace.framed.usable.sum()) for trace in traces)
    return events * 3600 / max(usable_s, 1)
