"""Whether an oximeter and a strap are on one person, from their heart rates minute by minute."""

from collections import deque
from math import sqrt

# One heart's minute means lie within a beat or two of each other.
_TOLERANCE_BPM = 3
_LEAST_MINUTES = 3
# Two sleepers' can too, but they don't rise and fall together. A ring flattens and delays each
# change, so only their direction is compared, over a span that evens out the delay.
_SPAN_MINUTES = 2
_LARGEST_CHANGE_BPM = 3
_CLEAR_CHANGE_BPM = 1.5
_APART_BELOW, _CHANGES_TO_PART = 0.3, 20
_TOGETHER_FROM, _CHANGES_TO_VOUCH = 0.7, 8


class SamePerson:
    """Compares a strap's heart rate with an oximeter's pulse, to tell one wearer from two."""

    def __init__(self) -> None:
        self._minutes = self._near = self._clear_changes = 0
        self._recent: deque[tuple[float, float]] = deque(maxlen=_SPAN_MINUTES + 1)
        self._product = self._heart_power = self._pulse_power = 0.0

    def add(self, heart_bpm: float | None, pulse_bpm: float | None) -> None:
        if not (heart_bpm and pulse_bpm):
            return
        self._minutes += 1
        self._near += abs(heart_bpm - pulse_bpm) <= _TOLERANCE_BPM
        self._recent.append((heart_bpm, pulse_bpm))
        heart, pulse = (
            max(-_LARGEST_CHANGE_BPM, min(now - then, _LARGEST_CHANGE_BPM))
            for now, then in zip(self._recent[-1], self._recent[0], strict=True)
        )
        self._product += heart * pulse
        self._heart_power += heart * heart
        self._pulse_power += pulse * pulse
        self._clear_changes += bool(pulse) and max(abs(heart), abs(pulse)) >= _CLEAR_CHANGE_BPM

    @property
    def doubt(self) -> str | None:
        """Why they seem to be two people, if they do."""
        correlation = self._product / (sqrt(self._heart_power * self._pulse_power) or 1)
        # A pulse that reads a little high is still the same heart's, if it moves with it.
        is_vouched_for = self._clear_changes >= _CHANGES_TO_VOUCH and correlation >= _TOGETHER_FROM
        if (
            self._minutes >= _LEAST_MINUTES
            and 2 * self._near < self._minutes
            and not is_vouched_for
        ):
            found = f"matched the heart rate in only {self._near} of {self._minutes} minutes"
        elif self._clear_changes >= _CHANGES_TO_PART and correlation < _APART_BELOW:
            found = "did not rise and fall with the heart rate"
        else:
            return None
        return (
            f"The oximeter's pulse {found}, so they seem to be two people, or two nights. "
            "The oxygen is left out."
        )
