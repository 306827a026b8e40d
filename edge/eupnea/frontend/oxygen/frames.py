"""Turns seconds of oxygen into model frames: falls and rises against the sleeper's own level.

The level is the running mean of the saturation over 2 minutes. A frame covers 10 s, and begins with
three channels that have one value a second:

- the swing, which is the saturation less the level;
- the slope, which is its change over the last 4 readings;
- the presence, which is 1 where there is a reading. Elsewhere all three are 0.

Five summaries follow: see `OxygenFrontEnd._summaries`.
"""

from collections.abc import Sequence
from math import asinh, log

from eupnea.frontend.oxygen.cleaning import (
    HELD_S,
    LOOKAHEAD_S,
    SPIKE_POINTS,
    STEADY_S,
    CleanedSecond,
)

VERSION = 1
STEP_S = 10
LEVEL_S = 120
# A spread is a running mean of the swing's size. There is one over each of these times.
SHORT_SPREAD_S = 600
LONG_SPREAD_S = 3600
SETTINGS = {
    "step_s": STEP_S,
    "held_s": HELD_S,
    "lookahead_s": LOOKAHEAD_S,
    "spike_points": SPIKE_POINTS,
    "steady_s": STEADY_S,
    "level_s": LEVEL_S,
    "short_spread_s": SHORT_SPREAD_S,
    "long_spread_s": LONG_SPREAD_S,
}

CHANNELS = 3
SUMMARIES = 5
FEATURES = CHANNELS * STEP_S + SUMMARIES
INPUTS = {"features": FEATURES}

# Where the second and third channels begin in a frame.
_SLOPES_FROM = STEP_S
_PRESENCE_FROM = 2 * STEP_S

_SLOPE_S = 4  # so that a ring's coarse steps and a smooth fall look alike
_FORGET_AFTER_S = 30  # without a reading; the level and the slope then start anew

# These only centre and scale the summaries. The model has learnt with them, so they can't change.
_USUAL_PERCENT = 95
_LEVEL_SCALE_POINTS = 4
_USUAL_SWING_POINTS = 0.6
_SWING_FLOOR_POINTS = 0.2
# The spreads start at the usual swing, which weighs as much as this many seconds of readings.
_FIRST_GUESS_S = 60


class OxygenFrontEnd:
    """Makes one night's frames from its cleaned seconds of oxygen."""

    def __init__(self) -> None:
        self._level = 0.0
        self._seconds_in_level = 0
        self._slow_level = 0.0
        """The running mean of the level over `LONG_SPREAD_S`."""
        self._short_spread = _USUAL_SWING_POINTS
        self._long_spread = _USUAL_SWING_POINTS
        self._recent_percents: list[float] = []
        self._total_read_s = 0
        self._missing_s = 0

    def frame(self, seconds: Sequence[CleanedSecond]) -> list[float]:
        """Take the next `STEP_S` seconds, and return their features.

        `asinh` leaves small values nearly as they are, and compresses large ones of either sign.
        """
        features = [0.0] * FEATURES
        swing_sizes = []
        recent = self._recent_percents
        for index, second in enumerate(seconds):
            percent = second.smoothed_percent
            if percent is None:
                self._missing_s += 1
                if self._missing_s == _FORGET_AFTER_S:
                    self._seconds_in_level = 0
                    recent.clear()
                continue

            self._missing_s = 0
            if self._seconds_in_level < LEVEL_S:
                self._seconds_in_level += 1
            self._level += (percent - self._level) / self._seconds_in_level
            swing = percent - self._level
            swing_sizes.append(abs(swing))
            recent.append(percent)
            features[index] = asinh(swing)
            features[_SLOPES_FROM + index] = asinh(percent - recent[0])
            features[_PRESENCE_FROM + index] = 1.0
            del recent[:-_SLOPE_S]

        if swing_sizes:
            mean_swing = sum(swing_sizes) / len(swing_sizes)
            self._update_running_means(mean_swing, read_s=len(swing_sizes))
            features[-SUMMARIES:] = self._summaries(mean_swing)
        return features

    def _update_running_means(self, mean_swing: float, read_s: int) -> None:
        """Add one step, of which `read_s` had readings, to the spreads and the slow level.

        The means start as plain averages, so that they settle in minutes.
        """
        self._total_read_s += read_s
        short_memory_s = min(self._total_read_s, SHORT_SPREAD_S)
        long_memory_s = min(self._total_read_s, LONG_SPREAD_S)
        short_weight = read_s / (short_memory_s + _FIRST_GUESS_S)
        long_weight = read_s / (long_memory_s + _FIRST_GUESS_S)
        self._short_spread += (mean_swing - self._short_spread) * short_weight
        self._long_spread += (mean_swing - self._long_spread) * long_weight
        self._slow_level += (self._level - self._slow_level) * (read_s / long_memory_s)

    def _summaries(self, mean_swing: float) -> list[float]:
        """Return a frame's last five features.

        Three say how much oxygen swings: in this step, over 10 minutes and over an hour. Two say
        where the level is: against a usual sleeper's, and against this sleeper's last hour.
        """
        return [
            _log_ratio_to_usual(mean_swing),
            _log_ratio_to_usual(self._short_spread),
            _log_ratio_to_usual(self._long_spread),
            asinh((self._level - _USUAL_PERCENT) / _LEVEL_SCALE_POINTS),
            asinh(self._level - self._slow_level),
        ]


def _log_ratio_to_usual(swing_points: float) -> float:
    """Return the log of a swing over the usual one. The floor keeps it finite for a flat trace."""
    return log((swing_points + _SWING_FLOOR_POINTS) / (_USUAL_SWING_POINTS + _SWING_FLOOR_POINTS))
