"""Scores a night of oxygen: minutes by the model, desaturations and indices by rule."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, inf

from eupnea.frontend.oxygen.cleaning import LOOKAHEAD_S, OxygenCleaner, Second
from eupnea.frontend.oxygen.frames import STEP_S, OxygenFrontEnd
from eupnea.inference.model import Stepper
from eupnea.messages import Body, Minute, State
from eupnea.samples import Chunk, Oximetry, end_of
from eupnea.scoring.evidence import NightEvidence, OxygenEvidence
from eupnea.scoring.oxygen.desaturations import Desaturations
from eupnea.scoring.scorer import Scorer, ScorerConfig
from eupnea.scoring.tally import Tally

_VALID_NEEDED_S = 30
# Readings with tenths count as the whole point that a display would show.
_BELOW_90, _AT_MOST_88 = 89.5, 88.5
# After this long without a reading the LSTM's memory is of another situation.
_FORGET_AFTER_S = 300
_FROZEN_S = 3600  # no living finger gives one reading for so long


@dataclass(slots=True)
class _Sums:
    valid_s: int = 0
    percent: float = 0.0
    pulse_s: int = 0
    pulse: float = 0.0


class OxygenScorer(Scorer):
    """Scores a night of oxygen.

    Beside another signal, each decision is stamped `lag_s` later than it could be alone.
    """

    def __init__(self, config: ScorerConfig, lag_s: float = 0) -> None:
        self._signal, self._alerts, self._model = config.signal, config.alerts, config.model
        self._lag_s, self.beside = lag_s, {}
        self._cleaner, self._front_end = OxygenCleaner(), OxygenFrontEnd()
        self._stepper, self._desaturations = Stepper(config.model), Desaturations()
        self._seconds: list[Second] = []
        self._minutes: dict[int, _Sums] = defaultdict(_Sums)
        self._tally, self._night = Tally(), _Sums()
        self._nadir, self._below_90_s, self._at_most_88_s = inf, 0, 0
        self._pulse_bpm: list[float | None] = []
        self._quality: float | None = None
        self._unchanged: tuple[float, float | None] | None = None
        self._unchanged_s = self._frozen_s = 0
        self.latest = Second(-_FORGET_AFTER_S, None, None, None)
        self.read_at_s = -inf
        self.gap_at_s = -inf
        """The last second that had no reading, and none in the 10 s before."""

    @property
    def has_readings(self) -> bool:
        return bool(self._night.valid_s)

    def add(self, samples: Oximetry) -> None:
        self._cleaner.add(samples)

    def push(self, chunk: Chunk) -> Iterator[Body]:
        if isinstance(chunk, Oximetry):
            self.add(chunk)
        return self.advance(end_of(chunk))

    def advance(self, now_s: float, *, end_s: float = inf) -> Iterator[Body]:
        for second in self._cleaner.advance(now_s - self._lag_s):
            reached_s = second.start_s + 1 + LOOKAHEAD_S
            at_s = min(reached_s + self._lag_s, end_s)
            self._count(second)
            yield from self._desaturations.add(second, at_s)
            if self._alerts and second.start_s < end_s:
                yield from self._alerts.oxygen(at_s, second.steady)
            self._seconds.append(second)
            if len(self._seconds) == STEP_S:
                yield from self._step(reached_s, at_s)

    def finish(self, end_s: float) -> list[Body]:
        self._cleaner.close(end_s)
        last_s = ceil(end_s / 60) * 60 + max(self._model.card.delay_s, LOOKAHEAD_S + 1)
        bodies = list(self.advance(last_s + self._lag_s, end_s=end_s))
        return bodies + self._desaturations.close(end_s)

    def evidence(self) -> NightEvidence:
        return NightEvidence([self.own_evidence()], self._tally)

    def own_evidence(self) -> OxygenEvidence:
        return OxygenEvidence(
            signal=self._signal,
            model=self._model,
            tally=self._tally,
            pulse_bpm=self._pulse_bpm,
            indices=self._indices(),
            dips=self._desaturations.dips,
            is_frozen=2 * self._frozen_s > self._night.valid_s,
        )

    def state(self, at_s: float) -> State:
        return State(
            at_s=at_s,
            as_ratio=self._tally.as_ratio,
            heart_rate_bpm=self.latest.pulse_bpm,
            signal_quality=self._quality,
            spo2_percent=self.latest.steady,
        )

    def _count(self, second: Second) -> None:
        self.latest = second
        if (percent := second.percent) is None:
            if second.start_s - self.read_at_s > STEP_S:
                self.gap_at_s = second.start_s
            return
        self.read_at_s = second.start_s
        for sums in (self._night, self._minutes[second.start_s // 60]):
            sums.valid_s += 1
            sums.percent += percent
            if second.pulse_bpm:
                sums.pulse_s += 1
                sums.pulse += second.pulse_bpm
        self._nadir = min(self._nadir, percent)
        self._below_90_s += percent < _BELOW_90
        self._at_most_88_s += percent < _AT_MOST_88
        if self._unchanged != (reading := (percent, second.pulse_bpm)):
            self._unchanged, self._unchanged_s = reading, 0
        self._unchanged_s += 1
        if self._unchanged_s >= _FROZEN_S:
            self._frozen_s += _FROZEN_S if self._unchanged_s == _FROZEN_S else 1

    def _step(self, reached_s: int, at_s: float) -> Iterator[Body]:
        seconds, self._seconds, card = self._seconds, [], self._model.card
        outputs = self._stepper.step(self._front_end.frame(seconds))
        if reached_s - self.read_at_s >= _FORGET_AFTER_S:
            self._stepper.reset()
        self._quality = sum([each.percent is not None for each in seconds]) / STEP_S
        window_end_s = reached_s - card.delay_s
        if window_end_s > 0 and window_end_s % 60 == 0:
            yield self._decide(window_end_s // 60 - 1, outputs[card.outputs.index("apnea")], at_s)
            yield self.state(at_s)

    def _decide(self, index: int, output: float, at_s: float) -> Minute:
        sums, length_s = self._minutes.pop(index, _Sums()), min(60, at_s - index * 60)
        probability = apnea = reason = None
        if sums.valid_s < _VALID_NEEDED_S:
            self._tally.add_unscored(length_s, reason := "no_reading")
        else:
            probability = round(output, 4)
            apnea = probability >= self._model.card.thresholds["minute"]
            self._tally.add_scored(length_s, apnea=apnea)
        self._pulse_bpm.append(_mean(sums.pulse, sums.pulse_s, _VALID_NEEDED_S))
        return Minute(
            at_s=at_s,
            index=index,
            apnea_probability=probability,
            by_signal={self._signal.name: probability},
            apnea=apnea,
            unscored_reason=reason,
            as_ratio=self._tally.as_ratio,
            heart_rate_bpm=self._pulse_bpm[-1],
            spo2_percent=_mean(sums.percent, sums.valid_s, 1),
        )

    def _indices(self) -> dict[str, float] | None:
        if not (valid_s := self._night.valid_s):
            return None
        falls, hours = self._desaturations, valid_s / 3600
        return {
            "mean_percent": round(self._night.percent / valid_s, 3),
            "nadir_percent": self._nadir,
            "below_90_s": self._below_90_s,
            "at_most_88_s": self._at_most_88_s,
            "valid_s": valid_s,
            "odi3": round(falls.of_3 / hours, 1),
            "odi4": round(falls.of_4 / hours, 1),
            "burden_percent_min_per_h": round(falls.area / 60 / hours, 1),
        }


def _mean(total: float, count: int, least: int) -> float | None:
    return round(total / count, 1) if count >= least else None
