"""Seconds of oxygen to model frames: falls and rises against the sleeper's own level."""

from collections.abc import Sequence
from math import asinh, log

from eupnea.frontend.oxygen.cleaning import HELD_S, LOOKAHEAD_S, SPIKE_POINTS, STEADY_S, Second

VERSION = 1
STEP_S = 10
LEVEL_S = 120
SPREAD_S = (600, 3600)
SETTINGS = {
    "step_s": STEP_S,
    "held_s": HELD_S,
    "lookahead_s": LOOKAHEAD_S,
    "spike_points": SPIKE_POINTS,
    "steady_s": STEADY_S,
    "level_s": LEVEL_S,
    "short_spread_s": SPREAD_S[0],
    "long_spread_s": SPREAD_S[1],
}

# A frame is three channels of samples (swing, slope, presence), then five summaries.
CHANNELS = 3
SUMMARIES = 5
FEATURES = CHANNELS * STEP_S + SUMMARIES
INPUTS = {"features": FEATURES}

_SLOPE_S = 4  # so that a ring's coarse steps and a smooth fall look alike
_FORGET_AFTER_S = 30
_USUAL_PERCENT = 95
_USUAL_SWING = 0.6


class OxygenFrontEnd:
    def __init__(self) -> None:
        self._level = self._slow_level = 0.0
        self._level_count = self._count = self._missing_s = 0
        self._recent: list[float] = []
        self._spreads = [_USUAL_SWING] * len(SPREAD_S)

    def frame(self, seconds: Sequence[Second]) -> list[float]:
        """The features of the next `STEP_S` seconds."""
        features, swings, recent = [0.0] * FEATURES, [], self._recent
        for index, second in enumerate(seconds):
            if (percent := second.steady) is None:
                self._missing_s += 1
                if self._missing_s == _FORGET_AFTER_S:
                    self._level_count = 0
                    recent.clear()
                continue
            self._missing_s, self._level_count = 0, min(self._level_count + 1, LEVEL_S)
            self._level += (percent - self._level) / self._level_count
            recent.append(percent)
            swings.append(abs(swing := percent - self._level))
            features[index] = asinh(swing)
            features[STEP_S + index] = asinh(percent - recent[0])
            features[2 * STEP_S + index] = 1.0
            del recent[:-_SLOPE_S]
        if swings:
            features[-SUMMARIES:] = self._summaries(sum(swings) / len(swings), len(swings))
        return features

    def _summaries(self, swing: float, present: int) -> list[float]:
        """Update the running means, and return the frame's five summary features.

        The means start as plain averages, so that they settle in minutes.
        """
        self._count += present
        for index, memory_s in enumerate(SPREAD_S):
            weight = present / (min(self._count, memory_s) + 60)
            self._spreads[index] += (swing - self._spreads[index]) * weight
        weight = present / min(self._count, SPREAD_S[-1])
        self._slow_level += (self._level - self._slow_level) * weight
        return [
            *(log((each + 0.2) / (_USUAL_SWING + 0.2)) for each in (swing, *self._spreads)),
            asinh((self._level - _USUAL_PERCENT) / 4),
            asinh(self._level - self._slow_level),
        ]
