"""Counts the dips that might be events, beyond those that surely are."""

from collections import deque
from math import inf

from eupnea.frontend.breathing import BreathFrame
from eupnea.messages import Event
from eupnea.scoring.breath_events import BreathEvents

_REMEMBERED = 32  # more than fit into the longest event


class PossibleEvents:
    """A low threshold joins close events, so those with a sure event in them are skipped."""

    def __init__(self, threshold: float, delay_s: int) -> None:
        self._events = BreathEvents(threshold, delay_s)
        self._sure: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED)
        self._count = 0

    def add(
        self, frame: BreathFrame, probability: float, present: float, sure: list[Event]
    ) -> None:
        """`sure` are the messages that the same second gave at the usual threshold."""
        found = self._events.add(frame, probability, present, frame.end_s)
        if found or sure:
            self._note(found, sure)

    def close(self, end_s: float, sure: list[Event]) -> int:
        """The night's count."""
        self._note(self._events.close(end_s, end_s), sure)
        return self._count

    def _note(self, found: list[Event], sure: list[Event]) -> None:
        for event in sure:
            if event.phase == "end":
                self._sure.pop()
            if not event.discarded:
                self._sure.append((event.onset_s, event.onset_s + (event.duration_s or inf)))
        for event in found:
            if event.duration_s and not event.discarded:
                end_s = event.onset_s + event.duration_s
                self._count += not any(a < end_s and event.onset_s < b for a, b in self._sure)
