"""Tells from a model's card which nights it has seen, so that no figure is flattered by them."""

from collections import defaultdict
from collections.abc import Sequence

from eupnea.errors import InputError
from eupnea.inference.card import Card
from eupnea.inference.model import Model
from eupnea_training.datasets.nights import Night
from eupnea_training.evaluation.outcomes import Outcome


def uses_of_nights(card: Card) -> dict[tuple[str, str], str]:
    """What each night that the card names served for, by its cohort and its name.

    That is `training`, or `calibration` for a night that served for nothing more.
    """
    uses = {}
    for entry in card.calibration_data:
        for record in entry.get("records", "").split():
            uses[entry["name"], record] = "calibration"
    for entry in card.training_data:
        # Of UCDDB the belt's simulator takes only the lengths of events, and sees no signal.
        if entry["name"] == "ucddb" and "use" in entry:
            continue
        for record in entry.get("records", "").split():
            uses[entry["name"], record] = "training"
    return uses


def was_trained_on(model: Model, night: Night) -> bool:
    return uses_of_nights(model.card).get((night.cohort, night.name)) == "training"


def first_not_trained_on(models: Sequence[Model], night: Night) -> Model | None:
    for model in models:
        if not was_trained_on(model, night):
            return model
    return None


def fold_without(models: Sequence[Model], night: Night) -> Model:
    """The first of the models that was not trained on the night. There must be one."""
    model = first_not_trained_on(models, night)
    if model is None:
        raise InputError(f"no fold's model has left out {night.name}; `eupnea train` keeps them")
    return model


def split_into_groups(
    outcomes: Sequence[Outcome], all_nights: Sequence[Night], card: Card
) -> dict[str, list[Outcome]]:
    """Group the outcomes under titles: by cohort, and by what the model used the night for.

    Where only some of a group's people are new to the model, their nights form a further group.
    `all_nights` tells whose nights the card names.
    """
    uses = uses_of_nights(card)
    seen_people = {night.person for night in all_nights if (night.cohort, night.name) in uses}
    groups: dict[str, list[Outcome]] = defaultdict(list)
    for outcome in outcomes:
        night = outcome.night
        use = uses.get((night.cohort, night.name), "test")
        groups[f"{night.cohort}, {use} nights"].append(outcome)
    for title, members in list(groups.items()):
        strangers = [outcome for outcome in members if outcome.night.person not in seen_people]
        if 0 < len(strangers) < len(members):
            groups[f"{title} of unseen people"] = strangers
    return dict(groups)
