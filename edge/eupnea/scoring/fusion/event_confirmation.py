"""Pairs breathing events with the desaturations that follow them."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import inf

from eupnea.messages import Event

# When a desaturation that an event caused is recognised: blood takes time to reach the finger.
_AFTER_ONSET_S = 15
AFTER_END_S = 55


@dataclass(frozen=True, kw_only=True)
class PossibleEvent(Event):
    """The end of an unconfirmed breathing event. It is sent only if another signal confirms it."""


@dataclass
class _Waiting:
    event: Event
    is_held: bool
    """Whether its message has yet to go out."""

    @property
    def deadline_s(self) -> float:
        return self.event.onset_s + (self.event.duration_s or 0) + AFTER_END_S


class EventConfirmer:
    """Confirms breathing events by desaturations, each of which goes to one event at most.

    `count` is called for each possible event that is confirmed.
    """

    def __init__(self, count: Callable[[], None]) -> None:
        self._count = count
        self._waiting: list[_Waiting] = []
        self._unclaimed_s: deque[float] = deque(maxlen=8)

    @property
    def deadline_s(self) -> float:
        return min([each.deadline_s for each in self._waiting], default=inf)

    def breathing(self, event: Event, *, gap_at_s: float) -> Iterator[Event]:
        """Take a breathing event, and yield the events that can be sent now.

        `gap_at_s` is when oxygen was last missing. If that was since a sure event began, the event
        is not held back for a desaturation.
        """
        is_possible = isinstance(event, PossibleEvent)
        if not is_possible:  # so that each sure event still ends before the next starts
            yield from self.release(event.at_s)
        if event.phase == "start" or event.discarded:
            yield event
            return
        waiting = _Waiting(event, is_held=True)
        self._waiting.append(waiting)
        yield from self._pair(event.at_s)
        if waiting in self._waiting and waiting.deadline_s <= event.at_s:
            yield from self.expire(event.at_s, gap_at_s=gap_at_s)
        elif not is_possible and gap_at_s >= event.onset_s:
            yield from self.release(event.at_s)

    def desaturation(self, at_s: float) -> Iterator[Event]:
        self._unclaimed_s.append(at_s)
        return self._pair(at_s)

    def expire(self, at_s: float, *, gap_at_s: float) -> Iterator[Event]:
        for each in [each for each in self._waiting if each.deadline_s <= at_s]:
            self._waiting.remove(each)
            if each.is_held and not isinstance(each.event, PossibleEvent):
                was_watched = gap_at_s < each.event.onset_s
                yield replace(each.event, at_s=at_s, desaturated=False if was_watched else None)

    def release(self, at_s: float) -> Iterator[Event]:
        """Send the held sure events with `desaturated` unknown. Each can still claim a fall."""
        for each in self._waiting:
            if each.is_held and not isinstance(each.event, PossibleEvent):
                each.is_held = False
                yield replace(each.event, at_s=at_s)

    def _pair(self, at_s: float) -> Iterator[Event]:
        for each in list(self._waiting):
            from_s = each.event.onset_s + _AFTER_ONSET_S
            if not (found := [s for s in self._unclaimed_s if from_s <= s <= each.deadline_s]):
                continue
            self._unclaimed_s.remove(found[0])
            self._waiting.remove(each)
            ended = replace(Event(**vars(each.event)), at_s=at_s, desaturated=True)
            if isinstance(each.event, PossibleEvent):
                self._count()
                yield replace(ended, phase="start", duration_s=None)
            if each.is_held:
                yield ended
