"""Groups of nights, and the figures for each group."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eupnea.inference.card import Card
from eupnea.messages import Summary
from eupnea_training.datasets.nights import Night
from eupnea_training.evaluation import events, metrics
from eupnea_training.evaluation.metrics import Figures
from eupnea_training.evaluation.outcomes import Outcome


@dataclass(frozen=True)
class GroupFigures:
    counts: dict[str, int]
    figures: dict[str, float | None]
    intervals: dict[str, tuple[float, float]]


def trained_on(card: Card) -> set[tuple[str, str]]:
    """Each night's cohort and name."""
    return {
        (data["name"], record)
        for data in card.training_data
        for record in data.get("records", "").split()
    }


def split_into_groups(
    outcomes: Sequence[Outcome], everyone: Sequence[Night], card: Card
) -> dict[str, list[Outcome]]:
    """By cohort, with nights that the model was trained on kept apart from the others."""
    trained = trained_on(card)
    known_people = {night.person for night in everyone if (night.cohort, night.name) in trained}
    groups: dict[str, list[Outcome]] = defaultdict(list)
    for outcome in outcomes:
        night = outcome.night
        seen = (night.cohort, night.name) in trained
        groups[f"{night.cohort}, {'training' if seen else 'test'} nights"].append(outcome)
    for title, members in list(groups.items()):
        strangers = [outcome for outcome in members if outcome.night.person not in known_people]
        if 0 < len(strangers) < len(members):
            groups[f"{title} of unseen people"] = strangers
    return dict(groups)


def night_score(outcome: Outcome) -> float:
    summary = outcome.summary
    return (summary.as_ratio if summary.events_per_hour is None else summary.events_per_hour) or 0


def measure(outcomes: Sequence[Outcome]) -> Figures:
    figures = metrics.per_minute(
        np.concatenate([outcome.night.apnea for outcome in outcomes]),
        np.concatenate([outcome.probabilities for outcome in outcomes]),
        np.concatenate([outcome.apnea for outcome in outcomes]),
    )
    if timed := [
        events.match(outcome.night.events, outcome.events, outcome.summary.recorded_s / 3600)
        for outcome in outcomes
        if outcome.night.events is not None and outcome.summary.events_per_hour is not None
    ]:
        figures |= events.per_event(timed)
    judged = [outcome for outcome in outcomes if outcome.night.elevated is not None]
    rated = [outcome for outcome in outcomes if outcome.night.ahi is not None]
    return figures | {
        "night_auc": metrics.auroc(
            np.array([outcome.night.elevated for outcome in judged], float),
            np.array([night_score(outcome) for outcome in judged]),
        ),
        "ahi_correlation": metrics.correlation(
            np.array([outcome.night.ahi for outcome in rated], float),
            np.array([night_score(outcome) for outcome in rated]),
        ),
    }


def count_verdicts(nights: Sequence[tuple[bool | None, Summary]]) -> dict[str, int]:
    """Each night comes with whether its AHI is 15 or more; if nobody knows, it is left out."""
    sick = [summary.verdict for elevated, summary in nights if elevated]
    others = [summary.verdict for elevated, summary in nights if elevated is False]
    return {
        "ahi_15_or_more": len(sick),
        "falsely_reassured": sick.count("not_elevated"),
        "others": len(others),
        "falsely_elevated": others.count("elevated"),
        "inconclusive": (sick + others).count("inconclusive"),
        "borderline": sum(s.borderline for elevated, s in nights if elevated is not None),
    }


def summarise(outcomes: Sequence[Outcome]) -> GroupFigures:
    by_person: dict[str, list[Outcome]] = defaultdict(list)
    verdicts = dict.fromkeys(("right", "wrong", "inconclusive"), 0)
    for outcome in outcomes:
        by_person[outcome.night.person].append(outcome)
        if outcome.summary.verdict == "inconclusive":
            verdicts["inconclusive"] += 1
        elif outcome.night.elevated is not None:
            right = (outcome.summary.verdict == "elevated") == outcome.night.elevated
            verdicts["right" if right else "wrong"] += 1
    counts = {
        "nights": len(outcomes),
        "people": len(by_person),
        "minutes": sum(int(np.isfinite(outcome.night.apnea).sum()) for outcome in outcomes),
    }
    return GroupFigures(
        counts | count_verdicts([(o.night.elevated, o.summary) for o in outcomes]) | verdicts,
        metrics.rounded(measure(outcomes)),
        metrics.bootstrap(list(by_person.values()), measure),
    )
