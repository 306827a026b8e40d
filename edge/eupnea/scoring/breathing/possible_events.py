"""Finds the dips in breathing that might be events, beyond those that surely are."""

from collections import deque
from math import inf

from eupnea.frontend.breathing.frames import BreathFrame
from eupnea.messages import Event
from eupnea.scoring.breathing.events import BreathEventDetector
from eupnea.scoring.fusion.event_confirmation import PossibleEvent

_REMEMBERED_SURE_EVENTS = 32  # more than fit into the longest event


class PossibleEventDetector:
    """Finds possible breathing events, by the same rules as sure ones at a lower threshold.

    A low threshold joins close events, so those with a sure event in them are skipped.
    """

    def __init__(self, threshold: float, delay_s: int) -> None:
        self.count = 0
        """The number of possible events so far."""
        self._candidates = BreathEventDetector(threshold, delay_s)
        self._sure_spans: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED_SURE_EVENTS)
        """The onset and end of each recent sure event. The end of an open one is infinite."""

    def add(
        self,
        frame: BreathFrame,
        delayed_probability: float,
        present_probability: float,
        sure: list[Event],
        at_s: float,
    ) -> list[PossibleEvent]:
        """Take one second, and return the possible events that end with it.

        `sure` are the messages that the same second gave at the usual threshold.
        """
        candidates = self._candidates.add(frame, delayed_probability, present_probability, at_s)
        if not candidates and not sure:
            return []
        self._note_sure(sure)
        return self._count_possible(candidates)

    def close(self, end_s: float, sure: list[Event]) -> list[PossibleEvent]:
        """End the night, and return the possible event that was still open, if there is one."""
        self._note_sure(sure)
        return self._count_possible(self._candidates.close(end_s, end_s))

    def _note_sure(self, events: list[Event]) -> None:
        for event in events:
            if event.phase == "end":
                self._sure_spans.pop()  # the open span that its start left
            if not event.discarded:
                end_s = event.onset_s + event.duration_s if event.duration_s else inf
                self._sure_spans.append((event.onset_s, end_s))

    def _count_possible(self, candidates: list[Event]) -> list[PossibleEvent]:
        """Count and return the candidates that have ended and overlap no sure event."""
        possible = []
        for event in candidates:
            if not event.duration_s or event.discarded:
                continue
            if not self._overlaps_sure(event.onset_s, event.onset_s + event.duration_s):
                possible.append(PossibleEvent(**vars(event)))
        self.count += len(possible)
        return possible

    def _overlaps_sure(self, onset_s: float, end_s: float) -> bool:
        return any(
            sure_onset_s < end_s and onset_s < sure_end_s
            for sure_onset_s, sure_end_s in self._sure_spans
        )
