"""Scores a night of breathing, second by second."""

from collections import Counter, deque
from collections.abc import Iterator
from math import ceil
from statistics import median

from eupnea.frontend.breathing.frames import HOLD_S, BreathFrame, BreathFrontEnd
from eupnea.frontend.by_signal import converter_for
from eupnea.inference.model import Stepper
from eupnea.messages import Body, Minute, State
from eupnea.samples import Chunk, Wave, end_of
from eupnea.scoring.breathing.events import BreathEvents
from eupnea.scoring.breathing.possible_events import PossibleEvents
from eupnea.scoring.evidence import BreathEvidence, NightEvidence
from eupnea.scoring.scorer import Scorer, ScorerConfig
from eupnea.scoring.tally import Tally

# A minute waits as long as it may, to see whether a stillness in it ends.
MINUTE_WAIT_S = 65
APNEA_NEEDED_S = 5
_FAULTY_S = 30
_MOVING_S = 15


class BreathScorer(Scorer):
    def __init__(self, config: ScorerConfig) -> None:
        self._signal, self._alerts = config.signal, config.alerts
        self._model = model = config.model
        self._converter = converter_for(config.signal.name)
        self.beside = {}
        self._stepper = Stepper(model)
        self._takes_wave = model.card.input == "wave"
        self.front_end = BreathFrontEnd()
        self._events = BreathEvents(model.card.thresholds["event"], model.card.delay_s)
        # A card that names no threshold for possible events gets a cautious one.
        possible = model.card.thresholds.get("possible", model.card.thresholds["event"] / 10)
        self._possible = PossibleEvents(possible, model.card.delay_s)
        self._delayed = model.card.outputs.index("apnea")
        present = "apnea_now" if "apnea_now" in model.card.outputs else "apnea"
        self._present = model.card.outputs.index(present)
        self._frames: deque[BreathFrame] = deque(maxlen=60 + MINUTE_WAIT_S)
        self._probabilities: deque[float] = deque(maxlen=60 + MINUTE_WAIT_S - model.card.delay_s)
        self._tally = Tally()
        self._confirmed = 0
        self.is_trusted = not config.signal.no_verdict

    def push(self, chunk: Chunk) -> Iterator[Body]:
        self._take(self._converter.push(chunk))
        frames = self.front_end.advance(end_of(chunk) - self._converter.latency_s)
        late_s = HOLD_S + self._converter.latency_s
        return (body for frame in frames for body in self._step(frame, frame.end_s + late_s))

    def _take(self, wave: Chunk) -> None:
        if isinstance(wave, Wave):
            self.front_end.add(wave)

    def finish(self, end_s: float) -> Iterator[Body]:
        self._take(self._converter.flush(end_s))
        frames = self.front_end.advance(ceil(end_s / 60) * 60 + MINUTE_WAIT_S + HOLD_S)
        for frame in frames:
            yield from self._step(frame, end_s)
        yield from (last := self._events.close(end_s, end_s))
        yield from self._possible.close(end_s, last)

    def evidence(self) -> NightEvidence:
        own = BreathEvidence(
            signal=self._signal,
            model=self._model,
            tally=self._tally,
            deep=self._events.deep_count,
            sure=self._events.count + self._confirmed,
            possible=self._events.count + self._possible.count,
        )
        return NightEvidence([own], self._tally)

    def confirm_event(self) -> None:
        self._confirmed += 1

    def state(self, at_s: float) -> State:
        latest = list(self._frames)[-30:]
        usable = sum([not (frame.fault or frame.moving) for frame in latest])
        return State(
            at_s=at_s,
            as_ratio=self._tally.as_ratio,
            events_per_hour=self._tally.per_hour(self._events.count + self._confirmed),
            breathing_rate_bpm=_breathing_rate(latest),
            signal_quality=round(usable / len(latest), 2) if latest else None,
        )

    def _step(self, frame: BreathFrame, at_s: float) -> list[Body]:
        outputs = self._stepper.step(frame.wave if self._takes_wave else frame.features)
        self._frames.append(frame)
        self._probabilities.append(probability := outputs[self._delayed])
        events = self._events.add(frame, probability, outputs[self._present], at_s)
        possible = self._possible.add(frame, probability, outputs[self._present], events, at_s)
        bodies: list[Body] = [*events, *possible]
        if self._alerts:
            bodies += self._alerts.stillness(at_s, frame.still_s * self._events.in_pause)
        window_end_s = frame.end_s - MINUTE_WAIT_S
        if window_end_s > 0 and window_end_s % 60 == 0:
            bodies += (self._decide(window_end_s // 60 - 1, outputs, at_s), self.state(at_s))
        return bodies

    def _decide(self, index: int, outputs: list[float], at_s: float) -> Minute:
        frames, length_s = list(self._frames)[:60], min(60, at_s - index * 60)
        apnea: bool | None = None
        probability = None
        in_events = self._events.seconds_within(index * 60, index * 60 + 60) >= APNEA_NEEDED_S
        if reason := self._unscored_reason(frames, in_events):
            self._tally.add_unscored(length_s, reason)
        else:
            card = self._model.card
            if "apnea_minute" in card.outputs:
                probability = round(outputs[card.outputs.index("apnea_minute")], 4)
                apnea = probability >= card.thresholds.get("minute", 0.5)
            else:
                probability = round(sorted(list(self._probabilities)[:60])[-APNEA_NEEDED_S], 4)
                apnea = in_events
            self._tally.add_scored(length_s, apnea=apnea)
        return Minute(
            at_s=at_s,
            index=index,
            apnea_probability=probability,
            by_signal={self._signal.name: probability},
            apnea=apnea,
            unscored_reason=reason,
            as_ratio=self._tally.as_ratio,
            breathing_rate_bpm=_breathing_rate(frames),
        )

    def _unscored_reason(self, frames: list[BreathFrame], in_events: bool) -> str | None:
        faults = Counter([frame.fault for frame in frames if frame.fault])
        if faults.total() > _FAULTY_S:
            return faults.most_common(1)[0][0]
        if frames[-1].still_s and self._stays_still():
            return "belt_off"
        if not in_events and sum([frame.moving for frame in frames]) >= _MOVING_S:
            return "movement"
        return None

    def _stays_still(self) -> bool:
        """Whether a stillness has outlasted the minute's wait, as hardly any apnea does."""
        return all(frame.still_s or frame.fault == "belt_off" for frame in list(self._frames)[60:])


def _breathing_rate(frames: list[BreathFrame]) -> float | None:
    lengths = [frame.breath_s for frame in frames if frame.breath_s]
    return round(60 / median(lengths), 1) if len(lengths) >= 4 else None
