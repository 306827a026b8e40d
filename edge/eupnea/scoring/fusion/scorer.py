"""Oxygen beside another signal: one probability a minute, and the evidence of both."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from math import exp, log
from operator import le
from typing import TYPE_CHECKING

from eupnea.errors import InputError
from eupnea.inference.model import load_model
from eupnea.messages import Body, Event, Minute, State
from eupnea.samples import Chunk, Oximetry, Tick, end_of
from eupnea.scoring.evidence import NightEvidence
from eupnea.scoring.fusion.event_confirmation import EventConfirmer, PossibleEvent
from eupnea.scoring.fusion.same_person import SamePerson
from eupnea.scoring.scorer import Scorer, ScorerConfig
from eupnea.scoring.tally import Tally
from eupnea.signals import Signal

if TYPE_CHECKING:
    from eupnea.scoring.oxygen.scorer import OxygenScorer

SURE = 0.9
"""From this probability on, the main signal's minute is apnea whatever the oxygen says."""


def logit(probability: float) -> float:
    bounded = min(max(probability, 1e-4), 1 - 1e-4)
    return log(bounded / (1 - bounded))


def fuse(main: float, oxygen: float, weights: tuple[float, float, float]) -> float:
    """Combine two signals' apnea probabilities into one, in which apnea begins at 0.5.

    `weights` are those of the two logits, and the bias.
    """
    total = weights[0] * logit(main) + weights[1] * logit(oxygen) + weights[2]
    return round(1 / (1 + exp(-max(total, logit(main) - logit(SURE)))), 4)


def weight_names(model: str) -> list[str]:
    """The keys, in the oxygen card's thresholds, of the weights for fusion with `model`."""
    return [f"fusion_{model}_{part}" for part in ("weight", "oxygen_weight", "bias")]


class OxygenFusionScorer(Scorer):
    """Wraps the main scorer to fuse oxygen in. Until the first reading it changes nothing.

    The main scorer is read one body at a time, and the oxygen brought up to each, so that the two
    meet in the same order however they were chunked.
    """

    def __init__(self, main: Scorer, config: ScorerConfig, signal: Signal) -> None:
        self._main, self._config, self._signal = main, config, signal
        self.beside = {**main.beside, signal.name: self._take}
        self._oxygen: OxygenScorer | None = None
        self._thresholds: Mapping[str, float] = {}
        self._minutes: dict[int, Minute] = {}
        self._tally, self._same_person = Tally(), SamePerson()
        self._confirming = EventConfirmer(main.confirm_event)
        self._taken_s = 0.0
        self._has_main = self._shows_fall = False

    def _take(self, samples: Oximetry) -> None:
        times_s = [self._taken_s, *samples.times_s.tolist()]
        if not all(map(le, times_s, times_s[1:])):
            raise InputError(f"oxygen after {self._taken_s:.3f} s is not in time order")
        self._taken_s = max(self._taken_s, end_of(samples))
        if not self._oxygen:
            from eupnea.scoring.oxygen.scorer import OxygenScorer

            name = self._signal.name
            model = self._config.beside_models.get(name) or load_model(signal=name)
            own = replace(self._config, model=model, signal=self._signal)
            self._oxygen = OxygenScorer(own, self._signal.may_lag_s)
            self._thresholds = model.card.thresholds
        self._oxygen.add(samples)

    def push(self, chunk: Chunk) -> Iterator[Body]:
        self._has_main = self._has_main or not (isinstance(chunk, Tick) or not len(chunk.times_s))
        for body in self._main.push(chunk):
            yield from self._catch_up(body.at_s)
            yield from self._from_main(body)
        yield from self._catch_up(end_of(chunk))

    def finish(self, end_s: float) -> Iterator[Body]:
        if self._oxygen:
            yield from self._from_oxygen(self._oxygen.finish(end_s))
        for body in self._main.finish(end_s):
            yield from self._from_main(body)
        yield from self._confirming.release(end_s)

    def evidence(self) -> NightEvidence:
        own = self._main.evidence()
        if not self._oxygen:
            return own
        if not self._oxygen.has_readings:
            return replace(own, remarks=["The oximeter gave no valid reading."])
        if not self._has_main:
            return self._oxygen.evidence()
        theirs = self._oxygen.own_evidence()
        if doubt := self._same_person.doubt:
            return replace(own, remarks=[doubt], stranger=theirs)
        return NightEvidence([*own.signals, theirs], self._tally)

    def state(self, at_s: float) -> State:
        state = self._main.state(at_s)
        if not (self._oxygen and self._oxygen.has_readings):
            return state
        if doubt := self._same_person.doubt:
            return replace(state, problem=doubt)
        percent = self._oxygen.latest.steady
        return replace(state, as_ratio=self._tally.as_ratio, spo2_percent=percent)

    def _catch_up(self, now_s: float) -> Iterator[Body]:
        if not (oxygen := self._oxygen):
            return
        while (deadline_s := self._confirming.deadline_s) <= now_s:
            yield from self._from_oxygen(oxygen.advance(deadline_s))
            yield from self._confirming.expire(deadline_s, gap_at_s=oxygen.gap_at_s)
        yield from self._from_oxygen(oxygen.advance(now_s))

    def _from_oxygen(self, bodies: Iterable[Body]) -> Iterator[Body]:
        for body in bodies:
            match body:
                case Minute():
                    self._minutes[body.index] = body
                case Event(phase="start"):
                    self._shows_fall = not self._same_person.doubt
                    if self._shows_fall:
                        yield body
                        yield from self._confirming.desaturation(body.at_s)
                case Event() if not self._shows_fall:
                    pass
                case State():
                    pass
                case _:  # someone's low oxygen is worth an alert, whoever it is
                    yield body

    def _from_main(self, body: Body) -> Iterable[Body]:
        oxygen = self._oxygen if self._oxygen and self._oxygen.has_readings else None
        match body:
            case Minute():
                return [self._join(body, self._minutes.pop(body.index, None) if oxygen else None)]
            case State() if oxygen:
                return [self.state(body.at_s)]
            case Event() if oxygen:
                return self._confirming.breathing(body, gap_at_s=oxygen.gap_at_s)
            case PossibleEvent():
                return []
        return [body]

    def _join(self, own: Minute, theirs: Minute | None) -> Minute:
        minute, length_s = own, min(60, own.at_s - own.index * 60)
        if theirs and own.apnea is not None:  # an irregular heart's beats don't all reach a finger
            self._same_person.add(own.heart_rate_bpm, theirs.heart_rate_bpm)
        if theirs and not self._same_person.doubt:
            minute = self._fused(own, theirs)
        if minute.unscored_reason:
            self._tally.add_unscored(length_s, minute.unscored_reason)
        else:
            asleep = minute.asleep is not False
            self._tally.add_scored(length_s, apnea=bool(minute.apnea), asleep=asleep)
        return own if minute is own else replace(minute, as_ratio=self._tally.as_ratio)

    def _fused(self, own: Minute, theirs: Minute) -> Minute:
        by_signal = own.by_signal | theirs.by_signal
        minute = replace(own, by_signal=by_signal, spo2_percent=theirs.spo2_percent)
        if (probability := theirs.apnea_probability) is None:
            return minute
        if own.apnea_probability is None or not self._main.is_trusted:
            return replace(
                minute,
                apnea_probability=probability,
                apnea=theirs.apnea,
                unscored_reason=None,
                asleep=None,
                sleep_probability=None,
            )
        probability = fuse(own.apnea_probability, probability, self._weights())
        apnea, asleep = probability >= 0.5, own.asleep
        if own.sleep_probability is not None:
            line = self._config.model.card.thresholds.get("sleep", 0.5)
            asleep = apnea or own.sleep_probability >= line
        return replace(minute, apnea_probability=probability, apnea=apnea, asleep=asleep)

    def _weights(self) -> tuple[float, float, float]:
        """The fusion weights and bias from the oxygen card.

        Where none were fitted, they give the mean of the logits, each measured from its threshold.
        """
        card = self._config.model.card
        lines = (card.thresholds.get("minute", 0.5), self._thresholds["minute"])
        plain = (0.5, 0.5, -sum(map(logit, lines)) / 2)
        main, oxygen, bias = map(self._thresholds.get, weight_names(card.signal), plain)
        return main, oxygen, bias
