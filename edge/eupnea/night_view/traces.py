"""What a person is shown of a signal, and what its last seconds say of the sensor's fit."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from eupnea.night_view.marks import MinuteMark
from eupnea.presentation.sentences.unscored import UNSCORED
from eupnea.samples import Beats, Floats, Oximetry, Wave, concatenate
from eupnea.signals import BREATHING, HEARTBEATS, OXYGEN


def heart_rate(beats: Beats) -> Wave:
    beats = beats[beats.intervals_s > 0]
    return Wave(beats.times_s, 60 / beats.intervals_s)


def saturation(samples: Oximetry) -> Wave:
    return Wave(samples.times_s, samples.percent)


def as_recorded(wave: Wave) -> Wave:
    return wave


def whole_wave(pieces: Iterable[Wave]) -> Wave:
    """A wave's pieces as one, which is empty if there are none."""
    return concatenate([Wave(np.empty(0), np.empty(0)), *pieces])


def fit_of_strap(recent: Floats, _: Sequence[MinuteMark]) -> str:
    if np.mean(np.abs(np.diff(np.log(recent))) > 0.3) > 0.2:
        return "The beats are erratic. " + UNSCORED["poor_signal"].advice
    return f"The beats look steady, at {np.median(recent):.0f} a minute."


def fit_of_oximeter(recent: Floats, _: Sequence[MinuteMark]) -> str:
    if not np.isfinite(recent[-1]):
        return "No reading just now. " + UNSCORED["no_reading"].advice
    return f"Oxygen is at {recent[-1]:.0f}%."


def fit_of_belt(_: Floats, minutes: Sequence[MinuteMark]) -> str:
    reason = minutes[-1].unscored_reason if len(minutes) > 1 else None
    if reason in ("belt_off", "clipped"):
        return f"The last minute judged {UNSCORED[reason].cause}. {UNSCORED[reason].advice}"
    return "The line should rise and fall with each breath."


def is_steady_heart(bpm: Floats) -> bool:
    """Whether no beat is missed or early, and the rate doesn't surge."""
    return bool(np.abs(np.diff(np.log(bpm))).max() < 0.25 and np.ptp(np.log(bpm)) < 0.4)


def is_steady_breathing(values: Floats) -> bool:
    """Whether the breaths keep their depth, with no movement among them."""
    depths = [np.ptp(part) for part in np.array_split(values, 16)]
    return bool(max(depths) < 2 * min(depths))


def is_steady_oxygen(percent: Floats) -> bool:
    return bool(np.ptp(percent) < 3)


TRACES: dict[str, Callable[[Any], Wave]] = {
    HEARTBEATS.model: heart_rate,
    BREATHING.model: as_recorded,
    OXYGEN.model: saturation,
}
"""By family: from the samples that its front end takes to a wave that a person can read."""
FITS: dict[str, Callable[[Floats, Sequence[MinuteMark]], str]] = {
    HEARTBEATS.model: fit_of_strap,
    BREATHING.model: fit_of_belt,
    OXYGEN.model: fit_of_oximeter,
}
"""By family: says from the trace's last seconds whether the sensor is on properly."""
STEADINESS: dict[str, Callable[[Floats], bool]] = {
    HEARTBEATS.model: is_steady_heart,
    BREATHING.model: is_steady_breathing,
    OXYGEN.model: is_steady_oxygen,
}
"""By family: whether a few minutes of the trace can stand for calm sleep."""
