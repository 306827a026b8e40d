"""A night as the report, the page and the exports see it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from math import inf

from eupnea.detector import Detector
from eupnea.frontend.by_signal import CONVERTERS
from eupnea.history.household_history import HouseholdHistory
from eupnea.history.night_history import NightHistory
from eupnea.history.stored_recording import StoredRecording
from eupnea.messages import Message, Summary
from eupnea.night_view.marks import EventMark, MinuteMark, NightResults
from eupnea.night_view.traces import TRACES
from eupnea.person.checklist import Checklist
from eupnea.person.people import Person, has_pacemaker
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
from eupnea.signals import OXYGEN, SIGNALS, Appearance, Signal
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.streams import Stream

_PIECE_SAMPLES = 20_000
# A night that has no summary yet is searched this far back for oxygen.
_MINUTES_SEARCHED_FOR_OXYGEN = 600


@dataclass(frozen=True, kw_only=True)
class NightView:
    """One night, stored or just replayed, with all that is needed to draw or export it.

    Its results are in memory. Whatever is large or slow to load is a function, to be called only
    if it is needed.
    """

    id: str
    signal: str
    """The name of the main signal."""
    origin: str
    start: datetime | None
    length_s: float
    results: NightResults
    messages: Callable[[], Iterable[Message]]
    """Reads all of the night's messages anew."""
    chunks: Callable[[float, float, type[Samples]], Iterable[Chunk]]
    """Reads chunks that hold at least the samples of one type between two times."""
    is_finished: bool = True
    source: str | None = None
    """The name of the sensor or the channel that the main signal came from."""
    beside: Callable[[], Sequence[Stream]] = lambda: ()
    """Gives the streams besides the main one. Finding them may mean reading the whole night."""
    tags: Sequence[str] = ()
    treatments: Sequence[str] = ()
    """The treatments that were used in it, by a period or by a tag."""
    treatment_tags: Sequence[str] = ()
    skipped_treatments: Sequence[str] = ()
    """The person's treatments that were left off in this night."""
    person: Person | None = None
    """None if it is not stored, or nobody has claimed it."""
    checklist: Checklist = field(default_factory=Checklist)
    history: Callable[[], NightHistory | None] = lambda: None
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
        latest_minutes = self.minutes[-_MINUTES_SEARCHED_FOR_OXYGEN:]
        return any(minute.spo2_percent is not None for minute in latest_minutes)

    @property
    def main_signal(self) -> Signal:
        """The facts about the main signal."""
        return SIGNALS[self.signal]

    @property
    def appearance(self) -> Appearance:
        """How a night of the main signal is drawn and explained."""
        return self.main_signal.family.appearance

    def devices(self) -> list[str]:
        """Name each signal that was scored, with the sensor or the channel that it came from."""
        labels = [_device_label(self.main_signal, self.source)]
        if self.has_oxygen:
            for stream in self.beside():
                signal = SIGNALS[stream.signal]
                if stream.signal != self.signal and signal.is_fused:
                    labels.append(_device_label(signal, stream.sensor_name))
        return labels

    def moment(self, at_s: float) -> datetime | None:
        """Return the date and time `at_s` into the night, or None if it has no start."""
        if self.start is None:
            return None
        # Added in UTC, so that it stays right across a change of clock.
        moment_utc = self.start.astimezone(UTC) + timedelta(seconds=at_s)
        return moment_utc.astimezone(self.start.tzinfo)

    def clock(self, at_s: float, *, seconds: bool = False) -> str:
        """Write the time of day, or hours and minutes from the start where there is no clock."""
        moment = self.moment(at_s)
        if moment:
            return f"{moment:%H:%M:%S}" if seconds else f"{moment:%H:%M}"
        hours = at_s // 3600
        minutes = at_s % 3600 // 60
        elapsed = f"{hours:.0f}:{minutes:02.0f}"
        return f"{elapsed}:{int(at_s % 60):02}" if seconds else elapsed

    def samples(
        self, from_s: float = 0, to_s: float = inf, signal: str | None = None
    ) -> Iterator[Samples]:
        """Yield one stream as it was recorded, by default the main one, between two times.

        Small chunks are gathered and large ones split, so that pieces are few but bounded in size.
        """
        sample_type = SAMPLE_TYPES[signal or self.signal]
        gathered: list[Samples] = []
        gathered_count = 0
        for chunk in self.chunks(from_s, to_s, sample_type):
            if not isinstance(chunk, sample_type) or end_of(chunk) < from_s:
                continue
            gathered.append(chunk)
            gathered_count += len(chunk.times_s)
            if gathered_count >= _PIECE_SAMPLES:
                yield from _pieces_between(gathered, from_s, to_s)
                gathered = []
                gathered_count = 0
            if end_of(chunk) > to_s:
                break
        if gathered:
            yield from _pieces_between(gathered, from_s, to_s)

    def oxygen(self, from_s: float = 0, to_s: float = inf) -> Iterator[Oximetry]:
        """Yield the oximeter's readings between two times, in pieces."""
        pieces = self.samples(from_s, to_s, OXYGEN.model)
        return (piece for piece in pieces if isinstance(piece, Oximetry))

    def trace(self, from_s: float, to_s: float) -> Iterator[Wave]:
        """Yield the wave to draw between two times: the heart rate, breathing or oxygen."""
        to_trace = TRACES[self.main_signal.family.model]
        for samples in self._converted_samples(from_s, to_s):
            yield to_trace(samples)

    def _converted_samples(self, from_s: float, to_s: float) -> Iterator[Samples]:
        """Yield the main signal as its family's front end takes it: an ECG as beats, for one."""
        if self.signal not in CONVERTERS:
            yield from self.samples(from_s, to_s)
            return
        converter = CONVERTERS[self.signal]()
        for samples in self.samples(from_s, to_s):
            # A converter takes its stream to begin at 0 s.
            converted = converter.push(shifted(samples, -from_s))
            if not isinstance(converted, Tick):
                yield shifted(converted, from_s)


def _device_label(signal: Signal, source: str | None) -> str:
    return f"{signal.title} ({source})" if source else signal.title


def _pieces_between(chunks: Sequence[Samples], from_s: float, to_s: float) -> Iterator[Samples]:
    """Yield the chunks' samples between two times, in pieces of at most `_PIECE_SAMPLES`."""
    # A single chunk may be large, and needn't be copied.
    whole = concatenate(chunks) if len(chunks) > 1 else chunks[0]
    for start in range(0, len(whole.times_s), _PIECE_SAMPLES):
        piece = whole[start : start + _PIECE_SAMPLES]
        is_between = (piece.times_s >= from_s) & (piece.times_s <= to_s)
        if is_between.any():
            yield piece[is_between]


def view_stored(store: Store, row: NightRow) -> NightView:
    """Return a view of a stored night, with its results as they were stored, and its person."""
    return with_person(view_of_samples(store, row), store, row)


def with_person(night: NightView, store: Store, row: NightRow) -> NightView:
    """Return the view of a stored night with its person, and all that they have said of it."""
    household = store.household()
    owner = store.owner_of(row, household)
    recording = StoredRecording.of(row, night.summary, store.tags_of(row.id), owner, household)
    return replace(
        night,
        tags=recording.tags,
        treatments=recording.treatments,
        treatment_tags=recording.treatment_tags,
        skipped_treatments=recording.skipped_treatments,
        person=owner,
        checklist=recording.checklist,
        history=lambda: HouseholdHistory.of(store).history_up_to(row),
    )


def view_of_samples(store: Store, row: NightRow) -> NightView:
    """Return a view of a stored night's samples and results alone, which no other night slows."""
    results = NightResults.of(store.each_message(row.id))

    def chunks(from_s: float, to_s: float, sample_type: type[Samples]) -> Iterable[Chunk]:
        return store.samples(row.id, from_s=from_s, to_s=to_s, of=sample_type)

    return NightView(
        id=row.id,
        signal=_scored_signal(row, results),
        origin=row.origin,
        start=row.start,
        length_s=row.reached_s,
        results=results,
        messages=lambda: store.each_message(row.id),
        chunks=chunks,
        is_finished=row.finished,
        source=row.sensor_name,
        beside=lambda: store.streams_beside(row),
    )


def view_concluded(store: Store, row: NightRow, settings: Settings) -> NightView:
    """View a stored night, and rescore one without a summary as if it had just ended."""
    night = view_stored(store, row)
    if night.summary:
        return night
    detector = Detector(
        signal=row.signal,
        night=row.id,
        origin=row.origin,
        start=row.start,
        pacemaker=has_pacemaker(night.person, setting=settings.pacemaker),
    )
    chunks = store.replay(row, row.signal, store.streams_beside(row))
    messages = list(detector.stream(chunks))
    results = NightResults.of(messages)
    return replace(
        night, results=results, messages=lambda: messages, signal=_scored_signal(row, results)
    )


def _scored_signal(row: NightRow, results: NightResults) -> str:
    """Return the signal that a night was scored by: oxygen, if its main sensor never came."""
    return results.summary.signal if results.summary else row.signal
