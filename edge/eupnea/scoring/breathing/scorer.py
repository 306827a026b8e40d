"""Scores a night of breathing: events second by second, and then each minute.

The model takes a frame every second. Its outputs are `apnea`, for the second that lies the card's
`delay_s` back; `apnea_now`, for the present; and `apnea_minute`, for the minute that ended
`MINUTE_WAIT_S` ago. A model need have only the first.
"""

from collections import Counter, deque
from collections.abc import Iterator
from math import ceil
from statistics import median

from eupnea.frontend.breathing.frames import HOLD_S, BreathFrame, BreathFrontEnd
from eupnea.frontend.by_signal import converter_for
from eupnea.inference.model import Stepper
from eupnea.messages import Body, Minute, State
from eupnea.samples import Chunk, Wave, end_of
from eupnea.scoring.breathing.events import BreathEventDetector
from eupnea.scoring.breathing.possible_events import PossibleEventDetector
from eupnea.scoring.evidence import BreathEvidence, NightEvidence
from eupnea.scoring.scorer import Scorer, ScorerConfig
from eupnea.scoring.tally import Tally

MINUTE_WAIT_S = 65
"""A minute is decided this long after its end: as late as it may, to see if a stillness ends."""
APNEA_NEEDED_S = 5
"""A minute has an event in it if events cover this much of it."""

# A minute is unscored with more faulty seconds than this, or with so much movement and no event.
_MOST_FAULTY_S = 30
_MOVING_S = 15

_DEFAULT_MINUTE_THRESHOLD = 0.5
# A card that names no threshold for possible events gets a cautious one: that for sure events,
# divided by this.
_POSSIBLE_THRESHOLD_DIVISOR = 10
_STATE_S = 30  # how much of the signal a `state` describes
_LEAST_SECONDS_FOR_RATE = 4


class BreathScorer(Scorer):
    """Scores a night of breathing, from a belt, airflow or a chest accelerometer."""

    def __init__(self, config: ScorerConfig) -> None:
        card = config.model.card
        self._signal = config.signal
        self._alerts = config.alerts
        self._model = config.model
        self._converter = converter_for(config.signal.name)
        self.front_end = BreathFrontEnd()
        self.beside = {}
        self.is_trusted = not config.signal.is_experimental

        self._stepper = Stepper(config.model)
        self._takes_wave = card.input == "wave"
        self._delayed_output = card.outputs.index("apnea")
        present_name = "apnea_now" if "apnea_now" in card.outputs else "apnea"
        self._present_output = card.outputs.index(present_name)

        sure_threshold = card.thresholds["event"]
        cautious_threshold = sure_threshold / _POSSIBLE_THRESHOLD_DIVISOR
        possible_threshold = card.thresholds.get("possible", cautious_threshold)
        self._sure_events = BreathEventDetector(sure_threshold, card.delay_s)
        self._possible_events = PossibleEventDetector(possible_threshold, card.delay_s)
        self._confirmed_by_minute: Counter[int] = Counter()
        """How many possible events another signal has proved, by the minute of their onset."""

        # When a minute is decided, the first 60 of each of these are that minute's.
        kept_s = 60 + MINUTE_WAIT_S
        self._recent_frames: deque[BreathFrame] = deque(maxlen=kept_s)
        self._recent_probabilities: deque[float] = deque(maxlen=kept_s - card.delay_s)
        self._tally = Tally()

    def push(self, chunk: Chunk) -> Iterator[Body]:
        latency_s = self._converter.latency_s
        self._add_wave(self._converter.push(chunk))
        frames = self.front_end.advance(end_of(chunk) - latency_s)
        return self._step_through(frames, late_s=HOLD_S + latency_s)

    def finish(self, end_s: float) -> Iterator[Body]:
        self._add_wave(self._converter.flush(end_s))
        last_minute_end_s = ceil(end_s / 60) * 60
        for frame in self.front_end.advance(last_minute_end_s + MINUTE_WAIT_S + HOLD_S):
            yield from self._step(frame, end_s)
        last_sure = self._sure_events.close(end_s, end_s)
        yield from last_sure
        yield from self._possible_events.close(end_s, last_sure)

    def state(self, at_s: float) -> State:
        frames = list(self._recent_frames)[-_STATE_S:]
        return State(
            at_s=at_s,
            as_ratio=self._tally.as_ratio,
            events_per_hour=self._tally.per_hour(self._sure_count),
            breathing_rate_bpm=_breathing_rate(frames),
            signal_quality=_signal_quality(frames),
        )

    def evidence(self) -> NightEvidence:
        evidence = BreathEvidence(
            signal=self._signal,
            model=self._model,
            tally=self._tally,
            events_by_minute=self._sure_events.by_minute + self._confirmed_by_minute,
            deep=self._sure_events.deep_count,
            sure=self._sure_count,
            possible=self._sure_events.count + self._possible_events.count,
        )
        return NightEvidence([evidence], self._tally)

    def confirm_event(self, onset_s: float) -> None:
        self._confirmed_by_minute[int(onset_s // 60)] += 1

    @property
    def _sure_count(self) -> int:
        return self._sure_events.count + self._confirmed_by_minute.total()

    def _add_wave(self, chunk: Chunk) -> None:
        if isinstance(chunk, Wave):
            self.front_end.add(chunk)

    def _step_through(self, frames: list[BreathFrame], late_s: float) -> Iterator[Body]:
        """Step through frames lazily. Each becomes known `late_s` after its end."""
        for frame in frames:
            yield from self._step(frame, frame.end_s + late_s)

    def _step(self, frame: BreathFrame, at_s: float) -> list[Body]:
        """Give the model one second, and return the events, alerts and minute that it decides."""
        outputs = self._stepper.step(frame.wave if self._takes_wave else frame.features)
        delayed = outputs[self._delayed_output]
        present = outputs[self._present_output]
        self._recent_frames.append(frame)
        self._recent_probabilities.append(delayed)

        sure = self._sure_events.add(frame, delayed, present, at_s)
        possible = self._possible_events.add(frame, delayed, present, sure, at_s)
        bodies: list[Body] = [*sure, *possible]
        if self._alerts:
            paused_s = frame.still_s if self._sure_events.in_pause else 0
            bodies += self._alerts.stillness(at_s, paused_s)

        answered_until_s = frame.end_s - MINUTE_WAIT_S
        if answered_until_s > 0 and answered_until_s % 60 == 0:
            bodies.append(self._decide_minute(answered_until_s // 60 - 1, outputs, at_s))
            bodies.append(self.state(at_s))
        return bodies

    def _decide_minute(self, index: int, outputs: list[float], at_s: float) -> Minute:
        """Decide the minute that ended `MINUTE_WAIT_S` ago, and add it to the tally."""
        start_s = index * 60
        length_s = min(60, at_s - start_s)  # the night's last minute may be cut short
        recent_frames = list(self._recent_frames)
        frames = recent_frames[:60]
        has_event = self._sure_events.seconds_within(start_s, start_s + 60) >= APNEA_NEEDED_S

        probability = None
        apnea = None
        reason = _unscored_reason(frames, recent_frames[60:], has_event)
        if reason:
            self._tally.add_unscored(length_s, reason)
        else:
            probability, apnea = self._apnea_in_minute(outputs, has_event)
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

    def _apnea_in_minute(self, outputs: list[float], has_event: bool) -> tuple[float, bool]:
        """Return a scored minute's probability of apnea, and whether it counts as apnea.

        If the model has no output for minutes, the events decide. The probability is then the
        highest that `APNEA_NEEDED_S` of the minute's seconds reach.
        """
        card = self._model.card
        if "apnea_minute" in card.outputs:
            probability = round(outputs[card.outputs.index("apnea_minute")], 4)
            threshold = card.thresholds.get("minute", _DEFAULT_MINUTE_THRESHOLD)
            return probability, probability >= threshold
        ranked = sorted(list(self._recent_probabilities)[:60])
        return round(ranked[-APNEA_NEEDED_S], 4), has_event


def _unscored_reason(
    minute: list[BreathFrame], after: list[BreathFrame], has_event: bool
) -> str | None:
    """Return why a minute can't be scored, or None if it can.

    docs/reference/scoring.md lists the reasons.
    """
    fault_counts = Counter([frame.fault for frame in minute if frame.fault])
    if fault_counts.total() > _MOST_FAULTY_S:
        commonest_fault, _ = fault_counts.most_common(1)[0]
        return commonest_fault

    # Hardly any apnea outlasts the minute's wait, so a stillness that does is a belt taken off.
    ends_still = minute[-1].still_s > 0
    if ends_still and all(frame.still_s or frame.fault == "belt_off" for frame in after):
        return "belt_off"

    moving_s = len([frame for frame in minute if frame.moving])
    if moving_s >= _MOVING_S and not has_event:
        return "movement"
    return None


def _breathing_rate(frames: list[BreathFrame]) -> float | None:
    """The median number of breaths a minute; None if too few frames had a clear rhythm."""
    breath_lengths_s = [frame.breath_s for frame in frames if frame.breath_s]
    if len(breath_lengths_s) < _LEAST_SECONDS_FOR_RATE:
        return None
    return round(60 / median(breath_lengths_s), 1)


def _signal_quality(frames: list[BreathFrame]) -> float | None:
    """The share of the frames that show neither a fault nor a movement of the body."""
    if not frames:
        return None
    usable = [frame for frame in frames if not frame.fault and not frame.moving]
    return round(len(usable) / len(frames), 2)
