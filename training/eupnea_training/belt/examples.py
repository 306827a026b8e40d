"""Makes training examples of breathing recordings, through the runtime's own front end.

The network takes a step a second, and has three outputs. `apnea` is whether an event was under
way `DELAY_S` ago, and `apnea_now` whether one is under way. `apnea_minute` is the label of the
minute that ended `MINUTE_WAIT_S` ago.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from eupnea.frontend.breathing.frames import HOLD_S, BreathFrame, BreathFrontEnd
from eupnea.samples import Floats, Wave, end_of
from eupnea.scoring.breathing.events import SHORTEST_S
from eupnea.scoring.breathing.scorer import APNEA_NEEDED_S, MINUTE_WAIT_S
from eupnea_training.arrays import to_length
from eupnea_training.datasets.scored_events import ScoredEvent, counted_in_ahi, per_second
from eupnea_training.lanes import Array, Example

DELAY_S = 20
OUTPUTS = ("apnea", "apnea_now", "apnea_minute")
APNEA_COLUMN = OUTPUTS.index("apnea")

_RECOGNISABLE_AFTER_S = 7
_LEAST_USABLE_S = 30  # of a minute

# For nights that are labelled by the minute only.
_NEAR_APNEA_S = 45
_EVENT_OVERHANG_S = 15  # how far outside an apnea minute its event may lie
_SURELY_NONE = 0.1  # a model's opinion under this
_LIKELY_EVENT = 0.5  # and over this


@dataclass(frozen=True)
class FramedWave:
    """A breathing wave after the front end, with one frame a second."""

    frames: list[BreathFrame]
    features: Array
    usable: NDArray[np.bool_]
    """For each second, whether it is free of faults."""


def frame_wave(wave: Wave) -> FramedWave:
    """Run a whole wave through the front end, and on until its last second has been decided."""
    front_end = BreathFrontEnd()
    front_end.add(wave)
    frames = front_end.advance(end_of(wave) + DELAY_S + HOLD_S)
    features = np.array([frame.features for frame in frames], np.float32)
    usable = np.array([not frame.fault for frame in frames])
    return FramedWave(frames, features, usable)


def from_events(framed: FramedWave, events: list[ScoredEvent]) -> Example:
    """The example of a night whose events are scored with their times."""
    return from_soft_labels(framed, per_second(counted_in_ahi(events), len(framed.frames)))


def from_soft_labels(framed: FramedWave, labels: Floats) -> Example:
    """The example of a recording with a label from 0 to 1, or NaN, for each second.

    A minute is as surely apnea as its surest few seconds, and is unknown if any second is.
    """
    labels = to_length(labels, len(framed.frames))
    # The fifth highest label in the 60 seconds that end with each one.
    surest = ndimage.rank_filter(np.nan_to_num(labels), -APNEA_NEEDED_S, 60, origin=29)
    unknown_s = _sum_over_last_minute(np.isnan(labels).astype(float))
    return _from_labels(framed, labels, np.where(unknown_s > 0, np.nan, surest), weight=1.0)


def from_minutes(framed: FramedWave, minutes: Floats, opinion: Array, weight: float) -> Example:
    """The example of a night that is labelled by the minute only, with weak labels for its seconds.

    Normal minutes hold no event. In and near apnea minutes, `opinion` places the events: it is an
    earlier model's `apnea` output for each second.
    """
    seconds = len(framed.frames)
    minute_label = to_length(np.repeat(minutes, 60), seconds)
    undelayed = np.concatenate((opinion[DELAY_S:], np.zeros(DELAY_S)), dtype=np.float64)
    is_near_apnea = ndimage.maximum_filter1d(minute_label == 1, 2 * _NEAR_APNEA_S + 1)
    labels = np.full(seconds, np.nan)
    labels[(minute_label == 0) & ~is_near_apnea] = 0
    labels[is_near_apnea & (undelayed < _SURELY_NONE)] = 0
    labels[(minute_label == 1) & (undelayed > _LIKELY_EVENT)] = 1
    apnea_minutes = np.flatnonzero(minutes[: seconds // 60] == 1)
    _give_each_an_event(apnea_minutes, labels, undelayed)
    return _from_labels(framed, labels, _sum_over_last_minute(minute_label) / 60, weight)


def _give_each_an_event(apnea_minutes: NDArray[np.intp], labels: Floats, opinion: Floats) -> None:
    """Where an apnea minute has no event in or beside it, label its likeliest 10 seconds as one."""
    sustained_opinion = ndimage.uniform_filter1d(opinion, SHORTEST_S)
    for start in apnea_minutes * 60:
        around = labels[max(start - _EVENT_OVERHANG_S, 0) : start + 60 + _EVENT_OVERHANG_S]
        if not (around == 1).any():
            middle = start + int(np.argmax(sustained_opinion[start : start + 60]))
            labels[max(middle - SHORTEST_S // 2, 0) : middle + SHORTEST_S // 2] = 1


def _from_labels(
    framed: FramedWave, second_labels: Floats, minute_labels: Floats, weight: float
) -> Example:
    """The example with the targets of all three outputs.

    For each second there is its own label, and that of the minute which ends with it. What is NaN,
    or was hidden by a fault, gets no weight.
    """
    visible = np.where(framed.usable, second_labels, np.nan)
    # Nothing can tell an event's first seconds from a skipped breath until it has gone on.
    lowest_lately = ndimage.minimum_filter1d(
        np.nan_to_num(second_labels), _RECOGNISABLE_AFTER_S, origin=_RECOGNISABLE_AFTER_S // 2
    )
    has_just_begun = visible > lowest_lately + 0.3
    recognisable = np.where(has_just_begun, np.nan, visible)
    usable_s = _sum_over_last_minute(framed.usable.astype(float))
    visible_minutes = np.where(usable_s >= _LEAST_USABLE_S, minute_labels, np.nan)

    targets = np.column_stack(
        (_delayed(visible, DELAY_S), recognisable, _delayed(visible_minutes, MINUTE_WAIT_S))
    )
    weights = np.where(np.isfinite(targets), (weight, weight / 2, weight**2 / 2), 0)
    return Example(
        framed.features, np.nan_to_num(targets).astype(np.float32), weights.astype(np.float32)
    )


def _delayed(labels: Floats, delay_s: int) -> Floats:
    return np.concatenate((np.full(delay_s, np.nan), labels))[: len(labels)]


def _sum_over_last_minute(values: Floats) -> Floats:
    """For each second, the sum of its value and the 59 before it."""
    return np.asarray(np.convolve(values, np.ones(60))[: len(values)], float)
