"""From labelled folders to a quantised model for beats, with its card."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from itertools import compress
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit

from eupnea.inference.model import Model
from eupnea.samples import Beats
from eupnea_training import export, network, packaging, progress, training_loop
from eupnea_training.beats import (
    augment,
    daytime,
    examples,
    minute_selection,
    night_selection,
    teachers,
)
from eupnea_training.beats.recipe import BeatRecipe
from eupnea_training.datasets.cohorts import CREDITS
from eupnea_training.datasets.folds import assign_folds
from eupnea_training.datasets.nights import Night, beats_of
from eupnea_training.evaluation.outcomes import Outcome, stream_night
from eupnea_training.lanes import Array, Example, lanes

_CALIBRATION_NIGHTS = 32
_COPIES_OF_ORIGINALS = 3


class _Run:
    """The nights as examples, and the steps that each model of one run goes through."""

    def __init__(
        self, nights: Sequence[Night], waking: Sequence[Beats], recipe: BeatRecipe, seed: int
    ) -> None:
        self.nights, self.recipe, self.seed = nights, recipe, seed
        self.prepared: list[list[Example]] = []
        self.spectra: list[list[Array]] = []
        rng, nights_of = np.random.default_rng(seed), Counter(night.person for night in nights)
        with progress.stage(
            f"Running {len(nights)} nights through the front end", len(nights)
        ) as done:
            for night in nights:
                # Each person counts once, however many nights they gave.
                weight = len(nights) / len(nights_of) / nights_of[night.person]
                beats = beats_of(night.path)
                variants = [examples.make_example(night, beats, weight=weight)]
                for index in range(recipe.variants):
                    labels, base = night, beats
                    if waking and index % 3 == 0:
                        labels, base = daytime.with_evening(night, beats, waking, rng)
                    copy, stretch = augment.other_heart(base, rng)
                    variants.append(
                        examples.make_example(labels, copy, weight=weight, stretch=stretch)
                    )
                self.prepared.append(variants)
                self.spectra.append([teachers.spectra_of(each.frames) for each in variants])
                done()

    def fit(self, members: Sequence[int], title: str) -> Any:
        """The teachers too see these nights only, so that a fold's figures stay honest."""
        recipe = self.recipe
        flat = [example for index in members for example in self.prepared[index]]
        originals = [self.prepared[index][0] for index in members]
        networks = [
            self._fit_teacher(flat + originals * _COPIES_OF_ORIGINALS, number, title)
            for number in range(len(recipe.teachers))
        ]
        flat = teachers.taught(
            flat,
            [rows for index in members for rows in self.spectra[index]],
            networks,
            recipe.teacher_shape,
            trust=recipe.trust_in_teachers,
            seed=self.seed,
        )
        staged = [self.nights[index].staged for index in members for _ in self.prepared[index]]
        flat += list(compress(flat, staged))  # stages are scarce
        rng = np.random.default_rng(self.seed)
        batches = lanes(flat, rng, count=24, steps=90, mean_crops=5, vary=examples.shift_and_scale)
        schedule = training_loop.Schedule(
            updates=recipe.updates,
            dropout=recipe.dropout,
            weight_decay=recipe.weight_decay,
            learning_rate=recipe.learning_rate,
            consistency=recipe.consistency,
        )
        with progress.stage(title, recipe.updates) as advance:
            twins = examples.with_twins(batches, rng)
            return training_loop.fit(
                recipe.shape, twins, schedule, seed=self.seed, on_update=advance
            )

    def _fit_teacher(self, flat: Sequence[Example], number: int, title: str) -> Any:
        recipe, seed = self.recipe, self.seed + number + 1
        is_apnea = np.array([name.startswith("apnea") for name in examples.OUTPUTS])
        flat = [replace(each, weights=each.weights * is_apnea) for each in flat]
        rng, updates = np.random.default_rng(seed), ceil(recipe.updates * recipe.teachers[number])
        batches = lanes(flat, rng, count=32, steps=90, mean_crops=5, vary=examples.shift_and_scale)
        schedule = training_loop.Schedule(
            updates=updates, learning_rate=recipe.learning_rate, dropout=recipe.teacher_dropout
        )
        with progress.stage(f"{title}: teacher {number + 1}", updates) as advance:
            return training_loop.fit(
                recipe.teacher_shape, batches, schedule, seed=seed, on_update=advance
            )

    def quantise(
        self, model: Any, members: Sequence[int], outputs: list[str], **fields: Any
    ) -> Model:
        spread = members[:: max(len(members) // _CALIBRATION_NIGHTS, 1)]
        streams = [self.prepared[index][n % 2].frames for n, index in enumerate(spread)]
        content = export.export(model, self.recipe.shape, outputs, streams)
        return packaging.package(
            content, signal="rr", name="rr", delay_s=examples.DELAY_S, outputs=outputs, **fields
        )

    def fit_without(self, groups: Sequence[object], title: str) -> dict[object, Any]:
        return {
            group: self.fit(_outside(groups, group), f"{title} {group}")
            for group in dict.fromkeys(groups)
        }

    def pack_all(
        self, groups: Sequence[object], models: dict[object, Any], outputs: list[str]
    ) -> list[Model]:
        """For each night, a quantised model that never saw its group."""
        packed = {
            group: self.quantise(
                model, _outside(groups, group), outputs, thresholds=minute_selection.PROVISIONAL
            )
            for group, model in models.items()
        }
        return [packed[group] for group in groups]

    def stream(self, models: Sequence[Model], thresholds: dict[str, float]) -> list[Outcome]:
        return [
            stream_night(packaging.with_card(model, thresholds=thresholds), night)
            for model, night in zip(models, self.nights, strict=True)
        ]


def _outside(groups: Sequence[object], group: object) -> list[int]:
    return [index for index, its in enumerate(groups) if its != group]


def _calibrate(model: Any, chosen: minute_selection.MinuteSelection) -> None:
    head = model.get_layer("logits")
    kernel, bias = head.get_weights()
    kernel[:, 0] *= chosen.slope
    bias[0] = bias[0] * chosen.slope + chosen.intercept
    head.set_weights([kernel, bias])


def _cross_validate(
    run: _Run, keep_fold: Callable[[int, Model], None]
) -> minute_selection.MinuteSelection:
    """Three passes through the streaming path: for minutes, for nights, and to measure both."""
    folds = [fold + 1 for fold in assign_folds(run.nights, run.recipe.folds)]
    models = run.fit_without(folds, "Cross-validation, fold")
    raw = run.pack_all(folds, models, ["apnea", "sleep", "arousal"])
    chosen = minute_selection.select(run.stream(raw, minute_selection.PROVISIONAL))
    for model in models.values():
        _calibrate(model, chosen)
    packed = run.pack_all(folds, models, chosen.outputs)
    thresholds = chosen.thresholds | night_selection.select(run.stream(packed, chosen.thresholds))
    outcomes = run.stream(packed, thresholds)
    for fold, model in dict(zip(folds, packed, strict=True)).items():
        data = packaging.describe_data([run.nights[index] for index in _outside(folds, fold)])
        keep_fold(fold, packaging.with_card(model, thresholds=thresholds, training_data=data))
    scores = {
        "minutes": minute_selection.minutes_by_cohort(outcomes, thresholds["minute"]),
        "nights": night_selection.scores_of(outcomes),
    }
    return replace(chosen, thresholds=thresholds, scores=scores | chosen.scores)


def train(
    nights: Sequence[Night],
    recipe: BeatRecipe,
    *,
    seed: int,
    daytime_folder: Path | None = None,
    keep_fold: Callable[[int, Model], None] = lambda *_: None,
) -> Model:
    """`keep_fold` is given each fold's model, for the calibration and the fusion with oxygen."""
    assign_folds(nights, recipe.folds)  # too few people should show before the long work
    headers = sorted(daytime_folder.glob("*.hea")) if daytime_folder else []
    waking = {header.stem: daytime.daytime_pieces(header) for header in headers}
    run = _Run(nights, [piece for pieces in waking.values() for piece in pieces], recipe, seed)
    chosen = _cross_validate(run, keep_fold)
    progress.log.info("%s %s", chosen.thresholds, chosen.scores)
    scores: dict[str, Any] = {"cross_validation": chosen.scores}

    everyone = range(len(nights))
    _calibrate(model := run.fit(everyone, "Training on everyone"), chosen)
    data = packaging.describe_data(nights)
    if daytime_folder:
        used = " ".join(name for name, pieces in waking.items() if pieces)
        credit = CREDITS.get(daytime_folder.resolve().name, "not stated")
        use = "daytime sinus rhythm, labelled as wake by the clock"
        data.append(
            {"name": daytime_folder.resolve().name, "credit": credit, "use": use, "records": used}
        )
    packed = run.quantise(
        model,
        everyone,
        chosen.outputs,
        thresholds=chosen.thresholds,
        training_data=data,
        recipe=asdict(recipe),
        seed=seed,
    )
    scores["parity"] = _check_parity(run, model, packed)
    if recipe.cohorts_left_out and len({night.cohort for night in nights}) > 1:
        cohorts = [night.cohort for night in nights]
        without = run.pack_all(cohorts, run.fit_without(cohorts, "Training without"), ["apnea"])
        # Uncalibrated and at 0.5: the calibration has seen every cohort.
        scores["cohort_left_out"] = minute_selection.minutes_by_cohort(
            run.stream(without, minute_selection.PROVISIONAL), 0.5
        )
    return packaging.with_card(packed, scores=scores)


def _check_parity(run: _Run, model: Any, packed: Model) -> dict[str, float]:
    streams = [variants[0].frames for variants in run.prepared]
    exact = [expit(logits) for logits in network.predict(model, run.recipe.shape, streams)]
    quantised = [packaging.step_through(packed, frames) for frames in streams]
    ours, theirs = (
        np.concatenate(
            [
                examples.at_minutes(rows, len(night.apnea))[:, 0]
                for night, rows in zip(run.nights, side, strict=True)
            ]
        )
        for side in (quantised, exact)
    )
    return packaging.checked_parity(ours, theirs, packed.card.thresholds["minute"])
