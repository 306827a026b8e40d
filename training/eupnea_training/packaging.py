"""Puts a quantised model and its card together, and checks them against the float model."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eupnea.errors import EupneaError
from eupnea.inference.card import Card, front_end_of, write_card
from eupnea.inference.model import Model, Stepper
from eupnea_training.datasets.cohorts import CREDITS, how_to_get
from eupnea_training.datasets.nights import Night
from eupnea_training.lanes import Array

_PARITY_NEEDED = 0.995


def package(content: bytes, *, signal: str, **fields: Any) -> Model:
    digest = hashlib.sha256(content).hexdigest()
    card = Card(signal=signal, sha256=digest, front_end=front_end_of(signal), **fields)
    return Model(card, content)


def with_card(model: Model, **changes: Any) -> Model:
    return replace(model, card=replace(model.card, **changes))


def save(model: Model, path: Path) -> None:
    path.write_bytes(model.content)
    card = model.card
    data = [each | {"source": how_to_get(each["name"], card.signal)} for each in card.training_data]
    write_card(replace(card, training_data=data), path.with_suffix(".json"))


def step_through(model: Model, frames: Array) -> Array:
    stepper = Stepper(model)
    return np.array([stepper.step(frame) for frame in frames], np.float32)


def parity(quantised: Array, exact: Array, threshold: float) -> dict[str, float]:
    return {
        "decisions": len(exact),
        "agreement": round(float(np.mean((quantised >= threshold) == (exact >= threshold))), 5),
        "worst_probability_error": round(float(np.abs(quantised - exact).max()), 4),
    }


def checked_parity(quantised: Array, exact: Array, threshold: float) -> dict[str, float]:
    found = parity(quantised, exact, threshold)
    if found["agreement"] < _PARITY_NEEDED and found["worst_probability_error"] > 0.05:
        raise EupneaError(f"the quantised model departs from the float one: {found}")
    return found


def describe_data(nights: Sequence[Night]) -> list[dict[str, Any]]:
    described = []
    for cohort in dict.fromkeys(night.cohort for night in nights):
        members = [night for night in nights if night.cohort == cohort]
        described.append(
            {
                "name": cohort,
                "credit": CREDITS.get(cohort, "not stated"),
                "people": len({night.person for night in members}),
                "records": " ".join(night.name for night in members),
            }
        )
    return described
