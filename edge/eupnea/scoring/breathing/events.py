"""Turns each second's probability of apnea into breathing events: pauses and reductions.

The model gives two answers a second. The delayed one is for a second well in the past, after which
it has seen how breathing went on. That answer starts a reduction, and ends events of either kind.

A pause can't wait that long. It starts as soon as the belt has been still for 10 s and the model's
other answer, for the present, agrees.
"""

from collections import Counter, deque
from dataclasses import dataclass, replace

from eupnea.frontend.breathing.frames import BreathFrame
from eupnea.frontend.breathing.wear import LONGEST_PAUSE_S
from eupnea.messages import Event

SHORTEST_S = 10
"""No event is shorter."""
_LONGEST_S = 1.5 * LONGEST_PAUSE_S  # a longer event is discarded, unless the belt is still
_REMEMBERED_EVENTS = 32

# A reduction starts after so many seconds over the threshold, not counting those just after the
# last event's end.
_SECONDS_TO_START = 4
_REST_AFTER_EVENT_S = 3
_END_THRESHOLD_SHARE = 0.7  # an event ends at a lower probability than it starts at

# Stillness is measured from when the filter has settled, which is 2 s after the last breath.
_FILTER_SETTLES_S = 2
_STILL_FOR_PAUSE_S = SHORTEST_S - _FILTER_SETTLES_S
_LEAST_PRESENT_PROBABILITY = 0.35  # for the model to agree that a stillness is a pause
_BREATH_DEPTH = 0.5  # a deeper breath parts two events

# A reduction is deep if it spends so long under this depth. Nasal pressure goes with the square of
# the flow, and so shows a slight dip as a clear one.
_DEEP_DEPTH = 0.3
_DEEP_FOR_S = 6


@dataclass
class _OpenEvent:
    """An event that has started and not yet ended."""

    start: Event
    """The message that announced it."""
    probability_sum: float
    probability_count: int = 1
    still_until_s: int = 0
    """When the event's stillness ends, as far as it has been seen; 0 in a reduction."""
    deep_s: int = 0

    @property
    def is_pause(self) -> bool:
        """Whether it has had a stillness. An event that starts as a reduction can come to."""
        return self.still_until_s != 0


class BreathEventDetector:
    """Turns each second's apnea probability into the starts and ends of breathing events."""

    def __init__(self, threshold: float, delay_s: int) -> None:
        self.count = 0
        """The number of events that have ended and were not discarded."""
        self.by_minute: Counter[int] = Counter()
        """Their number by the minute of their onset."""
        self.deep_count = 0
        """How many of those were pauses or deep reductions."""
        self._threshold = threshold
        self._delay_s = delay_s
        self._frames: deque[BreathFrame] = deque(maxlen=delay_s + 1)
        """From the second that the delayed answer is for, up to the present."""
        self._started_count = 0
        self._open: _OpenEvent | None = None
        self._last_end_s = 0
        self._run_over_threshold: list[float] = []
        """The delayed answers since the last one under the threshold, while no event is open."""
        self._ended_spans: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED_EVENTS)

    def add(
        self,
        frame: BreathFrame,
        delayed_probability: float,
        present_probability: float,
        at_s: float,
    ) -> list[Event]:
        """Take one second, and return the events that start or end with it.

        The present probability is for `frame`; the delayed one is for `delay_s` before it.
        """
        self._frames.append(frame)
        events = self._follow_stillness(frame, present_probability, at_s)
        judged_s = frame.end_s - self._delay_s - 1  # the start of the delayed answer's second
        if self._open is None:
            events += self._look_for_reduction(judged_s, delayed_probability, at_s)
        else:
            events += self._follow_open_event(self._open, judged_s, delayed_probability, at_s)
        return events

    @property
    def in_pause(self) -> bool:
        return self._open is not None and self._open.is_pause

    def seconds_within(self, from_s: float, to_s: float) -> float:
        """How much of a recent stretch lay in events. An open event is taken to last through it."""
        spans = list(self._ended_spans)
        if self._open is not None:
            spans.append((self._open.start.onset_s, to_s))
        overlaps_s = [min(end_s, to_s) - max(onset_s, from_s) for onset_s, end_s in spans]
        return sum([overlap_s for overlap_s in overlaps_s if overlap_s > 0])

    def close(self, end_s: float, at_s: float, *, discard: bool = False) -> list[Event]:
        """End the open event, if any, at `end_s`. One that is discarded is not counted."""
        event = self._open
        if event is None:
            return []
        onset_s = event.start.onset_s
        end_s = max(end_s, onset_s + SHORTEST_S)
        self._open = None
        self._last_end_s = int(end_s)
        self._run_over_threshold = []
        if not discard:
            self.count += 1
            self.by_minute[int(event.start.onset_s // 60)] += 1
            if event.is_pause or event.deep_s >= _DEEP_FOR_S:
                self.deep_count += 1
            self._ended_spans.append((onset_s, end_s))
        end = replace(
            event.start,
            at_s=at_s,
            phase="end",
            kind="pause" if event.is_pause else "reduction",
            duration_s=round(end_s - onset_s, 3),
            confidence=round(event.probability_sum / event.probability_count, 4),
            discarded=discard,
        )
        return [end]

    def _start(self, kind: str, onset_s: float, confidence: float, at_s: float) -> Event:
        """Open an event, no earlier than the last one's end, and return the message for that."""
        self._started_count += 1
        start = Event(
            at_s=at_s,
            phase="start",
            id=self._started_count,
            kind=kind,
            onset_s=max(onset_s, self._last_end_s),
            duration_s=None,
            confidence=round(confidence, 4),
        )
        self._open = _OpenEvent(start, probability_sum=confidence)
        return start

    def _follow_stillness(
        self, frame: BreathFrame, present_probability: float, at_s: float
    ) -> list[Event]:
        """Start, extend or discard a pause, from whether the belt is still in the latest frame."""
        is_still = not frame.fault and frame.still_s >= _STILL_FOR_PAUSE_S
        event = self._open
        if event is not None and event.still_until_s == frame.end_s - 1:  # it was still just now
            if frame.fault in ("belt_off", "clipped"):  # the sensor stopped, not the breathing
                return self.close(frame.end_s, at_s, discard=True)
            if is_still:
                event.still_until_s = frame.end_s
            return []
        if is_still:
            return self._begin_stillness(frame, present_probability, at_s)
        return []

    def _begin_stillness(
        self, frame: BreathFrame, present_probability: float, at_s: float
    ) -> list[Event]:
        """Make a new stillness part of the open event, or start a pause with it.

        If breathing came back since the open event began, that event ends first.
        """
        if any(recent.fault == "clipped" for recent in self._frames):  # still, but only on a rail
            return []
        onset_s = frame.end_s - frame.still_s - _FILTER_SETTLES_S
        events = []
        if self._open is not None:
            breath_s = self._first_breath_between(self._open, onset_s)
            if breath_s is not None:
                events += self.close(breath_s, at_s)

        if self._open is None:
            length_s = frame.end_s - max(onset_s, self._last_end_s)
            if present_probability < _LEAST_PRESENT_PROBABILITY or length_s < SHORTEST_S:
                return events
            events.append(self._start("pause", onset_s, present_probability, at_s))
        assert self._open is not None
        self._open.still_until_s = frame.end_s
        return events

    def _first_breath_between(self, event: _OpenEvent, stillness_onset_s: int) -> int | None:
        """When breathing came back between an open event and a later stillness, if it did."""
        earliest_s = max(event.start.onset_s + SHORTEST_S, event.still_until_s)
        for frame in self._frames:
            start_s = frame.end_s - 1
            if frame.depth > _BREATH_DEPTH and earliest_s <= start_s < stillness_onset_s:
                return start_s
        return None

    def _look_for_reduction(self, judged_s: int, probability: float, at_s: float) -> list[Event]:
        """Start a reduction once the delayed answer has stayed over the threshold long enough."""
        judged_frame = self._frames[0]
        is_too_soon = judged_s < self._last_end_s + _REST_AFTER_EVENT_S
        if judged_frame.fault or probability < self._threshold or is_too_soon:
            self._run_over_threshold = []
            return []

        run = self._run_over_threshold
        run.append(probability)
        if len(run) < _SECONDS_TO_START:
            return []
        # No event is claimed whose first 10 s can't all be seen.
        if any(frame.fault for frame in list(self._frames)[:SHORTEST_S]):
            return []
        onset_s = judged_s + 1 - len(run)
        return [self._start("reduction", onset_s, sum(run) / len(run), at_s)]

    def _follow_open_event(
        self, event: _OpenEvent, judged_s: int, probability: float, at_s: float
    ) -> list[Event]:
        """Add a delayed answer to the open event, and end the event if that answer says so."""
        onset_s = event.start.onset_s
        if judged_s < onset_s:  # a pause starts ahead of the delayed answers
            return []
        judged_frame = self._frames[0]
        event.probability_sum += probability
        event.probability_count += 1
        if not judged_frame.fault and judged_frame.depth < _DEEP_DEPTH:
            event.deep_s += 1

        earliest_end_s = max(event.still_until_s - 1, onset_s + SHORTEST_S)
        if judged_s < earliest_end_s:
            return []
        if judged_frame.fault or probability < self._threshold * _END_THRESHOLD_SHARE:
            return self.close(judged_s, at_s)
        is_still_now = self._frames[-1].still_s > 0
        if judged_s - onset_s > _LONGEST_S and not is_still_now:
            return self.close(judged_s, at_s, discard=True)
        return []
