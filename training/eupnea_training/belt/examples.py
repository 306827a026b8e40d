"""Breathing recordings as training examples, through the runtime's own front end."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from eupnea.frontend.breathing.frames import HOLD_S, BreathFrame, BreathFrontEnd
from eupnea.samples import Floats, Wave, end_of
from eupnea.scoring.breathing.events import SHORTEST_S
from eupnea.scoring.breathing.scorer import APNEA_NEEDED_S, MINUTE_WAIT_S
from eupnea_training.datasets.scored_events import ScoredEvent, counted, per_second
from eupnea_training.lanes import Array, Example

DELAY_S = 20
OUTPUTS = ("apnea", "apnea_now", "apnea_minute")


@dataclass(frozen=True)
class FramedWave:
    frames: list[BreathFrame]
    features: Array
    usable: NDArray[np.bool_]


def frame(wave: Wave) -> FramedWave:
    front_end = BreathFrontEnd()
    front_end.add(wave)
    frames = front_end.advance(end_of(wave) + DELAY_S + HOLD_S)
    features = np.array([each.features for each in frames], np.float32)
    return FramedWave(frames, features, np.array([not each.fault for each in frames]))


def from_seconds(
    framed: FramedWave, labels: Floats, minutes: Floats, weight: float = 1.0
) -> Example:
    """For each second: its label, and that of the minute which ends with it. NaN is unknown."""
    seen = np.where(framed.usable, labels, np.nan)
    delayed = np.concatenate((np.full(DELAY_S, np.nan), seen[:-DELAY_S]))
    # Nothing can tell an event's first seconds from a skipped breath until it has gone on.
    lasted = ndimage.minimum_filter1d(np.nan_to_num(labels), 7, origin=3)
    present = np.where(seen > lasted + 0.3, np.nan, seen)
    minutes = np.where(_last_minute(framed.usable.astype(float)) >= 30, minutes, np.nan)
    waited = np.concatenate((np.full(MINUTE_WAIT_S, np.nan), minutes))[: len(seen)]
    targets = np.column_stack((delayed, present, waited))
    weights = np.isfinite(targets) * np.array((weight, weight / 2, weight**2 / 2))
    return Example(
        framed.features, np.nan_to_num(targets).astype(np.float32), weights.astype(np.float32)
    )


def from_events(framed: FramedWave, events: list[ScoredEvent]) -> Example:
    return from_soft_labels(framed, per_second(counted(events), len(framed.frames)))


def from_soft_labels(framed: FramedWave, labels: Floats, weight: float = 1.0) -> Example:
    """A minute is as surely apnea as its surest few seconds."""
    labels = np.concatenate((labels, np.full(len(framed.frames), np.nan)))[: len(framed.frames)]
    surest = ndimage.rank_filter(np.nan_to_num(labels), -APNEA_NEEDED_S, 60, origin=29)
    minutes = np.where(_last_minute(np.isnan(labels).astype(float)) > 0, np.nan, surest)
    return from_seconds(framed, labels, minutes, weight)


def _last_minute(values: Floats) -> Floats:
    return np.asarray(np.convolve(values, np.ones(60))[: len(values)], float)


def from_minutes(framed: FramedWave, minutes: Floats, opinion: Floats, weight: float) -> Example:
    """Weak labels. Normal minutes hold no event; in apnea minutes a model's opinion places them."""
    count = len(framed.frames)
    label = np.concatenate((np.repeat(minutes, 60), np.full(count, np.nan)))[:count]
    opinion = np.concatenate((opinion[DELAY_S:], np.zeros(DELAY_S)))
    near_apnea = ndimage.maximum_filter1d(label == 1, 91)
    labels = np.where((label == 0) & ~near_apnea, 0.0, np.nan)
    labels[near_apnea & (opinion < 0.1)] = 0
    labels[(label == 1) & (opinion > 0.5)] = 1
    sustained = ndimage.uniform_filter1d(opinion, SHORTEST_S)
    for start in np.flatnonzero(minutes[: count // 60] == 1) * 60:
        if not (labels[max(start - 15, 0) : start + 75] == 1).any():
            likeliest = start + int(np.argmax(sustained[start : start + 60]))
            labels[max(likeliest - SHORTEST_S // 2, 0) : likeliest + SHORTEST_S // 2] = 1
    return from_seconds(framed, labels, _last_minute(label) / 60, weight)
