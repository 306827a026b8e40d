"""Scores oxygen beside another signal: one probability a minute, and the evidence of both."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from math import exp, log
from typing import TYPE_CHECKING

from eupnea.errors import InputError
from eupnea.inference.model import load_model
from eupnea.messages import Body, Event, Minute, State
from eupnea.samples import Chunk, Oximetry, Tick, end_of
from eupnea.scoring.evidence import NightEvidence, Stranger
from eupnea.scoring.fusion.event_confirmation import EventConfirmer, PossibleEvent
from eupnea.scoring.fusion.same_person import SamePersonCheck
from eupnea.scoring.scorer import Scorer, ScorerConfig
from eupnea.scoring.tally import Tally
from eupnea.signals import Signal

if TYPE_CHECKING:
    from eupnea.scoring.oxygen.scorer import OxygenScorer

SURE_PROBABILITY = 0.9
"""From this probability on, the main signal's minute is apnea whatever the oxygen says."""


def logit(probability: float) -> float:
    """A probability's log-odds, kept finite at 0 and 1."""
    bounded = min(max(probability, 1e-4), 1 - 1e-4)
    return log(bounded / (1 - bounded))


def fuse(main: float, oxygen: float, weights: tuple[float, float, float]) -> float:
    """Combine two signals' apnea probabilities into one, in which apnea begins at 0.5.

    `weights` are those of the two logits, and the bias.
    """
    main_weight, oxygen_weight, bias = weights
    weighted = main_weight * logit(main) + oxygen_weight * logit(oxygen) + bias
    # This is zero or more, and so apnea, wherever the main signal is sure.
    floor = logit(main) - logit(SURE_PROBABILITY)
    log_odds = max(weighted, floor)
    return round(1 / (1 + exp(-log_odds)), 4)


def weight_names(model: str) -> list[str]:
    """The keys, in the oxygen card's thresholds, of the weights for fusion with `model`."""
    return [f"fusion_{model}_{part}" for part in ("weight", "oxygen_weight", "bias")]


class OxygenFusionScorer(Scorer):
    """Wraps the main scorer, and merges the oxygen's result into each of its messages.

    Until the first oxygen reading it changes nothing. Before each of the main scorer's messages is
    passed on, the oxygen is scored up to that message's time. So the two always meet in the same
    order, however their samples were cut into chunks.
    """

    def __init__(self, main: Scorer, config: ScorerConfig, signal: Signal) -> None:
        self._main = main
        self._config = config
        self._signal = signal
        self.beside = {**main.beside, signal.name: self._take_oxygen}
        self._main_has_samples = False

        self._oxygen: OxygenScorer | None = None
        self._oxygen_thresholds: Mapping[str, float] = {}
        self._oxygen_until_s = 0.0
        # The oxygen's minutes, by index, until the main scorer has decided the same ones.
        self._waiting_minutes: dict[int, Minute] = {}
        # A desaturation's end is sent only if its start was.
        self._is_sending_desaturation = False

        self._fused_tally = Tally()
        self._same_person = SamePersonCheck()
        self._confirmer = EventConfirmer(main.confirm_event)

    def push(self, chunk: Chunk) -> Iterator[Body]:
        if not isinstance(chunk, Tick) and len(chunk.times_s):
            self._main_has_samples = True
        for body in self._main.push(chunk):
            yield from self._score_oxygen_up_to(body.at_s)
            yield from self._from_main(body)
        yield from self._score_oxygen_up_to(end_of(chunk))

    def finish(self, end_s: float) -> Iterator[Body]:
        if self._oxygen:
            yield from self._from_oxygen(self._oxygen.finish(end_s))
        for body in self._main.finish(end_s):
            yield from self._from_main(body)
        yield from self._confirmer.release(end_s)

    def evidence(self) -> NightEvidence:
        main_evidence = self._main.evidence()
        if not self._oxygen:
            return main_evidence
        if not self._oxygen.has_readings:
            return replace(main_evidence, oximeter_gave_no_reading=True)
        if not self._main_has_samples:
            return self._oxygen.evidence()
        oxygen_evidence = self._oxygen.oxygen_evidence()
        mismatch = self._same_person.mismatch
        if mismatch:
            return replace(main_evidence, stranger=Stranger(oxygen_evidence, mismatch))
        return NightEvidence([*main_evidence.signals, oxygen_evidence], self._fused_tally)

    def state(self, at_s: float) -> State:
        state = self._main.state(at_s)
        if not (self._oxygen and self._oxygen.has_readings):
            return state
        mismatch = self._same_person.mismatch
        if mismatch:
            return replace(state, problem=mismatch.describe())
        percent = self._oxygen.latest_second.smoothed_percent
        return replace(state, as_ratio=self._fused_tally.as_ratio, spo2_percent=percent)

    def _take_oxygen(self, samples: Oximetry) -> None:
        """Hold an oximeter's readings until the main signal has reached their time."""
        times_s = [self._oxygen_until_s, *samples.times_s.tolist()]
        if not all(earlier <= later for earlier, later in pairwise(times_s)):
            raise InputError(f"oxygen after {self._oxygen_until_s:.3f} s is not in time order")
        self._oxygen_until_s = max(self._oxygen_until_s, end_of(samples))
        if not self._oxygen:
            self._oxygen = self._start_oxygen_scorer()
        self._oxygen.add(samples)

    def _start_oxygen_scorer(self) -> "OxygenScorer":
        # Imported here, so that a night without oxygen starts sooner.
        from eupnea.scoring.oxygen.scorer import OxygenScorer

        name = self._signal.name
        model = self._config.beside_models.get(name) or load_model(signal=name)
        self._oxygen_thresholds = model.card.thresholds
        config = replace(self._config, model=model, signal=self._signal)
        return OxygenScorer(config, self._signal.may_lag_s)

    def _score_oxygen_up_to(self, now_s: float) -> Iterator[Body]:
        """Score the held oxygen, and end the wait of each breathing event whose deadline passes."""
        oxygen = self._oxygen
        if not oxygen:
            return
        while self._confirmer.deadline_s <= now_s:
            deadline_s = self._confirmer.deadline_s
            yield from self._from_oxygen(oxygen.advance(deadline_s))
            yield from self._confirmer.expire(deadline_s, gap_at_s=oxygen.gap_at_s)
        yield from self._from_oxygen(oxygen.advance(now_s))

    def _from_oxygen(self, bodies: Iterable[Body]) -> Iterator[Body]:
        """What is sent of the oxygen scorer's output. Another person's desaturations are not."""
        for body in bodies:
            match body:
                case Minute():
                    self._waiting_minutes[body.index] = body
                case Event(phase="start"):
                    self._is_sending_desaturation = not self._same_person.mismatch
                    if self._is_sending_desaturation:
                        yield body
                        yield from self._confirmer.add_desaturation(body.at_s)
                case Event():
                    if self._is_sending_desaturation:
                        yield body
                case State():
                    pass  # the main scorer's state carries the oxygen
                case _:  # someone's low oxygen is worth an alert, whoever it is
                    yield body

    def _from_main(self, body: Body) -> Iterable[Body]:
        """What is sent of one of the main scorer's messages, with the oxygen merged in."""
        oxygen = self._oxygen if self._oxygen and self._oxygen.has_readings else None
        match body:
            case Minute():
                oxygen_minute = self._waiting_minutes.pop(body.index, None) if oxygen else None
                return [self._join_minute(body, oxygen_minute)]
            case State() if oxygen:
                return [self.state(body.at_s)]
            case Event() if oxygen:
                return self._confirmer.add_breathing_event(body, gap_at_s=oxygen.gap_at_s)
            case PossibleEvent():
                return []
        return [body]

    def _join_minute(self, main: Minute, oxygen: Minute | None) -> Minute:
        """The minute to send: fused where the oxygen is this sleeper's, and else the main one's."""
        # An unscored minute is no test of the wearer: not all irregular beats reach a finger.
        if oxygen and main.apnea is not None:
            self._same_person.add(main.heart_rate_bpm, oxygen.heart_rate_bpm)
        if not oxygen or self._same_person.mismatch:
            self._add_to_tally(main)
            return main
        fused = self._fuse_minute(main, oxygen)
        self._add_to_tally(fused)
        return replace(fused, as_ratio=self._fused_tally.as_ratio)

    def _add_to_tally(self, minute: Minute) -> None:
        length_s = min(60, minute.at_s - minute.index * 60)  # the night's last may be short
        if minute.unscored_reason:
            self._fused_tally.add_unscored(length_s, minute.unscored_reason)
        else:
            asleep = minute.asleep is not False
            self._fused_tally.add_scored(length_s, apnea=bool(minute.apnea), asleep=asleep)

    def _fuse_minute(self, main: Minute, oxygen: Minute) -> Minute:
        """Decide a minute by both signals, or by the one of them that could score it."""
        by_signal = main.by_signal | oxygen.by_signal
        minute = replace(main, by_signal=by_signal, spo2_percent=oxygen.spo2_percent)
        if oxygen.apnea_probability is None:
            return minute
        if main.apnea_probability is None or not self._main.is_trusted:
            return replace(
                minute,
                apnea_probability=oxygen.apnea_probability,
                apnea=oxygen.apnea,
                unscored_reason=None,
                asleep=None,
                sleep_probability=None,
            )
        probability = fuse(main.apnea_probability, oxygen.apnea_probability, self._weights())
        apnea = probability >= 0.5
        asleep = main.asleep
        if main.sleep_probability is not None:
            sleep_threshold = self._config.model.card.thresholds.get("sleep", 0.5)
            asleep = apnea or main.sleep_probability >= sleep_threshold
        return replace(minute, apnea_probability=probability, apnea=apnea, asleep=asleep)

    def _weights(self) -> tuple[float, float, float]:
        """The fusion weights and bias from the oxygen card.

        Where none were fitted, they give the mean of the logits, each measured from its threshold.
        """
        main_card = self._config.model.card
        fitted = self._oxygen_thresholds
        main_threshold = main_card.thresholds.get("minute", 0.5)
        default_bias = -(logit(main_threshold) + logit(fitted["minute"])) / 2
        main_name, oxygen_name, bias_name = weight_names(main_card.signal)
        return (
            fitted.get(main_name, 0.5),
            fitted.get(oxygen_name, 0.5),
            fitted.get(bias_name, default_bias),
        )
