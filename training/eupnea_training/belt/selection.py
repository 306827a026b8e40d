"""A breathing model's thresholds, all from nights that the network never saw."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from eupnea.inference.model import Model
from eupnea.judgement.ahi_classes import ELEVATED_AHI, SEVERE_AHI
from eupnea.judgement.opinions.opinion import SHORTEST_TO_RULE_IN_S
from eupnea.samples import Floats
from eupnea.scoring.breathing.events import BreathEvents
from eupnea.scoring.breathing.possible_events import PossibleEvents
from eupnea.scoring.breathing.scorer import MINUTE_WAIT_S
from eupnea_training import packaging
from eupnea_training.belt.examples import DELAY_S, FramedWave
from eupnea_training.datasets.nights import Night
from eupnea_training.thresholds import best_threshold

PROVISIONAL = {"event": 0.5, "minute": 0.5}
_CANDIDATES = [round(hundredths / 100, 2) for hundredths in (*range(80, 30, -5), *range(30, 1, -2))]
_SURE_PER_HOUR_ASLEEP = 2
_POSSIBLE_PER_HOUR_ASLEEP = 3
_HEADROOM = 0.9  # a limit that is only just kept here is broken on the next night


@dataclass(frozen=True)
class Trace:
    """A quantised model's outputs for each second, to try thresholds on."""

    framed: FramedWave
    outputs: list[list[float]]

    @classmethod
    def of(cls, model: Model, framed: FramedWave) -> "Trace":
        return cls(framed, packaging.step_through(model, framed.features).tolist())

    def count(self, sure: float, possible: float | None = None) -> tuple[list[float], int]:
        """The onsets of the sure events, and how many more are possible."""
        tracker, onsets_s = BreathEvents(sure, DELAY_S), []
        more = PossibleEvents(possible, DELAY_S) if possible else None
        for frame, (delayed, present, _) in zip(self.framed.frames, self.outputs, strict=True):
            events = tracker.add(frame, delayed, present, frame.end_s)
            onsets_s += [e.onset_s for e in events if e.phase == "end" and not e.discarded]
            if more:
                more.add(frame, delayed, present, events, frame.end_s)
        if more:
            more.close(len(self.outputs), [])
        return onsets_s, more.count if more else 0

    def minutes(self, count: int) -> Floats:
        decided = [row[2] for row in self.outputs[59 + MINUTE_WAIT_S :: 60]]
        return np.array([*decided, *[np.nan] * count][:count])


def select(left_out: Sequence[tuple[Night, Trace]], asleep: Sequence[Trace]) -> dict[str, float]:
    """As sensitive as healthy breathing allows: a missed patient costs more than a false event."""
    thresholds = dict(PROVISIONAL)
    healthy = [trace for night, trace in left_out if night.elevated is False]
    limits = [([trace], ELEVATED_AHI) for trace in healthy]
    limits += [(list(asleep), _SURE_PER_HOUR_ASLEEP)] if asleep else []
    for sure in _CANDIDATES if limits else []:
        if sure < _CANDIDATES[0] and any(_rate(t, sure) > _HEADROOM * most for t, most in limits):
            break
        thresholds["event"] = sure
    sure = thresholds["event"]
    for possible in [each for each in _CANDIDATES if each <= sure] if asleep else []:
        if possible < sure and _rate(asleep, sure, possible) > _POSSIBLE_PER_HOUR_ASLEEP:
            break
        thresholds["possible"] = possible
    busiest = max([_busiest_rate(trace.count(sure)[0]) for trace in healthy], default=0)
    thresholds["overwhelming_per_hour"] = max(SEVERE_AHI, ceil(busiest / _HEADROOM))
    if left_out:
        truth = np.concatenate([night.apnea for night, _ in left_out])
        scores = np.concatenate([trace.minutes(len(night.apnea)) for night, trace in left_out])
        known = np.isfinite(truth + scores)
        thresholds["minute"] = best_threshold(
            scores[known], truth[known], softness=0.05, fallback=PROVISIONAL["minute"]
        )
    return thresholds


def _rate(traces: Sequence[Trace], sure: float, possible: float | None = None) -> float:
    counts = [trace.count(sure, possible) for trace in traces]
    seconds = sum(int(trace.framed.usable.sum()) for trace in traces)
    return sum(len(onsets_s) + more for onsets_s, more in counts) * 3600 / max(seconds, 1)


def _busiest_rate(onsets_s: list[float]) -> float:
    """Events an hour in the worst stretch that could be ruled in alone."""
    ends = np.searchsorted(onsets_s, np.add(onsets_s, SHORTEST_TO_RULE_IN_S))
    return float(np.max(ends - np.arange(len(ends)), initial=0) * 3600 / SHORTEST_TO_RULE_IN_S)
