"""From labelled oximetry to a quantised model for oxygen, with its card."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from eupnea.frontend.oxygen import frames as frontend
from eupnea.inference.model import Model
from eupnea.samples import Oximetry
from eupnea.sources.files import read_recording
from eupnea.sources.recording import joined
from eupnea_training import export, label_alignment, network, packaging, progress, training_loop
from eupnea_training.datasets.folds import assign_folds
from eupnea_training.datasets.nights import Night
from eupnea_training.evaluation.outcomes import stream_night
from eupnea_training.lanes import lanes
from eupnea_training.oxygen import augment, examples, selection

_COPIES_OF_ORIGINALS = 2
_CALIBRATION_NIGHTS = 32
_LIMITS = [
    "Oximeters read high on dark skin. The training data doesn't state skin colour.",
    "Rings are imitated by augmenting a laboratory oximeter; none was measured against labels.",
]


@dataclass(frozen=True, kw_only=True)
class OxygenRecipe:
    updates: int = 3000
    folds: int = 5
    variants: int = 9
    dense: int = 48
    lstm: tuple[int, ...] = (48,)
    dropout: float = 0.15

    @property
    def shape(self) -> network.Shape:
        return network.Shape(
            features=frontend.FEATURES, outputs=examples.OUTPUTS, dense=self.dense, lstm=self.lstm
        )


class _Run:
    def __init__(self, nights: Sequence[Night], recipe: OxygenRecipe, seed: int) -> None:
        self.nights, self.recipe, self.seed = nights, recipe, seed
        self.recordings = [read_recording(night.path, signal="spo2") for night in nights]
        self.prepared, rng = [], np.random.default_rng(seed)
        with progress.stage(f"Augmenting {len(nights)} nights", len(nights)) as done:
            for night, recording in zip(nights, self.recordings, strict=True):
                samples = joined(recording, Oximetry)
                copies = [augment.other_device(samples, rng) for _ in range(recipe.variants)]
                made = [examples.make_example(night.apnea, each) for each in (samples, *copies)]
                self.prepared.append(made)
                done()

    def fit(self, members: Sequence[int], title: str) -> Any:
        recipe, chosen = self.recipe, [self.prepared[index] for index in members]
        flat = [each for made in chosen for each in made + made[:1] * _COPIES_OF_ORIGINALS]
        batches = lanes(flat, np.random.default_rng(self.seed), count=32, steps=60, mean_crops=8)
        schedule = training_loop.Schedule(updates=recipe.updates, dropout=recipe.dropout)
        with progress.stage(title, recipe.updates) as advance:
            return training_loop.fit(
                recipe.shape, batches, schedule, seed=self.seed, on_update=advance
            )

    def quantise(self, model: Any, members: Sequence[int], **fields: Any) -> Model:
        spread = members[:: max(len(members) // _CALIBRATION_NIGHTS, 1)]
        streams = [self.prepared[index][-(n % 2)].frames for n, index in enumerate(spread)]
        return packaging.package(
            export.export(model, self.recipe.shape, ["apnea"], streams),
            signal="spo2",
            name="spo2",
            delay_s=examples.DELAY_S,
            outputs=["apnea"],
            **fields,
        )


def train(
    nights: Sequence[Night],
    recipe: OxygenRecipe,
    *,
    seed: int,
    keep_fold: Callable[[int, Model], None],
) -> Model:
    folds = assign_folds(nights, recipe.folds)
    run, without = _Run(nights, recipe, seed), {}
    for fold in sorted(set(folds)):
        members = [index for index, its in enumerate(folds) if its != fold]
        fitted = run.fit(members, f"Cross-validation, fold {fold + 1}")
        data = packaging.describe_data([nights[index] for index in members])
        without[fold] = run.quantise(
            fitted, members, thresholds=selection.PROVISIONAL, training_data=data
        )
    outcomes = map(stream_night, [without[fold] for fold in folds], nights, run.recordings)
    thresholds = selection.night_thresholds(list(outcomes))
    for fold, each in without.items():
        keep_fold(fold + 1, packaging.with_card(each, thresholds=thresholds))
    everyone = range(len(nights))
    model = run.quantise(
        fitted := run.fit(everyone, "Training on everyone"),
        everyone,
        thresholds=thresholds,
        training_data=packaging.describe_data(nights),
        recipe=asdict(recipe),
        seed=seed,
        limits=_LIMITS,
    )
    streams = [made[0].frames for made in run.prepared]
    sides = (
        [packaging.step_through(model, frames) for frames in streams],
        [expit(logits) for logits in network.predict(fitted, recipe.shape, streams)],
    )
    quantised, exact = (
        np.concatenate(
            [label_alignment.at_minutes(rows, frontend.STEP_S, examples.DELAY_S) for rows in side]
        )
        for side in sides
    )
    parity = packaging.checked_parity(quantised[:, 0], exact[:, 0], thresholds["minute"])
    return packaging.with_card(model, scores={"parity": parity})
