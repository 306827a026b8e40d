"""How far to trust a night's verdict, in sentences made from its model's card."""

from collections.abc import Mapping
from typing import Any

from eupnea.inference.card import read_card
from eupnea.inference.model import SHIPPED, Model
from eupnea.messages import Summary
from eupnea.signals import OXYGEN, SIGNALS, load

_OTHER_MODEL = (
    "This night was scored by a model other than the one that Eupnea now ships, so no error rates "
    "can be given, and a reassuring result may be wrong. Replay it with the shipped model."
)


def error_rates(summary: Summary) -> str:
    models = {summary.model: SIGNALS[summary.signal].family}
    if summary.oxygen_model:
        models[summary.oxygen_model] = OXYGEN
    sentences = []
    for model, family in models.items():
        card = read_card(SHIPPED / f"{family.model}.json")
        is_shipped = Model(card, b"").id == model
        sentences.append(load(family.look.evidence)(card.scores) if is_shipped else _OTHER_MODEL)
    return " ".join(dict.fromkeys(sentences))


def _reassured(verdicts: Mapping[str, int]) -> str:
    wrong, sick = verdicts["falsely_reassured"], verdicts["ahi_15_or_more"]
    return f"{wrong} of {sick} ({wrong / sick:.0%})"


def from_beats(scores: Mapping[str, Any]) -> str:
    measured = scores["cross_validation"]
    right = [cohort["accuracy"] for cohort in measured["minutes"].values()]
    nights = measured["nights"]
    return (
        f"In people left out of training, {min(right):.0%} to {max(right):.0%} of minutes were "
        "right, depending on the laboratory. "
        f"Of nights with an AHI of 15 or more, {_reassured(nights)} were "
        f"falsely reassured; of the others, {nights['falsely_elevated']} of {nights['others']} "
        "were called elevated. The thresholds were set on those same nights, so expect more errors."
    )


def from_oxygen(scores: Mapping[str, Any]) -> str:
    alone, both = (scores["cross_validation"][name] for name in ("alone", "with_beats"))
    return (
        f"From oxygen, {alone['accuracy']:.0%} of minutes were right in people left out of "
        f"training, and {_reassured(alone['verdicts'])} patients were falsely reassured; with "
        f"heartbeats too, {both['accuracy']:.0%} and {_reassured(both['verdicts'])}. Nobody among "
        "them had an AHI between 5 and 25, where a result is hardest, so expect more errors."
    )


def from_breathing(scores: Mapping[str, Any]) -> str:
    real, shallow = scores["left_out"], scores["simulated_shallow"]
    return (
        f"In people left out of training, {real['abdomen']['accuracy']:.0%} of minutes were right "
        f"from the abdomen and {real['chest']['accuracy']:.0%} from the chest, and "
        f"{_reassured(real['abdomen']['verdicts'])} severe nights were falsely reassured; those "
        "are easy cases. On simulated nights of shallow hypopneas it found "
        f"{shallow['event_recall']:.0%} of the events, and {_reassured(shallow['verdicts'])} were "
        "falsely reassured. On real nights of that kind, expect it to do worse."
    )
