"""Works out how far to trust a night's verdict, from the error rates in its model's card."""

from collections.abc import Mapping
from math import sqrt
from typing import Any, NamedTuple

from eupnea.inference.card import Card, read_card
from eupnea.inference.model import SHIPPED_MODELS_DIR, Model
from eupnea.judgement.result_kinds import has_result
from eupnea.messages import Summary
from eupnea.signals import OXYGEN, SIGNALS, Family

_Z_95_PERCENT = 1.96


class Rate(NamedTuple):
    """How many recordings had an error, among those that could have had it."""

    cases: int
    among: int

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95% score interval of the share, which stays honest at a count of none."""
        z = _Z_95_PERCENT
        centre = self.cases + z**2 / 2
        margin = z * sqrt(self.cases * (self.among - self.cases) / self.among + z**2 / 4)
        total = self.among + z**2
        return max((centre - margin) / total, 0), (centre + margin) / total


class ErrorRow(NamedTuple):
    """One kind of error, and how often it was made."""

    name: str
    real: Rate
    """On real nights."""
    with_synthetic: Rate
    """With spliced or simulated nights added."""


class ErrorRates(NamedTuple):
    """The report's table of how often Eupnea is wrong."""

    people: int
    """How many people the real nights are from."""
    rows: list[ErrorRow]


def error_rates(summary: Summary) -> ErrorRates | None:
    """Return the error rates that were measured for nights of the same signals as this one.

    It is None if the night was scored by a model or a rule other than those that are shipped.
    """
    card = _card_with_rates(summary)
    # The same networks have also been shipped with other rules, which gave no chance.
    had_other_rules = has_result(summary) and summary.chance_moderate is None
    if card is None or had_other_rules:
        return None
    scores = _scores_for_signals(card, summary)
    real = _rates_in(scores["real"])
    with_synthetic = _rates_in(scores["all"])
    rows = [ErrorRow(name, real[name], with_synthetic[name]) for name in real]
    return ErrorRates(scores["real"]["people"], rows)


def _card_with_rates(summary: Summary) -> Card | None:
    """Return the shipped card that has a night's rates, or None if another model scored it.

    The rates of a signal joined with oxygen are in the oxygen model's card.
    """
    main_card = _shipped_card(SIGNALS[summary.signal].family, summary.model)
    if main_card is None or not summary.oxygen_model:
        return main_card
    return _shipped_card(OXYGEN, summary.oxygen_model)


def _shipped_card(family: Family, model_id: str) -> Card | None:
    """Return the card of a family's shipped model, if that model has this id."""
    card = read_card(SHIPPED_MODELS_DIR / f"{family.model}.json")
    shipped_id = Model(card, b"").id  # which comes from the card, so the network isn't loaded
    return card if shipped_id == model_id else None


def _scores_for_signals(card: Card, summary: Summary) -> Mapping[str, Any]:
    """Return a card's scores for a night's signals, which it files under a name like `rr+spo2`.

    If it has none for the main signal itself, those of the signal's family stand in.
    """
    by_signals = card.scores["estimate"]
    main, *beside = summary.signals or [summary.signal]
    exact_name = "+".join([main, *beside])
    family_name = "+".join([SIGNALS[main].family.model, *beside])
    scores: Mapping[str, Any] = by_signals.get(exact_name) or by_signals[family_name]
    return scores


def _rates_in(scores: Mapping[str, Any]) -> dict[str, Rate]:
    """Return the rate of each kind of error in one set of nights, by its name in the report."""
    with_apnea = scores["ahi_15_or_more"]
    without_apnea = scores["others"]
    nights = with_apnea + without_apnea
    estimated = scores["with_estimate"]
    outside_range = round((1 - scores["ahi_in_range"]) * estimated)
    return {
        "AHI of 15 or more, but falsely reassured": Rate(scores["falsely_reassured"], with_apnea),
        "AHI under 15, but given a false alarm": Rate(scores["falsely_elevated"], without_apnea),
        "Borderline, or no result": Rate(scores["inconclusive"], nights),
        "AHI outside the likely range": Rate(outside_range, estimated),
    }
