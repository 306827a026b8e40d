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
from eupnea.scoring.episodes import Episodes
from eupnea.scoring.scorer import Scorer, ScorerConfig
from eupnea.signals import DEFAULT, signal_named
from eupnea.streams import StreamAligner
from eupnea.summary import summarise

LONGEST_STREAM_S = 62 * 86400


class Detector:
    """Scores one night. How its input is cut into chunks never changes its messages.

    Nor does the order in which it interleaves with the streams named in `beside`: those are waited
    for, until a `Tick` says that time has passed without them.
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
    ) -> None:
        self._remarks, self._treated = remarks, treated
        self.signal = signal or (model.card.signal if model else DEFAULT)
        described = signal_named(self.signal)
        self.model = model or load_model(signal=self.signal)
        if described.family.model != self.model.card.signal:
            raise ModelError(
                f"model {self.model.id} scores {self.model.card.signal}, not {self.signal}"
            )
        self.envelope = Envelope(night, origin, start)
        self.now_s, self.alerts = 0.0, alerts
        if strangers := [name for name in beside if name not in described.family.beside]:
            raise UsageError(f"{strangers[0]} can't be scored beside {self.signal}")
        awaited = map(signal_named, beside)
        self._aligner = StreamAligner({each.name: each.may_lag_s for each in awaited})
        self._beside_by_type = {SAMPLE_TYPES[name]: name for name in described.family.beside}
        self._expected = SAMPLE_TYPES[described.name]
        config = ScorerConfig(
            model=self.model,
            signal=described,
            alerts=alerts,
            pacemaker=pacemaker,
            beside_models=beside_models or {},
        )
        self.main_scorer: Scorer = SCORERS[described.family.model](config)
        self.scorer: Scorer = self.main_scorer
        for other in map(signal_named, described.family.beside):
            if other.is_fused:
                self.scorer = FUSIONS[other.name](self.scorer, config, other)
        self._episodes = Episodes() if described.family.episodes else None
        self._event_count = 0
        self.next_minute_s: float = 60 + self.model.card.delay_s
        """No minute is decided before this stream time, unless the night ends."""
        self._open_events: dict[tuple[int, float, bool], int] = {}

    def push(self, chunk: Chunk) -> list[Message]:
        return [self.envelope.wrap(body) for body in self.decide(chunk)]

    def finish(self) -> list[Message]:
        """End the night: the minutes still open, then the summary."""
        return [self.envelope.wrap(body) for body in self.conclude()]

    def stream(self, chunks: Iterable[Chunk]) -> Iterator[Message]:
        """All the messages of a whole recording."""
        for chunk in chunks:
            yield from self.push(chunk)
        yield from self.finish()

    def stream_of(self, samples: Samples) -> str:
        """The signal of samples that come without a name."""
        return self._beside_by_type.get(type(samples), self.signal)

    def decide(self, chunk: Chunk, signal: str | None = None) -> list[Body]:
        """As `push`, for a caller that names its streams, or numbers the messages itself."""
        if not isinstance(chunk, Tick) and (name := signal or self.stream_of(chunk)) != self.signal:
            self.scorer.beside[name](chunk)
            self._aligner.note(name, chunk)
        else:
            self._check(chunk)
            self.now_s = max(self.now_s, end_of(chunk))
            self._aligner.hold(chunk)
        return self._score(self._aligner.release())

    def conclude(self) -> list[Body]:
        """As `finish`, without envelopes."""
        held = self._score(self._aligner.release(everything=True))
        bodies = self._follow(self.scorer.finish(end_s := round(self.now_s, 3)), None)
        summary = summarise(self.scorer.evidence(), end_s, self._remarks, treated=self._treated)
        if self._episodes:
            bodies += map(self._numbered, self._episodes.close(end_s, end_s=end_s))
        return [*held, *bodies, *(self.alerts.close(end_s) if self.alerts else []), summary]

    def _score(self, chunks: Iterable[Chunk]) -> list[Body]:
        return [
            body for chunk in chunks for body in self._follow(self.scorer.push(chunk), self.alerts)
        ]

    def _follow(self, decided: Iterable[Body], alerts: Alerts | None) -> list[Body]:
        """The scorer's bodies, each with what follows from it."""
        bodies: list[Body] = []
        for body in decided:
            if isinstance(body, Event):
                body = self._numbered(body)
            elif alerts and isinstance(body, State):
                body = replace(body, alerts=alerts.raised)
            elif isinstance(body, Minute):
                self.next_minute_s = body.at_s + 60
            bodies.append(body)
            if alerts and isinstance(body, Minute):
                bodies += alerts.minute(body)
            if self._episodes and isinstance(body, Minute):
                bodies += map(self._numbered, self._episodes.add(body))
        return bodies

    def _numbered(self, event: Event) -> Event:
        """Each source counts its own events; the night's ids run through them all."""
        key = (event.id, event.onset_s, event.drop_percent is None)
        if event.phase == "end":
            return replace(event, id=self._open_events.pop(key))
        self._event_count += 1
        self._open_events[key] = self._event_count
        return replace(event, id=self._event_count)

    def state(self, at_s: float) -> State:
        return self.scorer.state(at_s)

    def _check(self, chunk: Chunk) -> None:
        if not isinstance(chunk, Tick):
            self._check_samples(chunk)
        if not (end_s := end_of(chunk)) <= LONGEST_STREAM_S:
            raise InputError(f"time {end_s:g} s is past the limit of {LONGEST_STREAM_S} s")

    def _check_samples(self, chunk: Samples) -> None:
        if not isinstance(chunk, expected := self._expected):
            raise InputError(
                f"{self.signal} comes as {expected.__name__}, not as {type(chunk).__name__}"
            )
        times = chunk.times_s
        if len(times) and not (times[0] >= self.now_s and (times[1:] >= times[:-1]).all()):
            raise InputError(f"samples after {self.now_s:.3f} s are not in time order")
        if isinstance(chunk, Beats) and not np.isfinite(chunk.intervals_s).all():
            raise InputError(f"an interval after {self.now_s:.3f} s is not a number")
