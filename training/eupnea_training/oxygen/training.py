"""Trains the oxygen model: from labelled oximetry to a quantised model with its card."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from eupnea.frontend.oxygen import frames as frontend
from eupnea.inference.model import Model
from eupnea.samples import Oximetry
from eupnea.sources.files import read_recording
from eupnea.sources.recording import Recording, load_samples
from eupnea_training import export, network, packaging, progress, training_loop
from eupnea_training.datasets.folds import assign_folds, outside_fold
from eupnea_training.datasets.nights import Night
from eupnea_training.evaluation.outcomes import stream_night
from eupnea_training.lanes import Example, lane_batches
from eupnea_training.oxygen import augment, examples, selection
from eupnea_training.packaging import KeepFold

_EXTRA_COPIES_OF_ORIGINALS = 2
_NIGHTS_FOR_QUANTISING = 32
_LIMITS = [
    "Oximeters read high on dark skin. The training data doesn't state skin colour.",
    "Rings are imitated by augmenting a laboratory oximeter; none was measured against labels.",
]


@dataclass(frozen=True, kw_only=True)
class OxygenRecipe:
    """How the oxygen model is trained. Its card records these fields under their names."""

    updates: int = 3000
    folds: int = 5
    variants: int = 9
    """The augmented copies that are made of each night."""
    dense: int = 48
    lstm: tuple[int, ...] = (48,)
    dropout: float = 0.15

    @property
    def shape(self) -> network.Shape:
        return network.Shape(
            features=frontend.FEATURES, outputs=examples.OUTPUTS, dense=self.dense, lstm=self.lstm
        )


@dataclass(frozen=True)
class _PreparedOximetry:
    """A night as training examples: first as it was recorded, and then its augmented copies."""

    night: Night
    recording: Recording
    examples: list[Example]

    @property
    def original(self) -> Example:
        return self.examples[0]


def train(
    nights: Sequence[Night], recipe: OxygenRecipe, *, seed: int, keep_fold: KeepFold
) -> Model:
    """Choose the thresholds by cross-validation, and then train and quantise on all the nights."""
    folds = assign_folds(nights, recipe.folds)
    prepared = _prepare(nights, recipe.variants, seed)
    thresholds = _cross_validate(prepared, folds, recipe, seed, keep_fold)
    fitted = _fit(prepared, recipe, seed, "Training on everyone")
    model = packaging.with_card(
        _quantise(fitted, prepared, recipe.shape),
        thresholds=thresholds,
        recipe=asdict(recipe),
        seed=seed,
        limits=_LIMITS,
    )
    parity = _check_parity(model, fitted, recipe.shape, prepared)
    return packaging.with_card(model, scores={"parity": parity})


def _prepare(nights: Sequence[Night], variants: int, seed: int) -> list[_PreparedOximetry]:
    rng = np.random.default_rng(seed)
    recordings = [read_recording(night.path, signal="spo2") for night in nights]
    prepared = []
    with progress.stage(f"Augmenting {len(nights)} nights", len(nights)) as advance:
        for night, recording in zip(nights, recordings, strict=True):
            original = load_samples(recording, Oximetry)
            copies = [augment.other_device(original, rng) for _ in range(variants)]
            versions = [
                examples.make_example(night.apnea, samples) for samples in (original, *copies)
            ]
            prepared.append(_PreparedOximetry(night, recording, versions))
            advance()
    return prepared


def _cross_validate(
    nights: Sequence[_PreparedOximetry],
    folds: Sequence[int],
    recipe: OxygenRecipe,
    seed: int,
    keep_fold: KeepFold,
) -> dict[str, float]:
    """Train and keep a model without each fold, and return the thresholds chosen on them."""
    model_without = {}
    for fold in sorted(set(folds)):
        others = outside_fold(nights, folds, fold)
        fitted = _fit(others, recipe, seed, f"Cross-validation, fold {fold + 1}")
        model_without[fold] = _quantise(fitted, others, recipe.shape)
    outcomes = [
        stream_night(model_without[fold], prepared.night, prepared.recording)
        for prepared, fold in zip(nights, folds, strict=True)
    ]
    thresholds = selection.night_thresholds(outcomes)
    for fold, model in model_without.items():
        keep_fold(fold + 1, packaging.with_card(model, thresholds=thresholds))
    return thresholds


def _fit(nights: Sequence[_PreparedOximetry], recipe: OxygenRecipe, seed: int, title: str) -> Any:
    pool = []
    for night in nights:
        pool += night.examples + [night.original] * _EXTRA_COPIES_OF_ORIGINALS
    batches = lane_batches(pool, np.random.default_rng(seed), lanes=32, steps=60, mean_crops=8)
    schedule = training_loop.Schedule(updates=recipe.updates, dropout=recipe.dropout)
    with progress.stage(title, schedule.updates) as advance:
        return training_loop.fit(recipe.shape, batches, schedule, seed=seed, on_update=advance)


def _quantise(fitted: Any, nights: Sequence[_PreparedOximetry], shape: network.Shape) -> Model:
    """Export a Keras model that was trained on `nights`, with provisional thresholds."""
    spread = nights[:: max(len(nights) // _NIGHTS_FOR_QUANTISING, 1)]
    streams = []
    for index, night in enumerate(spread):
        # Originals and augmented copies take turns.
        example = night.original if index % 2 == 0 else night.examples[-1]
        streams.append(example.frames)
    return packaging.package(
        export.export(fitted, shape, ["apnea"], streams),
        signal="spo2",
        name="spo2",
        delay_s=examples.DELAY_S,
        outputs=["apnea"],
        thresholds=selection.PROVISIONAL,
        training_data=packaging.describe_data([prepared.night for prepared in nights]),
    )


def _check_parity(
    model: Model, fitted: Any, shape: network.Shape, nights: Sequence[_PreparedOximetry]
) -> dict[str, float]:
    """Compare the quantised model with the Keras one on every minute of the original nights."""
    streams = [night.original.frames for night in nights]
    quantised = []
    exact = []
    for frames, logits in zip(streams, network.predict(fitted, shape, streams), strict=True):
        quantised.append(examples.apnea_by_minute(packaging.step_through(model, frames)))
        exact.append(examples.apnea_by_minute(expit(logits)))
    threshold = model.card.thresholds["minute"]
    return packaging.checked_parity(np.concatenate(quantised), np.concatenate(exact), threshold)
