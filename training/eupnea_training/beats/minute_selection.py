"""Chooses how the beat model decides each minute, from people whom the network never saw.

That is the correction to its apnea probability, the thresholds for apnea and sleep, and which of
its outputs are good enough to ship.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import cohen_kappa_score

from eupnea.judgement.opinions.opinion import SHORTEST_SCORED_S, SHORTEST_SLEEP_S
from eupnea.samples import Floats
from eupnea_training.arrays import has_both_classes, to_length
from eupnea_training.evaluation import metrics
from eupnea_training.evaluation.outcomes import Outcome, minute_values
from eupnea_training.thresholds import best_threshold

PROVISIONAL = {"minute": 0.5, "night": 0.15, "sleep": 0.5}
"""The thresholds that a model runs with until its own are chosen."""

_SLEEP_CANDIDATES = (0.3, 0.4, 0.45, 0.5, 0.55, 0.6, 0.7)
_LEAST_SLEEP_SHARE = 0.72  # over all nights: a threshold that finds more wake is not credible
_MOST_SLEEPLESS_SHARE = 0.02
_AROUSAL_LIFT_NEEDED = 2  # its AUPRC over the base rate


@dataclass(frozen=True)
class MinuteSelection:
    """What cross-validation has settled about the model, and the figures behind it."""

    slope: float
    intercept: float
    """With `slope`, the correction to the apnea logit."""
    thresholds: dict[str, float]
    scores: dict[str, object]
    outputs: list[str]
    """Those that are good enough to ship."""


class _SleepChoice(NamedTuple):
    threshold: float
    scores: dict[str, float]


def select(outcomes: Sequence[Outcome]) -> MinuteSelection:
    """Choose from the outcomes of uncorrected models that have all their outputs."""
    truth = np.concatenate([outcome.night.apnea for outcome in outcomes])
    logits = [logit(np.clip(outcome.probabilities, 1e-4, 1 - 1e-4)) for outcome in outcomes]
    all_logits = np.concatenate(logits)
    is_known = np.isfinite(truth) & np.isfinite(all_logits)
    slope, intercept = _fit_correction(all_logits[is_known], truth[is_known])
    probabilities = [expit(slope * night_logits + intercept) for night_logits in logits]
    known_probabilities = np.concatenate(probabilities)[is_known]
    minute = best_threshold(known_probabilities, truth[is_known], softness=0.03, fallback=0.5)

    thresholds = {"minute": minute, "night": PROVISIONAL["night"]}
    scores: dict[str, object] = {}
    outputs = ["apnea"]
    sleep = _choose_sleep_threshold(outcomes, probabilities, minute)
    if sleep:
        thresholds["sleep"] = sleep.threshold
        scores["sleep"] = sleep.scores
        outputs.append("sleep")
    arousal = _arousal_scores(outcomes)
    if arousal:
        scores["arousal"] = metrics.rounded(arousal)
        if arousal["auprc"] >= _AROUSAL_LIFT_NEEDED * arousal["base_rate"]:
            outputs.append("arousal")
    return MinuteSelection(slope, intercept, thresholds, scores, outputs)


def _fit_correction(logits: Floats, truth: Floats) -> tuple[float, float]:
    """The slope and intercept that make the logits' probabilities honest: Platt scaling."""
    if not has_both_classes(truth):
        return 1.0, 0.0
    regression = LogisticRegression().fit(logits[:, None], truth)
    return float(np.clip(regression.coef_[0, 0], 0.5, 2)), float(regression.intercept_[0])


def _choose_sleep_threshold(
    outcomes: Sequence[Outcome], apnea_probabilities: Sequence[Floats], apnea_threshold: float
) -> _SleepChoice | None:
    """The credible threshold that agrees best with the scored stages; None without stages."""
    stages = np.concatenate(
        [to_length(outcome.night.asleep, 2 * len(outcome.apnea)) for outcome in outcomes]
    )
    if not has_both_classes(stages[np.isfinite(stages)]):
        return None
    sleep_probabilities = [minute_values(outcome, "sleep_probability") for outcome in outcomes]

    def asleep_at(threshold: float) -> list[Floats]:
        """Each night's minutes: 1 asleep, 0 awake, NaN unscored. Apnea counts as sleep."""
        nights = []
        for sleep, apnea in zip(sleep_probabilities, apnea_probabilities, strict=True):
            looks_awake = sleep < threshold
            is_asleep = ~looks_awake | (apnea >= apnea_threshold)
            nights.append(np.where(np.isfinite(apnea), is_asleep, np.nan))
        return nights

    kappas = {}
    for threshold in _SLEEP_CANDIDATES:
        nights = asleep_at(threshold)
        is_lowest = threshold == _SLEEP_CANDIDATES[0]  # always allowed, so that there is one
        if is_lowest or _is_credible(nights):
            kappas[threshold] = sleep_kappa(stages, np.concatenate(nights).repeat(2))
    best = max(kappas, key=lambda threshold: kappas[threshold])

    asleep = np.concatenate(asleep_at(best))
    is_apnea = np.concatenate([outcome.night.apnea for outcome in outcomes]) == 1
    scores = {
        "share_called_sleep": round(float(np.nanmean(asleep)), 4),
        "kappa": round(kappas[best], 4),
        "share_of_labelled_apnea_called_wake": round(float(np.mean(asleep[is_apnea] == 0)), 4),
    }
    return _SleepChoice(best, scores)


def _is_credible(asleep_by_night: Sequence[Floats]) -> bool:
    """Whether these calls leave enough sleep, over all nights and in nearly each full one.

    All these people slept, so hardly a full night may lose its verdict for lack of sleep.
    """
    full = [
        night for night in asleep_by_night if 60 * np.isfinite(night).sum() >= SHORTEST_SCORED_S
    ]
    sleepless = [night for night in full if 60 * np.nansum(night) < SHORTEST_SLEEP_S]
    sleep_share = float(np.nanmean(np.concatenate(asleep_by_night)))
    return sleep_share >= _LEAST_SLEEP_SHARE and len(sleepless) <= _MOST_SLEEPLESS_SHARE * len(full)


def sleep_kappa(truth: Floats, asleep: Floats) -> float:
    """Cohen's kappa over the labelled 30 s epochs. Where `asleep` is NaN, sleep is assumed."""
    is_known = np.isfinite(truth)
    return float(cohen_kappa_score(truth[is_known], np.nan_to_num(asleep[is_known], nan=1)))


def minutes_by_cohort(
    outcomes: Sequence[Outcome], threshold: float
) -> dict[str, dict[str, float | None]]:
    """Each cohort's figures by the minute, with apnea called from `threshold`."""
    scores = {}
    for cohort in dict.fromkeys(outcome.night.cohort for outcome in outcomes):
        members = [outcome for outcome in outcomes if outcome.night.cohort == cohort]
        truth = np.concatenate([outcome.night.apnea for outcome in members])
        probabilities = np.concatenate([outcome.probabilities for outcome in members])
        measured = metrics.per_minute(truth, probabilities, probabilities >= threshold)
        scores[cohort] = metrics.rounded(measured)
    return scores


def _arousal_scores(outcomes: Sequence[Outcome]) -> dict[str, float]:
    """The arousal output's AUPRC by the minute, and the base rate; empty if none is labelled."""
    epochs = np.concatenate(
        [to_length(outcome.night.arousal, 2 * len(outcome.apnea)) for outcome in outcomes]
    )
    truth = np.fmax(epochs[::2], epochs[1::2])
    if not (truth == 1).any():
        return {}
    outputs = np.concatenate(
        [minute_values(outcome, "arousal_probability") for outcome in outcomes]
    )
    is_known = np.isfinite(truth)
    return {
        "auprc": metrics.auprc(truth[is_known], np.nan_to_num(outputs)[is_known]),
        "base_rate": float(truth[is_known].mean()),
    }
