"""The figures for a group of nights: by the minute, by the event and by the night."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eupnea.messages import Summary
from eupnea_training.evaluation import event_matching, metrics
from eupnea_training.evaluation.event_matching import EventMatches
from eupnea_training.evaluation.metrics import Figures
from eupnea_training.evaluation.outcomes import Outcome

_OXYGEN_LAG_S = 30  # blood takes up to so long to reach a finger


@dataclass(frozen=True)
class GroupFigures:
    """What `eupnea evaluate` reports of one group of nights."""

    counts: dict[str, int]
    figures: dict[str, float | None]
    intervals: dict[str, tuple[float, float]]
    """The 95% interval of each figure that has one."""


def night_score(outcome: Outcome) -> float:
    """The number that ranks a night: its events an hour where it has those, else its AS ratio."""
    summary = outcome.summary
    score = summary.as_ratio if summary.events_per_hour is None else summary.events_per_hour
    return score or 0


def measure(outcomes: Sequence[Outcome]) -> Figures:
    """All the figures of these nights together. Those by event come only where events are timed."""
    figures = metrics.per_minute(
        np.concatenate([outcome.night.apnea for outcome in outcomes]),
        np.concatenate([outcome.probabilities for outcome in outcomes]),
        np.concatenate([outcome.apnea for outcome in outcomes]),
    )
    matches = [_match_events(outcome) for outcome in outcomes]
    timed = [night for night in matches if night is not None]
    if timed:
        figures |= event_matching.per_event(timed)

    with_ahi = [
        (outcome.night.ahi, outcome) for outcome in outcomes if outcome.night.ahi is not None
    ]
    with_class = [outcome for outcome in outcomes if outcome.night.elevated is not None]
    figures |= of_estimates([(ahi, outcome.summary) for ahi, outcome in with_ahi])
    figures["night_auc"] = metrics.auroc(
        np.array([outcome.night.elevated for outcome in with_class], float),
        np.array([night_score(outcome) for outcome in with_class]),
    )
    figures["ahi_correlation"] = metrics.correlation(
        np.array([ahi for ahi, _ in with_ahi], float),
        np.array([night_score(outcome) for _, outcome in with_ahi]),
    )
    return figures


def _match_events(outcome: Outcome) -> EventMatches | None:
    """Match the night's scored events with its breathing events, or else with its desaturations.

    None if the labels have no times, or if only beats were scored, which time no events.
    """
    summary = outcome.summary
    scored = outcome.night.events
    if scored is None:
        return None
    hours = summary.recorded_s / 3600
    if summary.events_per_hour is not None:
        breathing_events = [event for event in outcome.events if event.kind != "desaturation"]
        return event_matching.match(scored, breathing_events, hours)
    if summary.oxygen:
        desaturations = [event for event in outcome.events if event.kind == "desaturation"]
        return event_matching.match(scored, desaturations, hours, lag_s=_OXYGEN_LAG_S)
    return None


def of_estimates(nights: Sequence[tuple[float, Summary]]) -> Figures:
    """The estimates' mean error, and how often their range holds the true AHI.

    Each night comes with its true AHI. Those that got no estimate are left out.
    """
    rows = [
        (ahi, summary.ahi_estimate, *summary.ahi_interval)
        for ahi, summary in nights
        if summary.ahi_interval
    ]
    truth, estimate, low, high = np.array(rows, float).reshape(-1, 4).T
    rounded_truth = truth.round(1)
    return {
        "ahi_error": metrics.mean(np.abs(estimate - truth)),
        "ahi_in_range": metrics.mean((low <= rounded_truth) & (rounded_truth <= high)),
    }


def count_verdicts(nights: Sequence[tuple[bool | None, Summary]]) -> dict[str, int]:
    """Count the wrong and the withheld verdicts, among patients and among others.

    Each night comes with whether its AHI is 15 or more. If nobody knows, it is left out.
    """
    of_patients = [summary.verdict for elevated, summary in nights if elevated]
    of_others = [summary.verdict for elevated, summary in nights if elevated is False]
    return {
        "ahi_15_or_more": len(of_patients),
        "falsely_reassured": of_patients.count("not_elevated"),
        "others": len(of_others),
        "falsely_elevated": of_others.count("elevated"),
        "inconclusive": (of_patients + of_others).count("inconclusive"),
        "borderline": sum(
            summary.borderline for elevated, summary in nights if elevated is not None
        ),
    }


def summarise(outcomes: Sequence[Outcome]) -> GroupFigures:
    """A group's counts and figures, with intervals from resampling its people."""
    by_person: dict[str, list[Outcome]] = defaultdict(list)
    for outcome in outcomes:
        by_person[outcome.night.person].append(outcome)
    counts = {
        "nights": len(outcomes),
        "people": len(by_person),
        "minutes": sum(int(np.isfinite(outcome.night.apnea).sum()) for outcome in outcomes),
    }
    counts |= count_verdicts([(outcome.night.elevated, outcome.summary) for outcome in outcomes])
    counts |= _count_right_and_wrong(outcomes)
    return GroupFigures(
        counts,
        figures=metrics.rounded(measure(outcomes)),
        intervals=metrics.bootstrap(list(by_person.values()), measure),
    )


def _count_right_and_wrong(outcomes: Sequence[Outcome]) -> dict[str, int]:
    """Count the verdicts. Here a night is `inconclusive` even if its AHI is unknown."""
    counts = {"right": 0, "wrong": 0, "inconclusive": 0}
    for outcome in outcomes:
        verdict = outcome.summary.verdict
        if verdict == "inconclusive":
            counts["inconclusive"] += 1
        elif outcome.night.elevated is not None:
            is_right = (verdict == "elevated") == outcome.night.elevated
            counts["right" if is_right else "wrong"] += 1
    return counts
