"""Groups of nights, and the figures for each group."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eupnea.errors import InputError
from eupnea.inference.card import Card
from eupnea.inference.model import Model
from eupnea.messages import Summary
from eupnea_training.datasets.nights import Night
from eupnea_training.evaluation import event_matching, metrics
from eupnea_training.evaluation.metrics import Figures
from eupnea_training.evaluation.outcomes import Outcome

_OXYGEN_LAG_S = 30  # blood takes up to so long to reach a finger


@dataclass(frozen=True)
class GroupFigures:
    counts: dict[str, int]
    figures: dict[str, float | None]
    intervals: dict[str, tuple[float, float]]


def parts_played(card: Card) -> dict[tuple[str, str], str]:
    """By each night's cohort and name: `training` or `calibration`, whichever says more."""
    # Of UCDDB the belt's simulator takes only the lengths of events, and sees no signal.
    learnt = [data for data in card.training_data if data["name"] != "ucddb" or "use" not in data]
    return {
        (data["name"], record): part
        for part, entries in (("calibration", card.calibration_data), ("training", learnt))
        for data in entries
        for record in data.get("records", "").split()
    }


def unseen_by(models: Sequence[Model], night: Night) -> Model | None:
    """The first whose network did not learn from the night."""
    key = (night.cohort, night.name)
    return next((each for each in models if parts_played(each.card).get(key) != "training"), None)


def fold_without(models: Sequence[Model], night: Night) -> Model:
    if model := unseen_by(models, night):
        return model
    raise InputError(f"no fold's model has left out {night.name}; `eupnea train` keeps them")


def split_into_groups(
    outcomes: Sequence[Outcome], everyone: Sequence[Night], card: Card
) -> dict[str, list[Outcome]]:
    """By cohort, and by whether the model was trained or calibrated on the night."""
    parts = parts_played(card)
    known_people = {night.person for night in everyone if (night.cohort, night.name) in parts}
    groups: dict[str, list[Outcome]] = defaultdict(list)
    for outcome in outcomes:
        night = outcome.night
        part = parts.get((night.cohort, night.name), "test")
        groups[f"{night.cohort}, {part} nights"].append(outcome)
    for title, members in list(groups.items()):
        strangers = [outcome for outcome in members if outcome.night.person not in known_people]
        if 0 < len(strangers) < len(members):
            groups[f"{title} of unseen people"] = strangers
    return dict(groups)


def night_score(outcome: Outcome) -> float:
    summary = outcome.summary
    return (summary.as_ratio if summary.events_per_hour is None else summary.events_per_hour) or 0


def _match_events(outcome: Outcome) -> event_matching.EventMatches | None:
    """Breathing events where there are any, else desaturations. Beats time no events."""
    summary, scored = outcome.summary, outcome.night.events
    if scored is None:
        return None
    hours = summary.recorded_s / 3600
    falls = [event for event in outcome.events if event.kind == "desaturation"]
    if summary.events_per_hour is not None:
        return event_matching.match(
            scored, [e for e in outcome.events if e.kind != "desaturation"], hours
        )
    return (
        event_matching.match(scored, falls, hours, lag_s=_OXYGEN_LAG_S) if summary.oxygen else None
    )


def measure(outcomes: Sequence[Outcome]) -> Figures:
    figures = metrics.per_minute(
        np.concatenate([outcome.night.apnea for outcome in outcomes]),
        np.concatenate([outcome.probabilities for outcome in outcomes]),
        np.concatenate([outcome.apnea for outcome in outcomes]),
    )
    if timed := [matched for outcome in outcomes if (matched := _match_events(outcome))]:
        figures |= event_matching.per_event(timed)
    judged = [outcome for outcome in outcomes if outcome.night.elevated is not None]
    rated = [outcome for outcome in outcomes if outcome.night.ahi is not None]
    figures |= of_estimates([(o.night.ahi, o.summary) for o in outcomes if o.night.ahi is not None])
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


def of_estimates(nights: Sequence[tuple[float, Summary]]) -> Figures:
    """Each night comes with its true AHI. Those that got no estimate are left out."""
    rows = [(ahi, s.ahi_estimate, *s.ahi_interval) for ahi, s in nights if s.ahi_interval]
    truth, estimate, low, high = np.array(rows, float).reshape(-1, 4).T
    return {
        "ahi_error": metrics.mean(np.abs(estimate - truth)),
        "ahi_in_range": metrics.mean((low <= truth.round(1)) & (truth.round(1) <= high)),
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
