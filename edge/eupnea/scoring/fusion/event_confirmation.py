"""Pairs breathing events with the desaturations that follow them.

The end of a sure event is held back until it is known whether oxygen fell, so that its message can
say so. A possible event is sent only if oxygen did fall.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import inf

from eupnea.messages import Event

# A desaturation belongs to an event if it is recognised from so long after the event's onset to so
# long after its end: blood takes time to reach the finger.
_EARLIEST_AFTER_ONSET_S = 15
_LATEST_AFTER_END_S = 55
_REMEMBERED_DESATURATIONS = 8


@dataclass(frozen=True, kw_only=True)
class PossibleEvent(Event):
    """The end of an unconfirmed breathing event. It is sent only if another signal confirms it."""


@dataclass
class _WaitingEvent:
    """A breathing event that has ended, and that a desaturation may yet follow."""

    end: Event
    is_sent: bool = False

    @property
    def is_possible(self) -> bool:
        return isinstance(self.end, PossibleEvent)

    @property
    def must_be_sent(self) -> bool:
        """Whether its end has yet to go out, with or without a desaturation."""
        return not self.is_possible and not self.is_sent

    @property
    def deadline_s(self) -> float:
        return self.end.onset_s + (self.end.duration_s or 0) + _LATEST_AFTER_END_S


class EventConfirmer:
    """Confirms breathing events by desaturations, each of which goes to one event at most.

    `on_confirmed` is given the onset of each possible event that is confirmed. In the methods,
    `gap_at_s` is when oxygen was last missing.
    """

    def __init__(self, on_confirmed: Callable[[float], None]) -> None:
        self._on_confirmed = on_confirmed
        self._waiting: list[_WaitingEvent] = []
        self._unclaimed_desaturations_s: deque[float] = deque(maxlen=_REMEMBERED_DESATURATIONS)

    @property
    def deadline_s(self) -> float:
        """When `expire` is next due; infinite if no event is waiting."""
        return min([waiting.deadline_s for waiting in self._waiting], default=inf)

    def add_breathing_event(self, event: Event, *, gap_at_s: float) -> Iterator[Event]:
        """Take a breathing event, and yield the events that can be sent now.

        If oxygen has been missing since a sure event began, the event is not held back.
        """
        is_sure = not isinstance(event, PossibleEvent)
        if is_sure:  # so that each sure event still ends before the next starts
            yield from self.release(event.at_s)
        if event.phase == "start" or event.discarded:
            yield event
            return

        waiting = _WaitingEvent(event)
        self._waiting.append(waiting)
        yield from self._pair_up(event.at_s)
        is_unpaired = waiting in self._waiting
        if is_unpaired and waiting.deadline_s <= event.at_s:
            yield from self.expire(event.at_s, gap_at_s=gap_at_s)
        elif is_sure and gap_at_s >= event.onset_s:
            yield from self.release(event.at_s)

    def add_desaturation(self, at_s: float) -> Iterator[Event]:
        """Take a desaturation that was recognised at `at_s`, and yield the event it confirms."""
        self._unclaimed_desaturations_s.append(at_s)
        return self._pair_up(at_s)

    def expire(self, at_s: float, *, gap_at_s: float) -> Iterator[Event]:
        """Stop waiting for the events whose deadline has come, and yield the sure ones still held.

        They say that oxygen did not fall, or leave that unknown if oxygen was missing meanwhile.
        """
        overdue = [waiting for waiting in self._waiting if waiting.deadline_s <= at_s]
        for waiting in overdue:
            self._waiting.remove(waiting)
            if waiting.must_be_sent:
                had_oxygen_throughout = gap_at_s < waiting.end.onset_s
                desaturated = False if had_oxygen_throughout else None
                yield replace(waiting.end, at_s=at_s, desaturated=desaturated)

    def release(self, at_s: float) -> Iterator[Event]:
        """Yield the held sure events now, with `desaturated` unknown.

        Each can still claim a desaturation, which then confirms no other event.
        """
        for waiting in self._waiting:
            if waiting.must_be_sent:
                waiting.is_sent = True
                yield replace(waiting.end, at_s=at_s)

    def _pair_up(self, at_s: float) -> Iterator[Event]:
        """Let each waiting event, oldest first, claim a desaturation. Yield what that confirms."""
        for waiting in list(self._waiting):
            desaturation_s = self._first_desaturation_for(waiting)
            if desaturation_s is None:
                continue
            self._unclaimed_desaturations_s.remove(desaturation_s)
            self._waiting.remove(waiting)

            plain_event = Event(**vars(waiting.end))  # so that it is a `PossibleEvent` no more
            end = replace(plain_event, at_s=at_s, desaturated=True)
            if waiting.is_possible:
                self._on_confirmed(end.onset_s)
                yield replace(end, phase="start", duration_s=None)  # its start was never sent
            if not waiting.is_sent:
                yield end

    def _first_desaturation_for(self, waiting: _WaitingEvent) -> float | None:
        """The time of the first unclaimed desaturation that an event could have caused."""
        earliest_s = waiting.end.onset_s + _EARLIEST_AFTER_ONSET_S
        for desaturation_s in self._unclaimed_desaturations_s:
            if earliest_s <= desaturation_s <= waiting.deadline_s:
                return desaturation_s
        return None
