"""The detector: samples in, messages out, with no I/O and no clock."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from eupnea.errors import InputError, ModelError, UsageError
from eupnea.inference.model import Model, load_model
from eupnea.messages import Body, Envelope, Event, Message, Minute, State
from eupnea.samples import SAMPLE_TYPES, Beats, Chunk, Samples, Tick, end_of
from eupnea.scoring.alerts import Alerts
from eupnea.scoring.by_signal import FUSIONS, SCORERS
from eupnea.scoring.episodes import EpisodeTracker
from eupnea.scoring.scorer import Scorer, ScorerConfig
from eupnea.signals import DEFAULT_SIGNAL, Signal, signal_named
from eupnea.streams import StreamAligner
from eupnea.summary import summarise

LONGEST_STREAM_S = 62 * 86400


class Detector:
    """Scores one night. How its input is cut into chunks never changes its messages.

    A night has a main stream, which moves time on, and may have others beside it. The streams named
    in `beside` are waited for, until a `Tick` says that time has passed without them. So the order
    in which the streams interleave changes no message either. docs/api.md has the arguments.
    """

    def __init__(
        self,
        model: Model | None = None,
        *,
        signal: str | None = None,
        night: str = "night",
        origin: str = "replay",
        start: datetime | None = None,
        alerts: Alerts | None = None,
        pacemaker: bool = False,
        beside: Sequence[str] = (),
        beside_models: Mapping[str, Model] | None = None,
        remarks: Sequence[str] = (),
        treated: bool = False,
        machine_events_per_hour: float | None = None,
        person: str | None = None,
    ) -> None:
        self.signal = signal or (model.card.signal if model else DEFAULT_SIGNAL)
        main_signal = signal_named(self.signal)
        family = main_signal.family
        self.model = model or load_model(signal=self.signal)
        _check_arguments(main_signal, self.model, beside)

        self.envelope = Envelope(night, origin, start)
        self.alerts = alerts
        self.now_s = 0.0
        """How far the main stream has come."""
        self.next_minute_s: float = 60 + self.model.card.delay_s
        """No minute is decided before this stream time, unless the night ends."""
        self._remarks = remarks
        self._treated = treated
        self._person = person
        self._machine_events_per_hour = machine_events_per_hour

        self._main_sample_type = SAMPLE_TYPES[self.signal]
        self._beside_by_sample_type = {SAMPLE_TYPES[name]: name for name in family.beside}
        self._aligner = StreamAligner({name: signal_named(name).may_lag_s for name in beside})

        config = ScorerConfig(
            model=self.model,
            signal=main_signal,
            alerts=alerts,
            pacemaker=pacemaker,
            beside_models=beside_models or {},
        )
        self.main_scorer: Scorer = SCORERS[family.model](config)
        self.scorer: Scorer = self.main_scorer
        """The main scorer, wrapped by the scorer of each signal that can be fused with it."""
        for name in family.beside:
            other = signal_named(name)
            if other.is_fused:
                self.scorer = FUSIONS[name](self.scorer, config, other)

        self._episodes = EpisodeTracker() if family.episodes else None
        self._event_count = 0
        self._open_event_ids: dict[tuple[int, float, bool], int] = {}

    def push(self, chunk: Chunk) -> list[Message]:
        """Take in samples or a tick, and return the messages that can now be decided."""
        return [self.envelope.wrap(body) for body in self.decide(chunk)]

    def finish(self) -> list[Message]:
        """End the night, and return the minutes that were still open, then the summary."""
        return [self.envelope.wrap(body) for body in self.conclude()]

    def stream(self, chunks: Iterable[Chunk]) -> Iterator[Message]:
        """All the messages of a whole recording."""
        for chunk in chunks:
            yield from self.push(chunk)
        yield from self.finish()

    def stream_of(self, samples: Samples) -> str:
        """The signal of samples that come without a name, as their type tells it."""
        return self._beside_by_sample_type.get(type(samples), self.signal)

    def decide(self, chunk: Chunk, signal: str | None = None) -> list[Body]:
        """Do as `push` does, for a caller that names its streams or numbers the messages itself."""
        if isinstance(chunk, Tick):
            self._advance_main_stream(chunk)
        else:
            name = signal or self.stream_of(chunk)
            if name == self.signal:
                self._check_samples(chunk)
                self._advance_main_stream(chunk)
            else:
                self.scorer.beside[name](chunk)
                self._aligner.note_progress(name, chunk)
        return self._score(self._aligner.release())

    def conclude(self) -> list[Body]:
        """Do as `finish` does, but return the bodies without their envelopes."""
        end_s = round(self.now_s, 3)
        bodies = self._score(self._aligner.release(everything=True))
        # The last minutes raise no alert, as the night is over.
        bodies += self._with_consequences(self.scorer.finish(end_s), alerts=None)
        summary = summarise(
            self.scorer.evidence(),
            end_s,
            self._remarks,
            treated=self._treated,
            machine_events_per_hour=self._machine_events_per_hour,
        )
        if self._episodes:
            for event in self._episodes.close(end_s, end_s=end_s):
                bodies.append(self._renumbered(event))
        if self.alerts:
            bodies += self.alerts.close(end_s)
        bodies.append(replace(summary, person=self._person))
        return bodies

    def state(self, at_s: float) -> State:
        """The latest readings and running totals, dated `at_s`."""
        return self.scorer.state(at_s)

    def _advance_main_stream(self, chunk: Chunk) -> None:
        """Move time on, and hold the chunk until the streams beside it have caught up."""
        end_s = end_of(chunk)
        if not end_s <= LONGEST_STREAM_S:  # written so, it refuses NaN too
            raise InputError(f"time {end_s:g} s is past the limit of {LONGEST_STREAM_S} s")
        self.now_s = max(self.now_s, end_s)
        self._aligner.hold(chunk)

    def _score(self, chunks: Iterable[Chunk]) -> list[Body]:
        bodies: list[Body] = []
        for chunk in chunks:
            bodies += self._with_consequences(self.scorer.push(chunk), self.alerts)
        return bodies

    def _with_consequences(self, scored: Iterable[Body], alerts: Alerts | None) -> list[Body]:
        """The scorer's output, with the alerts and episodes that follow from each minute."""
        bodies: list[Body] = []
        for body in scored:
            if isinstance(body, Minute):
                self.next_minute_s = body.at_s + 60
                bodies.append(body)
                if alerts:
                    bodies += alerts.minute(body)
                if self._episodes:
                    for event in self._episodes.add(body):
                        bodies.append(self._renumbered(event))
            elif isinstance(body, Event):
                bodies.append(self._renumbered(body))
            elif isinstance(body, State) and alerts:
                bodies.append(replace(body, alerts=alerts.raised))
            else:
                bodies.append(body)
        return bodies

    def _renumbered(self, event: Event) -> Event:
        """Give an event an id that is unique in the night. Each scorer counts only its own."""
        is_desaturation = event.drop_percent is not None
        key = (event.id, event.onset_s, is_desaturation)
        if event.phase == "end":
            return replace(event, id=self._open_event_ids.pop(key))
        self._event_count += 1
        self._open_event_ids[key] = self._event_count
        return replace(event, id=self._event_count)

    def _check_samples(self, chunk: Samples) -> None:
        """Refuse samples of the main stream that are of the wrong type, out of order, or NaN."""
        expected = self._main_sample_type
        if not isinstance(chunk, expected):
            raise InputError(
                f"{self.signal} comes as {expected.__name__}, not as {type(chunk).__name__}"
            )
        times_s = chunk.times_s
        if len(times_s):
            is_in_order = times_s[0] >= self.now_s and (times_s[1:] >= times_s[:-1]).all()
            if not is_in_order:
                raise InputError(f"samples after {self.now_s:.3f} s are not in time order")
        if isinstance(chunk, Beats) and not np.isfinite(chunk.intervals_s).all():
            raise InputError(f"an interval after {self.now_s:.3f} s is not a number")


def _check_arguments(signal: Signal, model: Model, beside: Sequence[str]) -> None:
    """Refuse a model for another family, and a stream that can't be scored beside this signal."""
    if model.card.signal != signal.family.model:
        raise ModelError(f"model {model.id} scores {model.card.signal}, not {signal.name}")
    for name in beside:
        if name not in signal.family.beside:
            raise UsageError(f"{name} can't be scored beside {signal.name}")
