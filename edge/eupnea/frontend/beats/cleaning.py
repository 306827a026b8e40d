"""Tells normal beats from missed, extra and ectopic ones, using earlier beats only."""

from collections import deque
from math import exp, log

SHORTEST_S = 0.28
LONGEST_S = 2.4
_VOTERS = 7
# Sizes are in log units. A beat may differ from the last by a few times this sleeper's usual step.
_STEPS_TOLERATED = 5.0
_CLOSE = 0.17
_FAR = 0.36
_ABRUPT = 0.5


class BeatCleaner:
    def __init__(self) -> None:
        self._votes: deque[float] = deque(maxlen=_VOTERS)
        self._last: float | None = None
        self._previous = 0.0
        self._typical = 0.0
        self._usual_step = 0.04
        self.premature_s = 0.0
        """The last interval, if it was dropped for being short."""

    def clean(self, interval_s: float) -> float | None:
        """The log of the normal interval that this beat stands for, or None to drop it."""
        premature_s, self.premature_s = self.premature_s, 0.0
        if not SHORTEST_S <= interval_s <= 2 * LONGEST_S:
            if 0 < interval_s < SHORTEST_S:
                self.premature_s = interval_s
            return None
        value = log(interval_s)
        if self._last is None:
            if interval_s > LONGEST_S:
                return None
            self._last = self._typical = value
        last, previous, self._previous = self._last, self._previous, value
        # The typical interval creeps like a running median, so a burst of faults can't drag it off.
        self._typical += 0.004 if value > self._typical else -0.004
        if value - last > _ABRUPT and (part := self._without_missed_beats(value, last)) is not None:
            return part
        if interval_s > LONGEST_S:
            return None
        # Dropped beats vote too, so that a real change of rate is followed within four beats.
        self._votes.append(value)
        if premature_s:
            merged = log(premature_s + interval_s)
            if abs(merged - last) < _CLOSE:  # an extra beat had split one interval
                return merged
            if value - last > _CLOSE / 2:  # the pause after an ectopic beat
                return None
        tolerance, step = _STEPS_TOLERATED * self._usual_step, abs(value - last)
        if step < _CLOSE or (step < tolerance and step < _FAR):
            self._usual_step += (step - self._usual_step) / 200
        elif not (step < _ABRUPT and abs(value - previous) < _CLOSE * 0.7):  # no second witness
            majority = sorted(self._votes)[len(self._votes) // 2]
            if abs(value - majority) > 0.7 * min(max(tolerance, _CLOSE), _FAR):
                if value < last:
                    self.premature_s = interval_s
                return None
        self._last = value
        return value

    def _without_missed_beats(self, value: float, last: float) -> float | None:
        part = value - log(round(exp(value - last)))
        if abs(part - last) < _CLOSE and abs(part - self._typical) < abs(value - self._typical):
            return part
        return None
