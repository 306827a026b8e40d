"""Trains the beat model: from labelled nights to a quantised model with its card.

Cross-validation comes first, and settles the correction, thresholds and outputs. The finished
network is then trained on everyone, and takes those over.
"""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
from scipy.special import expit

from eupnea.inference.model import Model
from eupnea.samples import Beats
from eupnea_training import network, packaging, progress
from eupnea_training.beats import daytime, examples, minute_selection, night_selection
from eupnea_training.beats.minute_selection import PROVISIONAL, MinuteSelection
from eupnea_training.beats.recipe import BeatRecipe
from eupnea_training.beats.trainer import AugmentedNight, Trainer, augment_nights
from eupnea_training.datasets.folds import assign_folds, outside_fold
from eupnea_training.datasets.nights import Night
from eupnea_training.evaluation.outcomes import Outcome, stream_night
from eupnea_training.packaging import KeepFold

_Group = TypeVar("_Group", int, str)  # a fold's number, or a cohort's name


def train(
    nights: Sequence[Night],
    recipe: BeatRecipe,
    *,
    seed: int,
    daytime_folder: Path | None,
    keep_fold: KeepFold,
) -> Model:
    """Cross-validate the recipe, and then train and quantise a model on all the nights.

    `daytime_folder` holds Holter records to take waking hours from. `keep_fold` is given each
    fold's model, for the calibration and the fusion with oxygen.
    """
    # This comes first, since too few people should show before the long work.
    folds = [fold + 1 for fold in assign_folds(nights, recipe.folds)]
    waking, daytime_data = _read_daytime(daytime_folder)
    augmented = augment_nights(nights, waking, recipe.variants, seed)
    trainer = Trainer(recipe, seed)
    selection = _cross_validate(trainer, augmented, folds, keep_fold)
    progress.log.info("%s %s", selection.thresholds, selection.scores)

    fitted = trainer.fit(augmented, "Training on everyone")
    _correct_apnea_logit(fitted, selection)
    model = trainer.quantise(
        fitted,
        augmented,
        selection.outputs,
        thresholds=selection.thresholds,
        training_data=packaging.describe_data(nights) + daytime_data,
        recipe=asdict(recipe),
        seed=seed,
    )
    scores: dict[str, Any] = {
        "cross_validation": selection.scores,
        "parity": _check_parity(model, fitted, recipe.shape, augmented),
    }
    if recipe.cohorts_left_out and len({night.cohort for night in nights}) > 1:
        scores["cohort_left_out"] = _scores_with_cohorts_left_out(trainer, augmented)
    return packaging.with_card(model, scores=scores)


def _read_daytime(folder: Path | None) -> tuple[list[Beats], list[dict[str, Any]]]:
    """The folder's pieces of waking hours, and the card's entry for them; none without a folder."""
    if not folder:
        return [], []
    waking = []
    records = []
    for header in sorted(folder.glob("*.hea")):
        pieces = daytime.daytime_pieces(header)
        if pieces:
            waking += pieces
            records.append(header.stem)
    use = "daytime sinus rhythm, labelled as wake by the clock"
    return waking, [packaging.describe_use(folder.resolve().name, use, records)]


class _LeaveOneOut(Generic[_Group]):
    """For each group of nights, a network that was trained on all the others."""

    def __init__(
        self,
        trainer: Trainer,
        nights: Sequence[AugmentedNight],
        groups: Sequence[_Group],
        title: str,
    ) -> None:
        """Train the networks. `groups` names each night's."""
        self._trainer = trainer
        self._nights = nights
        self._groups: Sequence[_Group] = groups
        self.fitted: dict[_Group, Any] = {
            group: trainer.fit(self.nights_outside(group), f"{title} {group}")
            for group in dict.fromkeys(groups)
        }

    def nights_outside(self, group: _Group) -> list[AugmentedNight]:
        return outside_fold(self._nights, self._groups, group)

    def quantise(self, outputs: list[str]) -> dict[_Group, Model]:
        return {
            group: self._trainer.quantise(
                fitted, self.nights_outside(group), outputs, thresholds=PROVISIONAL
            )
            for group, fitted in self.fitted.items()
        }

    def stream(self, models: dict[_Group, Model], thresholds: dict[str, float]) -> list[Outcome]:
        """Stream each night through the model that never saw its group, with these thresholds."""
        return [
            stream_night(packaging.with_card(models[group], thresholds=thresholds), augmented.night)
            for augmented, group in zip(self._nights, self._groups, strict=True)
        ]


def _cross_validate(
    trainer: Trainer, nights: Sequence[AugmentedNight], folds: Sequence[int], keep_fold: KeepFold
) -> MinuteSelection:
    """Train a network without each fold, and choose all thresholds on their predictions.

    The nights pass through the streaming path three times: to choose for minutes, to choose for
    nights, and to measure both.
    """
    left_out = _LeaveOneOut(trainer, nights, folds, "Cross-validation, fold")
    uncorrected = left_out.quantise(["apnea", "sleep", "arousal"])
    selection = minute_selection.select(left_out.stream(uncorrected, PROVISIONAL))

    for fitted in left_out.fitted.values():
        _correct_apnea_logit(fitted, selection)
    models = left_out.quantise(selection.outputs)
    night_thresholds = night_selection.select(left_out.stream(models, selection.thresholds))
    thresholds = selection.thresholds | night_thresholds

    outcomes = left_out.stream(models, thresholds)
    for fold, model in models.items():
        trained_on = [augmented.night for augmented in left_out.nights_outside(fold)]
        data = packaging.describe_data(trained_on)
        keep_fold(fold, packaging.with_card(model, thresholds=thresholds, training_data=data))
    scores = {
        "minutes": minute_selection.minutes_by_cohort(outcomes, thresholds["minute"]),
        "nights": night_selection.scores_of(outcomes),
    }
    return replace(selection, thresholds=thresholds, scores=scores | selection.scores)


def _scores_with_cohorts_left_out(
    trainer: Trainer, nights: Sequence[AugmentedNight]
) -> dict[str, dict[str, float | None]]:
    """Each cohort's figures by the minute, from a network that was trained on the other cohorts."""
    cohorts = [augmented.night.cohort for augmented in nights]
    left_out = _LeaveOneOut(trainer, nights, cohorts, "Training without")
    # Uncorrected and at 0.5, because the correction and the thresholds have seen every cohort.
    outcomes = left_out.stream(left_out.quantise(["apnea"]), PROVISIONAL)
    return minute_selection.minutes_by_cohort(outcomes, 0.5)


def _correct_apnea_logit(fitted: Any, selection: MinuteSelection) -> None:
    """Build the chosen slope and intercept into a Keras model's last layer."""
    head = fitted.get_layer("logits")
    kernel, bias = head.get_weights()
    column = examples.APNEA_COLUMN
    kernel[:, column] *= selection.slope
    bias[column] = bias[column] * selection.slope + selection.intercept
    head.set_weights([kernel, bias])


def _check_parity(
    model: Model, fitted: Any, shape: network.Shape, nights: Sequence[AugmentedNight]
) -> dict[str, float]:
    """Compare the quantised model with the Keras one on every minute of the original nights."""
    streams = [augmented.original.frames for augmented in nights]
    quantised = []
    exact = []
    for augmented, logits in zip(nights, network.predict(fitted, shape, streams), strict=True):
        minutes = len(augmented.night.apnea)
        outputs = packaging.step_through(model, augmented.original.frames)
        quantised.append(examples.apnea_by_minute(outputs, minutes))
        exact.append(examples.apnea_by_minute(expit(logits), minutes))
    threshold = model.card.thresholds["minute"]
    return packaging.checked_parity(np.concatenate(quantised), np.concatenate(exact), threshold)
