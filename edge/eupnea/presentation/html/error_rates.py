"""How far to trust a night's verdict: the error rates in its model's card."""

from collections.abc import Mapping
from math import sqrt
from typing import Any, NamedTuple

from eupnea.inference.card import read_card
from eupnea.inference.model import SHIPPED, Model
from eupnea.judgement.result_kinds import has_result
from eupnea.messages import Summary
from eupnea.signals import OXYGEN, SIGNALS

_Z = 1.96  # for 95%


class Rate(NamedTuple):
    cases: int
    among: int

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's score interval, which stays honest at a count of none."""
        cases, among = self
        reach = _Z * sqrt(cases * (among - cases) / among + _Z**2 / 4)
        low, high = ((cases + _Z**2 / 2 + way * reach) / (among + _Z**2) for way in (-1, 1))
        return max(low, 0), high


class ErrorRates(NamedTuple):
    people: int
    rows: list[tuple[str, Rate, Rate]]
    """Each rate on real nights, and with spliced or simulated ones added."""


def error_rates(summary: Summary) -> ErrorRates | None:
    """None if the night was scored by a model or a rule other than those that are shipped."""
    models = {summary.model: SIGNALS[summary.signal].family}
    if summary.oxygen_model:
        models[summary.oxygen_model] = OXYGEN
    cards = {model: read_card(SHIPPED / f"{family.model}.json") for model, family in models.items()}
    # The same network has also been shipped without a calibration.
    if any(Model(card, b"").id != model for model, card in cards.items()) or (
        has_result(summary) and summary.ahi_estimate is None
    ):
        return None
    measured = [*cards.values()][-1].scores["estimate"]
    main, *beside = summary.signals or [summary.signal]
    sets = ("+".join([name, *beside]) for name in (main, SIGNALS[main].family.model))
    kinds = next(filter(None, map(measured.get, sets)))
    real, whole = _rates_in(kinds["real"]), _rates_in(kinds["all"])
    return ErrorRates(kinds["real"]["people"], [(name, real[name], whole[name]) for name in real])


def _rates_in(scores: Mapping[str, Any]) -> dict[str, Rate]:
    sick, others = scores["ahi_15_or_more"], scores["others"]
    estimated = sick + others - scores["inconclusive"] + scores["borderline"]
    missed = round((1 - scores["ahi_in_range"]) * estimated)
    return {
        "AHI of 15 or more, but falsely reassured": Rate(scores["falsely_reassured"], sick),
        "AHI under 15, but given a false alarm": Rate(scores["falsely_elevated"], others),
        "Borderline, or no result": Rate(scores["inconclusive"], sick + others),
        "AHI outside the likely range": Rate(missed, estimated),
    }
