"""Scores a night of oxygen: minutes by the model, desaturations and indices by rule."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, inf

from eupnea.frontend.oxygen.cleaning import LOOKAHEAD_S, CleanedSecond, OxygenCleaner
from eupnea.frontend.oxygen.frames import STEP_S, OxygenFrontEnd
from eupnea.inference.model import Stepper
from eupnea.messages import Body, Minute, State
from eupnea.samples import Chunk, Oximetry, end_of
from eupnea.scoring.evidence import NightEvidence, OxygenEvidence
from eupnea.scoring.oxygen.desaturations import Desaturations
from eupnea.scoring.oxygen.indices import OxygenTotals
from eupnea.scoring.scorer import Scorer, ScorerConfig
from eupnea.scoring.tally import Tally

# A minute needs so many seconds of readings to be scored, and as many of pulse to be given one.
_LEAST_VALID_S = 30
# After this long without a reading the LSTM's memory is of another situation, so it starts anew.
_FORGET_AFTER_S = 300
# A second comes out of the cleaner this long after its start.
_CLEANED_AFTER_S = 1 + LOOKAHEAD_S


@dataclass(slots=True)
class _MinuteReadings:
    """The totals of the valid readings in one minute."""

    valid_s: int = 0
    percent_sum: float = 0.0
    pulse_s: int = 0
    pulse_sum: float = 0.0

    @property
    def mean_percent(self) -> float | None:
        return round(self.percent_sum / self.valid_s, 1) if self.valid_s else None

    @property
    def mean_pulse_bpm(self) -> float | None:
        return round(self.pulse_sum / self.pulse_s, 1) if self.pulse_s >= _LEAST_VALID_S else None


class OxygenScorer(Scorer):
    """Scores a night of oxygen.

    Alone, it is driven by `push`. Beside another signal, `add` takes the readings and `advance`
    moves time on, and each decision is stamped `lag_s` later than it could be alone.
    """

    def __init__(self, config: ScorerConfig, lag_s: float = 0) -> None:
        self._signal = config.signal
        self._alerts = config.alerts
        self._model = config.model
        self._lag_s = lag_s
        self.beside = {}

        self._cleaner = OxygenCleaner()
        self._front_end = OxygenFrontEnd()
        self._stepper = Stepper(config.model)
        self._step_seconds: list[CleanedSecond] = []
        """The seconds gathered so far for the model's next step."""
        self._undecided_minutes: dict[int, _MinuteReadings] = defaultdict(_MinuteReadings)

        # The night's evidence.
        self._tally = Tally()
        self._totals = OxygenTotals()
        self._desaturations = Desaturations()
        self._pulse_by_minute: list[float | None] = []

        # The signal just now.
        self._signal_quality: float | None = None
        self._last_reading_s = -inf
        self.latest_second = CleanedSecond(-_FORGET_AFTER_S, None, None, None)
        """The last second that has been cleaned."""
        self.gap_at_s = -inf
        """The last second that had no reading, and none in the 10 s before."""

    @property
    def has_readings(self) -> bool:
        return self._totals.valid_s > 0

    def add(self, samples: Oximetry) -> None:
        """Queue readings, without moving time on."""
        self._cleaner.add(samples)

    def push(self, chunk: Chunk) -> Iterator[Body]:
        if isinstance(chunk, Oximetry):
            self.add(chunk)
        return self.advance(end_of(chunk))

    def advance(self, now_s: float, *, end_s: float = inf) -> Iterator[Body]:
        """Score the queued readings up to `now_s`, and yield what is decided on the way.

        `end_s` is the night's end, once that is known. Nothing is stamped later.
        """
        for second in self._cleaner.advance(now_s - self._lag_s):
            cleaned_at_s = second.start_s + _CLEANED_AFTER_S
            at_s = cleaned_at_s + self._lag_s
            if at_s > end_s:
                at_s = end_s
            self._count_second(second)
            yield from self._desaturations.add(second, at_s)
            if self._alerts and second.start_s < end_s:
                yield from self._alerts.oxygen(at_s, second.smoothed_percent)
            self._step_seconds.append(second)
            if len(self._step_seconds) == STEP_S:
                yield from self._step(cleaned_at_s, at_s)

    def finish(self, end_s: float) -> list[Body]:
        self._cleaner.close(end_s)
        last_minute_end_s = ceil(end_s / 60) * 60
        last_decision_s = last_minute_end_s + max(self._model.card.delay_s, _CLEANED_AFTER_S)
        bodies = list(self.advance(last_decision_s + self._lag_s, end_s=end_s))
        return bodies + self._desaturations.close(end_s)

    def state(self, at_s: float) -> State:
        return State(
            at_s=at_s,
            as_ratio=self._tally.as_ratio,
            heart_rate_bpm=self.latest_second.pulse_bpm,
            signal_quality=self._signal_quality,
            spo2_percent=self.latest_second.smoothed_percent,
        )

    def evidence(self) -> NightEvidence:
        return NightEvidence([self.oxygen_evidence()], self._tally)

    def oxygen_evidence(self) -> OxygenEvidence:
        """Return what the oxygen showed, to be set beside another signal's evidence."""
        return OxygenEvidence(
            signal=self._signal,
            model=self._model,
            tally=self._tally,
            pulse_bpm=self._pulse_by_minute,
            events_by_minute=self._desaturations.by_minute,
            baseline_percent=self._totals.baseline_percent,
            indices=self._totals.indices(self._desaturations),
            dips=self._desaturations.dips,
            is_frozen=self._totals.is_frozen,
        )

    def _count_second(self, second: CleanedSecond) -> None:
        """Add a second's reading to the totals of its minute and the night, or note the gap."""
        self.latest_second = second
        if second.percent is None:
            if second.start_s - self._last_reading_s > STEP_S:
                self.gap_at_s = second.start_s
            return

        self._last_reading_s = second.start_s
        self._totals.add(second)
        minute = self._undecided_minutes[second.start_s // 60]
        minute.valid_s += 1
        minute.percent_sum += second.percent
        if second.pulse_bpm:
            minute.pulse_s += 1
            minute.pulse_sum += second.pulse_bpm

    def _step(self, now_s: int, at_s: float) -> Iterator[Body]:
        """Give the model the gathered seconds. If that decides a minute, yield it and a state."""
        seconds = self._step_seconds
        self._step_seconds = []
        outputs = self._stepper.step(self._front_end.frame(seconds))
        if now_s - self._last_reading_s >= _FORGET_AFTER_S:
            self._stepper.reset()
        valid_seconds = [second for second in seconds if second.percent is not None]
        self._signal_quality = len(valid_seconds) / STEP_S

        card = self._model.card
        answered_until_s = now_s - card.delay_s
        if answered_until_s > 0 and answered_until_s % 60 == 0:
            apnea_output = outputs[card.outputs.index("apnea")]
            yield self._decide_minute(answered_until_s // 60 - 1, apnea_output, at_s)
            yield self.state(at_s)

    def _decide_minute(self, index: int, apnea_output: float, at_s: float) -> Minute:
        """Decide a minute from the model's output, and add it to the night's evidence."""
        readings = self._undecided_minutes.pop(index, _MinuteReadings())
        length_s = min(60, at_s - index * 60)  # the night's last minute may be cut short
        probability = None
        apnea = None
        reason = None
        if readings.valid_s < _LEAST_VALID_S:
            reason = "no_reading"
            self._tally.add_unscored(length_s, reason)
        else:
            probability = round(apnea_output, 4)
            apnea = probability >= self._model.card.thresholds["minute"]
            self._tally.add_scored(length_s, apnea=apnea)

        pulse_bpm = readings.mean_pulse_bpm
        self._pulse_by_minute.append(pulse_bpm)
        return Minute(
            at_s=at_s,
            index=index,
            apnea_probability=probability,
            by_signal={self._signal.name: probability},
            apnea=apnea,
            unscored_reason=reason,
            as_ratio=self._tally.as_ratio,
            heart_rate_bpm=pulse_bpm,
            spo2_percent=readings.mean_percent,
        )
