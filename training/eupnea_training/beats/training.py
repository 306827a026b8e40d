"""From labelled folders to a quantised model for beats, with its card."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit

from eupnea.errors import EupneaError
from eupnea.frontend import beats as frontend
from eupnea.inference.model import Model
from eupnea.samples import Floats
from eupnea_training import export, fitting, network, packaging, progress
from eupnea_training.beats import augment, examples
from eupnea_training.datasets.folds import assign_folds
from eupnea_training.datasets.nights import Night, beats_of
from eupnea_training.evaluation import metrics
from eupnea_training.lanes import Array, Example, lanes
from eupnea_training.thresholds import best_threshold

_PARITY_NEEDED = 0.995
_SHOWN = ("apnea",)


@dataclass(frozen=True, kw_only=True)
class Recipe:
    updates: int = 800
    folds: int = 3
    variants: int = 3
    dense: int = 64
    lstm: tuple[int, ...] = (64,)
    filters: int = 16
    dropout: float = 0.1

    @property
    def shape(self) -> network.Shape:
        return network.Shape(
            features=frontend.FEATURES,
            outputs=examples.OUTPUTS,
            dense=self.dense,
            lstm=self.lstm,
            convolution=network.Convolution(
                channels=frontend.CHANNELS,
                samples=frontend.SAMPLES,
                width=6,
                stride=2,
                filters=self.filters,
            ),
        )


def train(nights: Sequence[Night], recipe: Recipe, *, seed: int) -> Model:
    folds = assign_folds(nights, recipe.folds)
    prepared = _prepare(nights, recipe, np.random.default_rng(seed))
    streams = [variants[0].frames for variants in prepared]

    unseen: dict[int, Floats] = {}
    for fold in range(recipe.folds):
        taught = [variants for variants, its in zip(prepared, folds, strict=True) if its != fold]
        model = _fit(taught, recipe, seed, f"Cross-validation, fold {fold + 1} of {recipe.folds}")
        left_out = [index for index, its in enumerate(folds) if its == fold]
        logits = network.predict(model, recipe.shape, [streams[index] for index in left_out])
        for index, row in zip(left_out, logits, strict=True):
            unseen[index] = _minutes(expit(row), nights[index])
    probabilities = [unseen[index] for index in range(len(nights))]
    thresholds = _choose_thresholds(nights, probabilities)

    model = _fit(prepared, recipe, seed, "Training on everyone")
    with progress.stage("Quantising, and comparing with the float model", len(nights)) as advance:
        packed = packaging.package(
            export.export(model, recipe.shape, _SHOWN, streams),
            signal="rr",
            name="rr",
            delay_s=examples.DELAY_S,
            outputs=list(_SHOWN),
            thresholds=thresholds,
            training_data=packaging.describe_data(nights),
            recipe=asdict(recipe),
            seed=seed,
        )
        exact, quantised = [], []
        all_logits = network.predict(model, recipe.shape, streams)
        for night, frames, row in zip(nights, streams, all_logits, strict=True):
            exact.append(_minutes(expit(row), night))
            quantised.append(_minutes(packaging.step_through(packed, frames), night))
            advance()
    parity = packaging.parity(
        np.concatenate(quantised).astype(np.float32),
        np.concatenate(exact).astype(np.float32),
        thresholds["minute"],
    )
    if parity["agreement"] < _PARITY_NEEDED and parity["worst_probability_error"] > 0.02:
        raise EupneaError(f"the quantised model departs from the float one: {parity}")
    scores = {
        "parity": parity,
        "cross_validation": _by_cohort(nights, probabilities, thresholds["minute"]),
    }
    return replace(packed, card=replace(packed.card, scores=scores))


def _prepare(
    nights: Sequence[Night], recipe: Recipe, rng: np.random.Generator
) -> list[list[Example]]:
    """For each night: the night itself, then its varied copies."""
    cohorts = list(dict.fromkeys(night.cohort for night in nights))
    prepared = []
    with progress.stage(f"Running {len(nights)} nights through the front end", len(nights)) as done:
        for night in nights:
            beats, cohort = beats_of(night.path), cohorts.index(night.cohort)
            copies = [(beats, 1.0)]
            copies += [augment.other_heart(beats, rng) for _ in range(recipe.variants)]
            prepared.append(
                [
                    examples.make_example(night, copy, cohort=cohort, stretch=stretch)
                    for copy, stretch in copies
                ]
            )
            done()
    return prepared


def _fit(prepared: list[list[Example]], recipe: Recipe, seed: int, title: str) -> Any:
    flat = [example for variants in prepared for example in variants]
    rng = np.random.default_rng(seed)
    with progress.stage(title, recipe.updates) as advance:
        return fitting.fit(
            recipe.shape,
            lanes(flat, rng, count=48, steps=90, mean_crops=3, vary=examples.shift_and_scale),
            fitting.Schedule(updates=recipe.updates, dropout=recipe.dropout),
            seed=seed,
            cohorts=max(example.cohort for example in flat) + 1,
            on_update=advance,
        )


def _minutes(outputs: Array, night: Night) -> Floats:
    return examples.at_minutes(outputs, len(night.apnea))[:, 0].astype(float)


def _choose_thresholds(nights: Sequence[Night], probabilities: list[Floats]) -> dict[str, float]:
    truth, scores = np.concatenate([n.apnea for n in nights]), np.concatenate(probabilities)
    known = np.isfinite(truth)
    minute = best_threshold(scores[known], truth[known], softness=0.05, fallback=0.5)
    judged = [
        (np.mean(scores >= minute), night.elevated)
        for night, scores in zip(nights, probabilities, strict=True)
        if night.elevated is not None
    ]
    ratios, elevated = np.array(judged, float).reshape(-1, 2).T
    return {
        "minute": minute,
        "night": best_threshold(ratios, elevated, softness=0.03, fallback=0.15),
    }


def _by_cohort(
    nights: Sequence[Night], probabilities: list[Floats], threshold: float
) -> dict[str, dict[str, float | None]]:
    scores = {}
    for cohort in dict.fromkeys(night.cohort for night in nights):
        members = [index for index, night in enumerate(nights) if night.cohort == cohort]
        truth = np.concatenate([nights[index].apnea for index in members])
        pooled = np.concatenate([probabilities[index] for index in members])
        scores[cohort] = metrics.rounded(metrics.per_minute(truth, pooled, pooled >= threshold))
    return scores
