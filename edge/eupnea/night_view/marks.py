"""What is drawn of a night's messages, kept small enough that a month of them fits on a Pi."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from eupnea.judgement.result_kinds import kind_of_minute
from eupnea.messages import Event, Message, Minute, Summary


@dataclass(frozen=True, slots=True)
class MinuteMark:
    """The part of a `Minute` that is drawn."""

    index: int
    kind: str
    """`apnea`, `normal`, `awake` or `unscored`, as `kind_of_minute` gives it."""
    apnea_probability: float | None
    unscored_reason: str | None
    heart_rate_bpm: float | None
    breathing_rate_bpm: float | None
    spo2_percent: float | None
    position: str | None

    @classmethod
    def of(cls, minute: Minute) -> "MinuteMark":
        return cls(
            index=minute.index,
            kind=kind_of_minute(minute),
            apnea_probability=minute.apnea_probability,
            unscored_reason=_shared_copy(minute.unscored_reason),
            heart_rate_bpm=minute.heart_rate_bpm,
            breathing_rate_bpm=minute.breathing_rate_bpm,
            spo2_percent=minute.spo2_percent,
            position=_shared_copy(minute.position),
        )


def _shared_copy(word: str | None) -> str | None:
    """Intern a word, so that thousands of marks hold one copy of it between them."""
    return None if word is None else sys.intern(word)


class EventMark(NamedTuple):
    """An event that has ended, and was not taken back."""

    onset_s: float
    duration_s: float
    kind: str

    @classmethod
    def of(cls, event: Event) -> "EventMark":
        return cls(event.onset_s, event.duration_s or 0, sys.intern(event.kind))


def is_counted(event: Event) -> bool:
    """Tell whether a message is the end of an event that stands, and so counts it once."""
    return event.phase == "end" and not event.discarded


@dataclass
class NightResults:
    """A night's minutes, events and summary, as they are drawn."""

    minutes: list[MinuteMark] = field(default_factory=list)
    events: list[EventMark] = field(default_factory=list)
    summary: Summary | None = None
    """None until the night has ended."""
    as_ratio: float | None = None
    """The AS ratio as of the last minute."""
    signals: list[str] = field(default_factory=list)
    """The signals for which any minute has a probability of their own."""

    @classmethod
    def of(cls, messages: Iterable[Message]) -> "NightResults":
        """Gather the results from a night's messages, without keeping the messages."""
        results = cls()
        for message in messages:
            match message.body:
                case Minute() as minute:
                    results._add_minute(minute)
                case Event() as event if is_counted(event):
                    results.events.append(EventMark.of(event))
                case Summary() as summary:
                    results.summary = summary
        return results

    def _add_minute(self, minute: Minute) -> None:
        self.minutes.append(MinuteMark.of(minute))
        self.as_ratio = minute.as_ratio
        for signal in minute.by_signal:
            if signal not in self.signals:
                self.signals.append(signal)
