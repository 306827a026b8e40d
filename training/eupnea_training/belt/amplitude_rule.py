"""The rule that the model has to beat: breaths below a share of the baseline for long enough."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import ndimage

from eupnea.samples import Floats
from eupnea_training.belt.examples import FramedWave
from eupnea_training.datasets.scored_events import ScoredEvent, per_minute


@dataclass(frozen=True)
class Rule:
    depth: float
    seconds: int
    longest_s: int


RULES = [
    Rule(*values)
    for values in product(
        np.arange(0.1, 0.75, 0.05).round(2).tolist(), range(4, 19, 2), (60, 90, 150)
    )
]


def events_by(rule: Rule, depths: Floats) -> list[ScoredEvent]:
    spans = [span for (span,) in ndimage.find_objects(ndimage.label(depths < rule.depth)[0])]
    # A breath's size is taken over 4 s, so the drop began that long before it shows.
    return [
        ScoredEvent(span.start - 4, span.stop - span.start + 4, "hypopnea")
        for span in spans
        if rule.seconds <= span.stop - span.start <= rule.longest_s
    ]


def depths_of(framed: FramedWave) -> Floats:
    return np.array([np.nan if frame.fault else frame.depth for frame in framed.frames])


def minutes_right(framed: FramedWave, labels: Floats) -> Floats:
    """For each rule, how many of a night's labelled minutes it gets right."""
    depths = depths_of(framed)
    return np.array(
        [np.sum(per_minute(events_by(rule, depths), len(labels)) == labels) for rule in RULES],
        float,
    )
