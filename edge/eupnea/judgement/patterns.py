"""When in a night the events came: on the back or off it, and in which hour most of all."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from eupnea.judgement.ahi_classes import MILD_AHI
from eupnea.scoring.evidence import BeatEvidence, Evidence

# The usual test for apnea that depends on position: twice the rate, and half an hour of each.
_POSITIONAL_RATIO = 2
_LEAST_IN_POSITION_S = 1800
# So many events in one hour marked nights that were spliced to look like apnea in REM sleep.
_STRIKING_HOUR_EVENTS = 30


class PositionRate(NamedTuple):
    """The events in the scored time that was spent in one position."""

    time_s: float
    events: int

    @property
    def events_per_hour(self) -> float | None:
        return round(self.events * 3600 / self.time_s, 1) if self.time_s else None


class ByPosition(NamedTuple):
    """A night's events on the back, and lying in any other way."""

    back: PositionRate
    other: PositionRate

    @property
    def has_enough_of_each(self) -> bool:
        return min(self.back.time_s, self.other.time_s) >= _LEAST_IN_POSITION_S

    @property
    def is_worse_on_back(self) -> bool:
        """Whether there was apnea on the back, and at most half as much off it."""
        on_back = self.back.events_per_hour or 0
        off_back = self.other.events_per_hour or 0
        is_doubled = on_back >= _POSITIONAL_RATIO * off_back
        return self.has_enough_of_each and on_back >= MILD_AHI and is_doubled


class WorstHour(NamedTuple):
    """The 60 minutes of a night in which the most events began."""

    onset_s: float
    events: int

    def stands_out_from(self, ahi: float) -> bool:
        """Whether it was severe, and far worse than the night's estimate lets on."""
        return self.events >= max(_STRIKING_HOUR_EVENTS, 2 * ahi)


def by_position(counted: Evidence, signals: Sequence[Evidence]) -> ByPosition | None:
    """Sort one signal's events by the position that a strap saw; None if none is known."""
    straps = [evidence for evidence in signals if isinstance(evidence, BeatEvidence)]
    postures = straps[0].postures if straps else ()
    minutes: Counter[bool] = Counter()
    events: Counter[bool] = Counter()
    for minute in counted.tally.scored_minutes:
        position = postures[minute].position if minute < len(postures) else None
        if position in (None, "upright"):
            continue
        is_on_back = position == "back"
        minutes[is_on_back] += 1
        events[is_on_back] += counted.events_by_minute.get(minute, 0)
    if not minutes:
        return None
    return ByPosition(
        back=PositionRate(60 * minutes[True], events[True]),
        other=PositionRate(60 * minutes[False], events[False]),
    )


def worst_hour(counted: Evidence) -> WorstHour | None:
    """The earliest hour with the most of one signal's events; None if it had none."""
    events_by_minute = counted.events_by_minute
    worst = None
    for start in sorted(minute for minute, events in events_by_minute.items() if events):
        events = sum(events_by_minute.get(minute, 0) for minute in range(start, start + 60))
        if worst is None or events > worst.events:
            worst = WorstHour(60 * start, events)
    return worst
