"""Finds the dips that might be events, beyond those that surely are."""

from collections import deque
from math import inf

from eupnea.frontend.breathing.frames import BreathFrame
from eupnea.messages import Event
from eupnea.scoring.breathing.events import BreathEvents
from eupnea.scoring.fusion.event_confirmation import PossibleEvent

_REMEMBERED = 32  # more than fit into the longest event


class PossibleEvents:
    """Finds possible breathing events, at a lower threshold than the sure ones.

    A low threshold joins close events, so those with a sure event in them are skipped.
    """

    def __init__(self, threshold: float, delay_s: int) -> None:
        self._events = BreathEvents(threshold, delay_s)
        self._sure: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED)
        self.count = 0

    def add(
        self, frame: BreathFrame, probability: float, present: float, sure: list[Event], at_s: float
    ) -> list[PossibleEvent]:
        """Take one second, and return the possible events that end with it.

        `sure` are the messages that the same second gave at the usual threshold.
        """
        found = self._events.add(frame, probability, present, at_s)
        return self._note(found, sure) if found or sure else []

    def close(self, end_s: float, sure: list[Event]) -> list[PossibleEvent]:
        return self._note(self._events.close(end_s, end_s), sure)

    def _note(self, found: list[Event], sure: list[Event]) -> list[PossibleEvent]:
        for event in sure:
            if event.phase == "end":
                self._sure.pop()
            if not event.discarded:
                self._sure.append((event.onset_s, event.onset_s + (event.duration_s or inf)))
        new = []
        for event in found:
            if event.duration_s and not event.discarded:
                end_s = event.onset_s + event.duration_s
                if not any(a < end_s and event.onset_s < b for a, b in self._sure):
                    new.append(PossibleEvent(**vars(event)))
        self.count += len(new)
        return new
