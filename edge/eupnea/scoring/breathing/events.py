"""From a probability each second to pauses and reductions.

The model answers for a second well after it, when it has seen how breathing went on. A pause
can't wait that long: it starts as soon as the belt has been still for 10 s and the model's
answer for the present agrees.
"""

from collections import deque
from dataclasses import dataclass, replace

from eupnea.frontend.breathing.frames import BreathFrame
from eupnea.frontend.breathing.wear import LONGEST_PAUSE_S
from eupnea.messages import Event

SHORTEST_S = 10
_CONFIRM_S = 4
_RELEASE = 0.7  # of the threshold: an event ends at a lower probability than it starts at
_AGREEMENT = 0.35
_STILL_FOR_PAUSE_S = 8  # measured from when the filter has settled, 2 s after the last breath
_SETTLE_S = 2
_BREATH_DEPTH = 0.5
# Nasal pressure goes with the square of the flow, and so shows a slight dip as a clear one.
_DEEP_DEPTH, _DEEP_S = 0.3, 6


@dataclass
class _Open:
    event: Event
    probability_sum: float
    seconds: int = 1
    still_until_s: int = 0
    """When the event's stillness ends, as far as it has been seen; 0 in a reduction."""
    deep_s: int = 0


class BreathEvents:
    """Turns each second's apnea probability into the starts and ends of breathing events."""

    def __init__(self, threshold: float, delay_s: int) -> None:
        self.count = self.deep_count = 0
        self._threshold, self._delay_s = threshold, delay_s
        self._started = 0
        self._open: _Open | None = None
        self._free_from_s = 0
        self._above: list[float] = []
        self._ahead: deque[BreathFrame] = deque(maxlen=delay_s + 1)
        self._spans: deque[tuple[float, float]] = deque(maxlen=32)

    def add(
        self, frame: BreathFrame, probability: float, present: float, at_s: float
    ) -> list[Event]:
        """Take one second, and return the events that start or end with it.

        `probability` is for the second `delay_s` before `frame`; `present` is for `frame` itself.
        """
        self._ahead.append(frame)
        return self._watch_stillness(frame, present, at_s) + self._follow(probability, at_s)

    @property
    def in_pause(self) -> bool:
        return bool(self._open and self._open.still_until_s)

    def seconds_within(self, from_s: float, to_s: float) -> float:
        spans = [*self._spans, *([(self._open.event.onset_s, to_s)] if self._open else [])]
        return sum([max(min(end, to_s) - max(onset, from_s), 0) for onset, end in spans])

    def close(self, end_s: float, at_s: float, *, discard: bool = False) -> list[Event]:
        if not (current := self._open):
            return []
        onset_s = current.event.onset_s
        end_s = max(end_s, onset_s + SHORTEST_S)
        self._open, self._free_from_s, self._above = None, int(end_s), []
        if not discard:
            self.count += 1
            self.deep_count += bool(current.still_until_s) or current.deep_s >= _DEEP_S
            self._spans.append((onset_s, end_s))
        return [
            replace(
                current.event,
                at_s=at_s,
                phase="end",
                kind="pause" if current.still_until_s else "reduction",
                duration_s=round(end_s - onset_s, 3),
                confidence=round(current.probability_sum / current.seconds, 4),
                discarded=discard,
            )
        ]

    def _start(self, kind: str, onset_s: float, confidence: float, at_s: float) -> Event:
        self._started += 1
        event = Event(
            at_s=at_s,
            phase="start",
            id=self._started,
            kind=kind,
            onset_s=max(onset_s, self._free_from_s),
            duration_s=None,
            confidence=round(confidence, 4),
        )
        self._open = _Open(event, confidence)
        return event

    def _watch_stillness(self, frame: BreathFrame, present: float, at_s: float) -> list[Event]:
        current, events = self._open, []
        was_still = current is not None and current.still_until_s == frame.end_s - 1
        if was_still and frame.fault in ("belt_off", "clipped"):
            return self.close(frame.end_s, at_s, discard=True)
        if frame.fault or frame.still_s < _STILL_FOR_PAUSE_S:
            return []
        if not was_still:
            if any(each.fault == "clipped" for each in self._ahead):  # still, but only on a rail
                return []
            onset_s = frame.end_s - frame.still_s - _SETTLE_S
            if current and (breath_s := self._breath_between(current, onset_s)):
                events = self.close(breath_s, at_s)
            if not self._open:
                if (
                    present < _AGREEMENT
                    or frame.end_s - max(onset_s, self._free_from_s) < SHORTEST_S
                ):
                    return events
                events.append(self._start("pause", onset_s, present, at_s))
        assert self._open
        self._open.still_until_s = frame.end_s
        return events

    def _breath_between(self, current: _Open, onset_s: int) -> int | None:
        """When breathing came back between the open event and this stillness, if it did."""
        after_s = max(current.event.onset_s + SHORTEST_S, current.still_until_s)
        breaths = (f.end_s - 1 for f in self._ahead if f.depth > _BREATH_DEPTH)
        return next((second for second in breaths if after_s <= second < onset_s), None)

    def _follow(self, probability: float, at_s: float) -> list[Event]:
        judged, latest = self._ahead[0], self._ahead[-1]
        second = latest.end_s - self._delay_s - 1
        if current := self._open:
            if second < current.event.onset_s:
                return []
            current.probability_sum += probability
            current.seconds += 1
            current.deep_s += not judged.fault and judged.depth < _DEEP_DEPTH
            if second < max(current.still_until_s - 1, current.event.onset_s + SHORTEST_S):
                return []
            if judged.fault or probability < self._threshold * _RELEASE:
                return self.close(second, at_s)
            if second - current.event.onset_s > 1.5 * LONGEST_PAUSE_S and not latest.still_s:
                return self.close(second, at_s, discard=True)
            return []
        if judged.fault or probability < self._threshold or second < self._free_from_s + 3:
            self._above = []
            return []
        self._above.append(probability)
        onset_s = second + 1 - len(self._above)
        # No event is claimed whose first 10 s can't all be seen.
        if len(self._above) < _CONFIRM_S or any(f.fault for f in list(self._ahead)[:SHORTEST_S]):
            return []
        return [self._start("reduction", onset_s, sum(self._above) / len(self._above), at_s)]
