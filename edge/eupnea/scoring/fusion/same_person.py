"""Whether an oximeter and a strap are on one person, from their heart rates minute by minute.

There are two tests. One heart's two rates lie close together, and they rise and fall together. Two
sleepers' rates can pass the first test by chance, but not the second.
"""

from collections import deque
from math import sqrt
from typing import NamedTuple

from eupnea.scoring.evidence import PulseMismatch

# One heart's minute means lie within a beat or two of each other.
_TOLERANCE_BPM = 3
_LEAST_MINUTES = 3

# A ring flattens and delays each change of rate. So a change is measured over a span that evens
# out the delay, and is capped so that little but its direction counts.
_SPAN_MINUTES = 2
_LARGEST_CHANGE_BPM = 3
_CLEAR_CHANGE_BPM = 1.5
# The changes' correlation shows two people, or one, once there have been enough clear changes.
_TWO_PEOPLE_BELOW_CORRELATION = 0.3
_CHANGES_TO_SHOW_TWO = 20
_ONE_PERSON_FROM_CORRELATION = 0.7
_CHANGES_TO_SHOW_ONE = 8


class _Rates(NamedTuple):
    heart_bpm: float
    pulse_bpm: float


class SamePersonCheck:
    """Compares a strap's heart rate with an oximeter's pulse, to tell one wearer from two."""

    def __init__(self) -> None:
        self._minutes = 0
        self._matching_minutes = 0
        self._recent: deque[_Rates] = deque(maxlen=_SPAN_MINUTES + 1)
        self._clear_changes = 0
        # The running sums of the changes' correlation.
        self._sum_of_products = 0.0
        self._heart_sum_of_squares = 0.0
        self._pulse_sum_of_squares = 0.0

    def add(self, heart_bpm: float | None, pulse_bpm: float | None) -> None:
        """Take in one minute's two rates. A minute that lacks either is passed over."""
        if not (heart_bpm and pulse_bpm):
            return
        self._minutes += 1
        if abs(heart_bpm - pulse_bpm) <= _TOLERANCE_BPM:
            self._matching_minutes += 1

        self._recent.append(_Rates(heart_bpm, pulse_bpm))
        earlier = self._recent[0]
        heart_change = _capped(heart_bpm - earlier.heart_bpm)
        pulse_change = _capped(pulse_bpm - earlier.pulse_bpm)
        self._sum_of_products += heart_change * pulse_change
        self._heart_sum_of_squares += heart_change * heart_change
        self._pulse_sum_of_squares += pulse_change * pulse_change
        larger_change = max(abs(heart_change), abs(pulse_change))
        if pulse_change != 0 and larger_change >= _CLEAR_CHANGE_BPM:
            self._clear_changes += 1

    @property
    def mismatch(self) -> PulseMismatch | None:
        """Why they seem to be on two people so far; None if nothing says so."""
        correlation = self._correlation_of_changes()
        mostly_apart = (
            self._minutes >= _LEAST_MINUTES and self._matching_minutes < self._minutes / 2
        )
        move_together = (
            self._clear_changes >= _CHANGES_TO_SHOW_ONE
            and correlation >= _ONE_PERSON_FROM_CORRELATION
        )
        move_apart = (
            self._clear_changes >= _CHANGES_TO_SHOW_TWO
            and correlation < _TWO_PEOPLE_BELOW_CORRELATION
        )
        # A pulse that reads a little high is still the same heart's, if it moves with it.
        if mostly_apart and not move_together:
            return PulseMismatch("level", self._matching_minutes, self._minutes)
        if move_apart:
            return PulseMismatch("changes", self._matching_minutes, self._minutes)
        return None

    def _correlation_of_changes(self) -> float:
        scale = sqrt(self._heart_sum_of_squares * self._pulse_sum_of_squares)
        return self._sum_of_products / scale if scale else 0.0


def _capped(change_bpm: float) -> float:
    return max(-_LARGEST_CHANGE_BPM, min(change_bpm, _LARGEST_CHANGE_BPM))
