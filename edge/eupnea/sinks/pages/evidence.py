"""How far to trust a night's verdict, in sentences made from its model's card."""

from collections.abc import Mapping
from typing import Any

from eupnea.inference.card import read_card
from eupnea.inference.model import SHIPPED, Model
from eupnea.messages import Summary
from eupnea.signals import BREATHING, HEARTBEATS, OXYGEN, SIGNALS

_OTHER_MODEL = (
    "This night was scored by a model or a rule other than those that Eupnea now ships, so "
    "no error rates can be given, and a reassuring result may be wrong. Replay it."
)


def error_rates(summary: Summary) -> str:
    models = {summary.model: SIGNALS[summary.signal].family}
    if summary.oxygen_model:
        models[summary.oxygen_model] = OXYGEN
    cards = {model: read_card(SHIPPED / f"{family.model}.json") for model, family in models.items()}
    has_result = summary.borderline or summary.verdict != "inconclusive"
    # The same network has also been shipped without a calibration.
    if any(Model(card, b"").id != model for model, card in cards.items()) or (
        has_result and summary.ahi_estimate is None
    ):
        return _OTHER_MODEL
    sentences = [MINUTE_ERRORS[models[model].model](card.scores) for model, card in cards.items()]
    measured = [*cards.values()][-1].scores["estimate"]
    main, *beside = summary.signals or [summary.signal]
    sets = ("+".join([name, *beside]) for name in (main, SIGNALS[main].family.model))
    return " ".join([_of_verdicts(next(filter(None, map(measured.get, sets)))), *sentences])


def _of_verdicts(kinds: Mapping[str, Mapping[str, Any]]) -> str:
    real, whole = kinds["real"], kinds["all"]
    return (
        f"In {real['people']} people left out of training, "
        f"{real['falsely_reassured']} of {real['ahi_15_or_more']} recordings with an AHI of 15 or "
        f"more were falsely reassured, and {real['falsely_elevated']} of {real['others']} others "
        "were called elevated. Those were mostly clear cases. With spliced or simulated ones near "
        f"the line added, it was {whole['falsely_reassured']} of {whole['ahi_15_or_more']} and "
        f"{whole['falsely_elevated']} of {whole['others']}, and the range held the AHI in "
        f"{whole['ahi_in_range']:.0%}. Expect more errors at home."
    )


def from_beats(scores: Mapping[str, Any]) -> str:
    right = [cohort["accuracy"] for cohort in scores["cross_validation"]["minutes"].values()]
    return (
        f"From heartbeats, {min(right):.0%} to {max(right):.0%} of minutes were right, depending "
        "on the laboratory."
    )


def from_oxygen(scores: Mapping[str, Any]) -> str:
    return (
        f"From oxygen, {scores['cross_validation']['alone']['accuracy']:.0%} of minutes were right."
    )


def from_breathing(scores: Mapping[str, Any]) -> str:
    real, shallow = scores["left_out"], scores["simulated_shallow"]
    return (
        f"{real['abdomen']['accuracy']:.0%} of minutes were right from the abdomen and "
        f"{real['chest']['accuracy']:.0%} from the chest. On simulated nights of shallow hypopneas "
        f"it found {shallow['event_recall']:.0%} of the events; on real ones, expect worse."
    )


MINUTE_ERRORS = {
    HEARTBEATS.model: from_beats,
    BREATHING.model: from_breathing,
    OXYGEN.model: from_oxygen,
}
"""By family: puts the scores in its shipped card into words."""
