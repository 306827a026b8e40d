"""A signal's trace, which is the wave that a person is shown, and what can be told from it.

Its last seconds tell whether the sensor is on properly, and a few minutes of it whether it is
steady enough to stand for calm sleep. Each family of signals has its own function for each.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from eupnea.night_view.marks import MinuteMark
from eupnea.presentation.sentences.unscored import UNSCORED
from eupnea.samples import Beats, Floats, Oximetry, Wave, concatenate
from eupnea.signals import BREATHING, HEARTBEATS, OXYGEN

# Changes in heart rate are measured in its natural logarithm, so 0.3 is a rise by about a third.
_ERRATIC_STEP = 0.3
_MOST_ERRATIC_SHARE = 0.2
_STEADY_HEART_STEP = 0.25
_STEADY_HEART_RANGE = 0.4

_BREATHING_PARTS = 16
_STEADY_DEPTH_RATIO = 2
_STEADY_OXYGEN_POINTS = 3


def heart_rate(beats: Beats) -> Wave:
    """Return the heart rate beat by beat, in beats a minute."""
    beats = beats[beats.intervals_s > 0]
    return Wave(beats.times_s, 60 / beats.intervals_s)


def saturation(samples: Oximetry) -> Wave:
    """Return an oximeter's readings of oxygen, without its pulse."""
    return Wave(samples.times_s, samples.percent)


def as_recorded(wave: Wave) -> Wave:
    """Return a wave that needs no change to be shown."""
    return wave


def whole_wave(pieces: Iterable[Wave]) -> Wave:
    """Join a wave's pieces into one, which is empty if there are none."""
    empty = Wave(np.empty(0), np.empty(0))
    return concatenate([empty, *pieces])


def describe_strap_fit(recent_bpm: Floats, _minutes: Sequence[MinuteMark]) -> str:
    """Say whether a strap's latest beats are steady, or jump as they do with poor contact."""
    erratic_share = np.mean(_relative_steps(recent_bpm) > _ERRATIC_STEP)
    if erratic_share > _MOST_ERRATIC_SHARE:
        return "The beats are erratic. " + UNSCORED["poor_signal"].advice
    return f"The beats look steady, at {np.median(recent_bpm):.0f} a minute."


def describe_oximeter_fit(recent_percent: Floats, _minutes: Sequence[MinuteMark]) -> str:
    """Give an oximeter's latest reading, or advice if it has none."""
    latest = recent_percent[-1]
    if not np.isfinite(latest):
        return "No reading just now. " + UNSCORED["no_reading"].advice
    return f"Oxygen is at {latest:.0f}%."


def describe_belt_fit(_recent: Floats, minutes: Sequence[MinuteMark]) -> str:
    """Give advice if the last minute found the belt off or clipped, and else say what to look for.

    No advice is given until the night has two minutes.
    """
    reason = minutes[-1].unscored_reason if len(minutes) > 1 else None
    if reason in ("belt_off", "clipped"):
        return f"The last minute judged {UNSCORED[reason].cause}. {UNSCORED[reason].advice}"
    return "The line should rise and fall with each breath."


def is_steady_heart(bpm: Floats) -> bool:
    """Tell whether no beat is missed or early, and the rate doesn't surge."""
    largest_step = _relative_steps(bpm).max()
    whole_range = np.ptp(np.log(bpm))
    return bool(largest_step < _STEADY_HEART_STEP and whole_range < _STEADY_HEART_RANGE)


def is_steady_breathing(values: Floats) -> bool:
    """Tell whether the breaths keep their depth from part to part, with no movement among them."""
    depths = [np.ptp(part) for part in np.array_split(values, _BREATHING_PARTS)]
    return bool(max(depths) < _STEADY_DEPTH_RATIO * min(depths))


def is_steady_oxygen(percent: Floats) -> bool:
    """Tell whether the saturation keeps within a range too narrow to hold a desaturation."""
    return bool(np.ptp(percent) < _STEADY_OXYGEN_POINTS)


def _relative_steps(bpm: Floats) -> Floats:
    """Return how much the logarithm of the heart rate changes from each beat to the next."""
    return np.asarray(np.abs(np.diff(np.log(bpm))))


TRACES: dict[str, Callable[[Any], Wave]] = {
    HEARTBEATS.model: heart_rate,
    BREATHING.model: as_recorded,
    OXYGEN.model: saturation,
}
"""By family: turns the samples that its front end takes into its trace."""
FIT_DESCRIPTIONS: dict[str, Callable[[Floats, Sequence[MinuteMark]], str]] = {
    HEARTBEATS.model: describe_strap_fit,
    BREATHING.model: describe_belt_fit,
    OXYGEN.model: describe_oximeter_fit,
}
"""By family: says from the trace's last seconds, or the minutes, whether the sensor is on well."""
STEADINESS_CHECKS: dict[str, Callable[[Floats], bool]] = {
    HEARTBEATS.model: is_steady_heart,
    BREATHING.model: is_steady_breathing,
    OXYGEN.model: is_steady_oxygen,
}
"""By family: tells whether a few minutes of the trace can stand for calm sleep."""
