"""A night as the report, the page and the exports see it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from math import inf

from eupnea.detector import Detector
from eupnea.frontend.by_signal import CONVERTERS
from eupnea.history.night_history import NightHistory
from eupnea.messages import Message, Summary
from eupnea.night_view.marks import EventMark, MinuteMark, Results
from eupnea.night_view.traces import TRACES
from eupnea.person.checklist import Checklist
from eupnea.person.tags import treatments
from eupnea.samples import (
    SAMPLE_TYPES,
    Chunk,
    Oximetry,
    Samples,
    Tick,
    Wave,
    concatenate,
    end_of,
    shifted,
)
from eupnea.settings import Settings
from eupnea.signals import OXYGEN, SIGNALS, Look, Signal
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.streams import Stream

_PIECE_SAMPLES = 20_000


@dataclass(frozen=True, kw_only=True)
class NightView:
    id: str
    signal: str
    origin: str
    start: datetime | None
    length_s: float
    results: Results
    messages: Callable[[], Iterable[Message]]
    """Reads all of the night's messages anew."""
    chunks: Callable[[float, float, type[Samples]], Iterable[Chunk]]
    """Reads chunks that hold at least the samples of one type between two times."""
    is_finished: bool = True
    source: str | None = None
    beside: Callable[[], Sequence[Stream]] = tuple
    """The streams besides the main one. Finding them may mean reading the whole night."""
    tags: Sequence[str] = ()
    treatments: Sequence[str] = ()
    """Those of the tags that are treatments."""
    checklist: Checklist = field(default_factory=Checklist)
    weeks: Callable[[], NightHistory | None] = lambda: None
    """Loads this night together with the nights before it."""

    @property
    def minutes(self) -> list[MinuteMark]:
        return self.results.minutes

    @property
    def events(self) -> list[EventMark]:
        return self.results.events

    @property
    def summary(self) -> Summary | None:
        return self.results.summary

    @cached_property
    def has_oxygen(self) -> bool:
        """Whether oxygen was scored in this night. Another person's is no part of it."""
        if self.summary:
            return self.summary.oxygen is not None
        return any(minute.spo2_percent is not None for minute in self.minutes[-600:])

    @property
    def described(self) -> Signal:
        return SIGNALS[self.signal]

    @property
    def look(self) -> Look:
        return self.described.family.look

    def devices(self) -> list[str]:
        """Each signal that was scored, with the sensor or the channel that it came from."""
        named = [(self.described, self.source)]
        for stream in self.beside() if self.has_oxygen else ():
            if stream.signal != self.signal and SIGNALS[stream.signal].is_fused:
                named.append((SIGNALS[stream.signal], stream.sensor_name))
        return [f"{signal.title} ({name})" if name else signal.title for signal, name in named]

    def moment(self, at_s: float) -> datetime | None:
        if self.start is None:
            return None
        return (self.start.astimezone(UTC) + timedelta(seconds=at_s)).astimezone(self.start.tzinfo)

    def clock(self, at_s: float, *, seconds: bool = False) -> str:
        """The time of day, or hours and minutes from the start where there is no clock."""
        if moment := self.moment(at_s):
            text = f"{moment:%H:%M:%S}"
        else:
            text = f"{at_s // 3600:.0f}:{at_s % 3600 // 60:02.0f}:{int(at_s % 60):02}"
        return text if seconds else text[:-3]

    def samples(
        self, from_s: float = 0, to_s: float = inf, signal: str | None = None
    ) -> Iterator[Samples]:
        """One stream as it was recorded, by default the main one, in pieces of a bounded size."""
        kind = SAMPLE_TYPES[signal or self.signal]
        held: list[Samples] = []
        count = 0
        for chunk in self.chunks(from_s, to_s, kind):
            if isinstance(chunk, Tick) or not isinstance(chunk, kind) or end_of(chunk) < from_s:
                continue
            held.append(chunk)
            if (count := count + len(chunk.times_s)) >= _PIECE_SAMPLES:
                yield from _pieces_of(held, from_s, to_s)
                held, count = [], 0
            if end_of(chunk) > to_s:
                break
        if held:
            yield from _pieces_of(held, from_s, to_s)

    def oxygen(self, from_s: float = 0, to_s: float = inf) -> Iterator[Oximetry]:
        pieces = self.samples(from_s, to_s, OXYGEN.model)
        return (piece for piece in pieces if isinstance(piece, Oximetry))

    def trace(self, from_s: float, to_s: float) -> Iterator[Wave]:
        """The wave to draw between two times: the heart rate beat by beat, breathing or oxygen."""
        converter = CONVERTERS[self.signal]() if self.signal in CONVERTERS else None
        for samples in self.samples(from_s, to_s):
            if converter:
                if isinstance(converted := converter.push(shifted(samples, -from_s)), Tick):
                    continue
                samples = shifted(converted, from_s)
            yield TRACES[self.described.family.model](samples)


def _pieces_of(chunks: Sequence[Samples], from_s: float, to_s: float) -> Iterator[Samples]:
    whole = concatenate(chunks) if len(chunks) > 1 else chunks[0]
    for start in range(0, len(whole.times_s), _PIECE_SAMPLES):
        piece = whole[start : start + _PIECE_SAMPLES]
        if (is_within := (piece.times_s >= from_s) & (piece.times_s <= to_s)).any():
            yield piece[is_within]


def view_concluded(store: Store, row: NightRow, settings: Settings) -> NightView:
    """A view of a stored night. One without a summary is rescored as if it had just ended."""
    night = view_stored(store, row)
    if night.summary:
        return night
    detector = Detector(
        signal=row.signal,
        night=row.id,
        origin=row.origin,
        start=row.start,
        pacemaker=settings.pacemaker,
    )
    chunks = store.replay(row, row.signal, store.beside(row))
    messages = list(detector.stream(chunks))
    results = Results.of(messages)
    return replace(
        night, results=results, messages=lambda: messages, signal=_signal_of(row, results)
    )


def _signal_of(row: NightRow, results: Results) -> str:
    """The signal that a night was scored by: oxygen, if its main sensor never came."""
    return (results.summary or row).signal


def view_stored(store: Store, row: NightRow) -> NightView:
    results = Results.of(store.each_message(row.id))
    tags, answers = store.tags_of(row.id), store.answers()
    return NightView(
        id=row.id,
        signal=_signal_of(row, results),
        origin=row.origin,
        start=row.start,
        length_s=row.reached_s,
        results=results,
        messages=lambda: store.each_message(row.id),
        chunks=lambda from_s, to_s, of: store.samples(row.id, from_s=from_s, to_s=to_s, of=of),
        is_finished=row.finished,
        source=row.sensor_name,
        beside=lambda: store.beside(row),
        tags=tags,
        treatments=treatments(tags, answers.treatments),
        checklist=answers.checklist_of(row),
        weeks=lambda: NightHistory.of(store, row),
    )
