"""Calibration and thresholds, all from the minutes of people whom the network never saw."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import cohen_kappa_score

from eupnea.judgement.opinions.opinion import SHORTEST_SCORED_S, SHORTEST_SLEEP_S
from eupnea.samples import Floats
from eupnea_training.evaluation import metrics
from eupnea_training.evaluation.outcomes import Outcome
from eupnea_training.thresholds import best_threshold

PROVISIONAL = {"minute": 0.5, "night": 0.15, "sleep": 0.5}
_AROUSAL_LIFT_NEEDED = 2
_LEAST_SLEEP = 0.72  # over all nights: a threshold that finds more wake is not credible
_MOST_SLEEPLESS = 0.02


@dataclass(frozen=True)
class MinuteSelection:
    slope: float
    intercept: float
    """With `slope`, the correction to the apnea logit."""
    thresholds: dict[str, float]
    scores: dict[str, object]
    outputs: list[str]
    """Those that have earned their place."""


def by_minute(epochs: Floats, minutes: int) -> Floats:
    """Labels of 30 s, as two columns a minute."""
    return np.concatenate((epochs, np.full(2 * minutes, np.nan)))[: 2 * minutes].reshape(-1, 2)


def field_of(outcome: Outcome, name: str) -> Floats:
    values = [getattr(minute, name) for minute in outcome.minutes] + [None] * len(outcome.apnea)
    return np.array(values[: len(outcome.apnea)], float)


def sleep_kappa(truth: Floats, asleep: Floats) -> float:
    """Over 30 s epochs. `asleep` has a value for each; where it is NaN, sleep is assumed."""
    known = np.isfinite(truth)
    return float(cohen_kappa_score(truth[known], np.nan_to_num(asleep[known], nan=1)))


def select(outcomes: Sequence[Outcome]) -> MinuteSelection:
    truth = np.concatenate([each.night.apnea for each in outcomes])
    raw = [logit(np.clip(each.probabilities, 1e-4, 1 - 1e-4)) for each in outcomes]
    pooled = np.concatenate(raw)
    known = np.isfinite(truth) & np.isfinite(pooled)
    slope, intercept = 1.0, 0.0
    if len(np.unique(truth[known])) == 2:
        fit = LogisticRegression().fit(pooled[known, None], truth[known])
        slope, intercept = float(np.clip(fit.coef_[0, 0], 0.5, 2)), float(fit.intercept_[0])
    calibrated = [expit(slope * each + intercept) for each in raw]
    pooled = np.concatenate(calibrated)
    minute = best_threshold(pooled[known], truth[known], softness=0.03, fallback=0.5)
    apnea = [each >= minute for each in calibrated]
    thresholds = {"minute": minute, "night": PROVISIONAL["night"]}
    scores: dict[str, object] = {}

    sleep = [field_of(each, "sleep_probability") for each in outcomes]
    staged = np.concatenate(
        [by_minute(each.night.asleep, len(each.apnea)) for each in outcomes]
    ).ravel()

    def asleep_at(threshold: float) -> list[Floats]:
        return [
            np.where(np.isfinite(scored), ~(p < threshold) | flagged, np.nan)
            for p, flagged, scored in zip(sleep, apnea, calibrated, strict=True)
        ]

    asleep = asleep_at(0)
    if len(np.unique(staged[np.isfinite(staged)])) == 2:
        kappas = {
            t: sleep_kappa(staged, np.concatenate(asleep_at(t)).repeat(2))
            for t in (0.3, 0.4, 0.45, 0.5, 0.55, 0.6, 0.7)
            if t == 0.3 or _is_credible(asleep_at(t))
        }
        thresholds["sleep"] = max(kappas, key=kappas.__getitem__)
        asleep = asleep_at(thresholds["sleep"])
        scores["sleep"] = {
            "share_called_sleep": round(float(np.nanmean(np.concatenate(asleep))), 4),
            "kappa": round(kappas[thresholds["sleep"]], 4),
            "share_of_labelled_apnea_called_wake": round(
                float(np.mean(np.concatenate(asleep)[truth == 1] == 0)), 4
            ),
        }
    arousal = _arousal_scores(outcomes)
    scores |= {"arousal": metrics.rounded(arousal)} if arousal else {}
    shows = bool(arousal) and arousal["auprc"] >= _AROUSAL_LIFT_NEEDED * arousal["base_rate"]
    outputs = ["apnea", *["sleep"] * ("sleep" in thresholds), *["arousal"] * shows]
    return MinuteSelection(slope, intercept, thresholds, scores, outputs)


def _is_credible(asleep: Sequence[Floats]) -> bool:
    """All these people slept, so hardly a full night may lose its verdict for lack of sleep."""
    full = [each for each in asleep if 60 * np.isfinite(each).sum() >= SHORTEST_SCORED_S]
    sleepless = sum(60 * np.nansum(each) < SHORTEST_SLEEP_S for each in full)
    enough = np.nanmean(np.concatenate(asleep)) >= _LEAST_SLEEP
    return bool(enough and sleepless <= _MOST_SLEEPLESS * len(full))


def minutes_by_cohort(
    outcomes: Sequence[Outcome], threshold: float
) -> dict[str, dict[str, float | None]]:
    scores = {}
    for cohort in dict.fromkeys(each.night.cohort for each in outcomes):
        members = [index for index, each in enumerate(outcomes) if each.night.cohort == cohort]
        truth = np.concatenate([outcomes[index].night.apnea for index in members])
        pooled = np.concatenate([outcomes[index].probabilities for index in members])
        scores[cohort] = metrics.rounded(metrics.per_minute(truth, pooled, pooled >= threshold))
    return scores


def _arousal_scores(outcomes: Sequence[Outcome]) -> dict[str, float]:
    truth = np.concatenate([np.fmax(*by_minute(o.night.arousal, len(o.apnea)).T) for o in outcomes])
    scores = np.nan_to_num(np.concatenate([field_of(o, "arousal_probability") for o in outcomes]))
    if not (truth == 1).any():
        return {}
    known = np.isfinite(truth)
    return {
        "auprc": metrics.auprc(truth[known], scores[known]),
        "base_rate": float(truth[known].mean()),
    }
