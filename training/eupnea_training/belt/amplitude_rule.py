"""The rule that the model has to beat: breaths below a share of the baseline for long enough."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from eupnea.samples import Floats
from eupnea_training.arrays import runs_of
from eupnea_training.belt.examples import FramedWave
from eupnea_training.datasets.nights import Night
from eupnea_training.datasets.scored_events import ScoredEvent, per_minute

# A breath's size is taken over 4 s, so a drop began that long before it shows.
_BREATH_S = 4


@dataclass(frozen=True)
class Rule:
    """An event is a run of seconds under this depth, if its length is within these bounds."""

    depth: float
    shortest_s: int
    longest_s: int


_DEPTHS = np.arange(0.1, 0.75, 0.05).round(2).tolist()
_SHORTEST_S = range(4, 19, 2)
_LONGEST_S = (60, 90, 150)
RULES = [Rule(*settings) for settings in product(_DEPTHS, _SHORTEST_S, _LONGEST_S)]


def events_by(rule: Rule, depths: Floats) -> list[ScoredEvent]:
    """The events that a rule finds in a night, from the depth of breathing in each second."""
    events = []
    for run in runs_of(depths < rule.depth):
        length_s = run.stop - run.start
        if rule.shortest_s <= length_s <= rule.longest_s:
            events.append(ScoredEvent(run.start - _BREATH_S, length_s + _BREATH_S, "hypopnea"))
    return events


def minutes_right(framed: FramedWave, labels: Floats) -> Floats:
    """For each of `RULES`, how many of a night's labelled minutes it gets right."""
    depths = np.array([np.nan if frame.fault else frame.depth for frame in framed.frames])
    right = []
    for rule in RULES:
        minutes = per_minute(events_by(rule, depths), len(labels))
        right.append(np.sum(minutes == labels))
    return np.array(right, float)


def accuracy(
    nights: Sequence[Night], framed: Sequence[FramedWave], folds: Sequence[int]
) -> dict[str, float]:
    """The best rule's accuracy by the minute.

    It is given with the rule chosen on the other folds, and chosen on all, which flatters it.
    """
    right = np.array(  # by night and rule
        [minutes_right(wave, night.apnea) for night, wave in zip(nights, framed, strict=True)]
    )
    minutes = sum(int(np.isfinite(night.apnea).sum()) for night in nights)
    right_when_left_out = 0.0
    for fold in set(folds):
        is_left_out = np.array(folds) == fold
        best_rule = np.argmax(right[~is_left_out].sum(axis=0))
        right_when_left_out += right[is_left_out, best_rule].sum()
    return {
        "accuracy": round(float(right_when_left_out / minutes), 4),
        "accuracy_if_tuned_on_all": round(float(right.sum(axis=0).max() / minutes), 4),
    }
