"""What is drawn of a night's messages, kept small enough that a month of them fits on a Pi."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from sys import intern
from typing import NamedTuple

from eupnea.judgement.result_kinds import kind_of_minute
from eupnea.messages import Event, Message, Minute, Summary


@dataclass(frozen=True, slots=True)
class MinuteMark:
    """The part of a `Minute` that is drawn."""

    index: int
    kind: str
    """As `kind_of_minute` gives it."""
    apnea_probability: float | None
    unscored_reason: str | None
    heart_rate_bpm: float | None
    breathing_rate_bpm: float | None
    spo2_percent: float | None
    position: str | None

    @classmethod
    def of(cls, minute: Minute) -> "MinuteMark":
        return cls(
            minute.index,
            kind_of_minute(minute),
            minute.apnea_probability,
            minute.unscored_reason and intern(minute.unscored_reason),
            minute.heart_rate_bpm,
            minute.breathing_rate_bpm,
            minute.spo2_percent,
            minute.position and intern(minute.position),
        )


class EventMark(NamedTuple):
    """An event that has ended, and was not taken back."""

    onset_s: float
    duration_s: float
    kind: str


def is_counted(event: Event) -> bool:
    return event.phase == "end" and not event.discarded


@dataclass
class Results:
    minutes: list[MinuteMark] = field(default_factory=list)
    events: list[EventMark] = field(default_factory=list)
    summary: Summary | None = None
    as_ratio: float | None = None
    """As of the last minute."""
    signals: list[str] = field(default_factory=list)
    """Those for which any minute has a probability of its own."""

    @classmethod
    def of(cls, messages: Iterable[Message]) -> "Results":
        found = cls()
        for message in messages:
            match message.body:
                case Minute() as minute:
                    found.minutes.append(MinuteMark.of(minute))
                    found.as_ratio = minute.as_ratio
                    found.signals += [s for s in minute.by_signal if s not in found.signals]
                case Event() as event if is_counted(event):
                    mark = EventMark(event.onset_s, event.duration_s or 0, intern(event.kind))
                    found.events.append(mark)
                case Summary() as summary:
                    found.summary = summary
        return found
