"""Puts a quantised model and its card together, saves them, and checks them against the float one.

Training also leaves a model for each fold of its cross-validation, in a folder beside the
finished one. Those stand in for it on the nights that it has learnt from.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from eupnea.errors import EupneaError
from eupnea.inference.card import Card, front_end_of, write_card
from eupnea.inference.model import Model, Stepper, load_model
from eupnea_training.datasets.cohorts import credit_for, how_to_get
from eupnea_training.datasets.nights import Night
from eupnea_training.lanes import Array

KeepFold: TypeAlias = Callable[[int, Model], None]
"""Is given each fold's number, from 1, and the model that was trained without that fold."""

_LEAST_AGREEMENT = 0.995
_LARGEST_PROBABILITY_ERROR = 0.05


def package(content: bytes, *, signal: str, **card_fields: Any) -> Model:
    """A model from a TFLite file's content, with a card that names its digest and front end."""
    digest = hashlib.sha256(content).hexdigest()
    card = Card(signal=signal, sha256=digest, front_end=front_end_of(signal), **card_fields)
    return Model(card, content)


def with_card(model: Model, **changes: Any) -> Model:
    """A copy of the model with these fields of its card changed."""
    return replace(model, card=replace(model.card, **changes))


def save(model: Model, path: Path) -> None:
    """Write the model, and beside it its card, which here learns where to get the training data."""
    path.write_bytes(model.content)
    card = model.card
    training_data = [
        entry | {"source": how_to_get(entry["name"], card.signal)} for entry in card.training_data
    ]
    write_card(replace(card, training_data=training_data), path.with_suffix(".json"))


def folds_folder(model_path: Path) -> Path:
    return model_path.with_name(f"{model_path.stem}-folds")


def load_folds(folder: Path) -> list[Model]:
    return [load_model(path) for path in sorted(folder.glob("*.tflite"))]


def step_through(model: Model, frames: Array) -> Array:
    """The quantised model's outputs for each frame of a night, one step at a time."""
    stepper = Stepper(model)
    return np.array([stepper.step(frame) for frame in frames], np.float32)


def parity(quantised: Array, exact: Array, threshold: float) -> dict[str, float]:
    """How closely the quantised model's probabilities and decisions follow the float model's."""
    same_decision = (quantised >= threshold) == (exact >= threshold)
    return {
        "decisions": len(exact),
        "agreement": round(float(np.mean(same_decision)), 5),
        "worst_probability_error": round(float(np.abs(quantised - exact).max()), 4),
    }


def checked_parity(quantised: Array, exact: Array, threshold: float) -> dict[str, float]:
    """`parity`, but it is an error if both the decisions and the probabilities stray too far."""
    figures = parity(quantised, exact, threshold)
    decisions_differ = figures["agreement"] < _LEAST_AGREEMENT
    probabilities_differ = figures["worst_probability_error"] > _LARGEST_PROBABILITY_ERROR
    if decisions_differ and probabilities_differ:
        raise EupneaError(f"the quantised model departs from the float one: {figures}")
    return figures


def describe_data(nights: Sequence[Night]) -> list[dict[str, Any]]:
    """A card's entries for these nights: one for each cohort, with its credit and its records."""
    entries = []
    for cohort in dict.fromkeys(night.cohort for night in nights):
        members = [night for night in nights if night.cohort == cohort]
        entries.append(
            {
                "name": cohort,
                "credit": credit_for(cohort),
                "people": len({night.person for night in members}),
                "records": " ".join(night.name for night in members),
            }
        )
    return entries


def describe_use(cohort: str, use: str, records: Sequence[str]) -> dict[str, Any]:
    """A card's entry for records that served in some other way than as labelled nights."""
    return {"name": cohort, "credit": credit_for(cohort), "use": use, "records": " ".join(records)}
