"""The last stage of training: it adds a calibration and scores to the cards of trained models."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from eupnea.inference.model import Model, load_model
from eupnea_training import packaging
from eupnea_training.belt import cpap_nights
from eupnea_training.belt import validation as belt_validation
from eupnea_training.calibration.calibrate import calibrate
from eupnea_training.datasets.nights import Night
from eupnea_training.oxygen import validation as oxygen_validation
from eupnea_training.progress import log


def calibrate_and_score(
    path_by_family: Mapping[str, Path],
    nights: Sequence[Night],
    folders: Sequence[Path],
    *,
    seed: int,
    beat_folds: Sequence[Model] = (),
) -> None:
    """Calibrate and measure the saved models, rewrite their cards, and print their figures.

    `folders` are searched for CPAP nights to measure the belt's model on. `beat_folds` serve to
    fit the oxygen model's fusion with beats.
    """
    models = {}
    folds = {}
    for family, path in path_by_family.items():
        model = load_model(path)
        saved_folds = packaging.load_folds(packaging.folds_folder(path))
        if family == "spo2":
            model = oxygen_validation.with_scores(model, saved_folds, nights, beat_folds)
        # A fold stands in for the finished model, so it decides by the same thresholds.
        thresholds = model.card.thresholds
        folds[family] = [packaging.with_card(fold, thresholds=thresholds) for fold in saved_folds]
        models[family] = [model, *folds[family]]

    for family, model in calibrate(models, nights, seed).items():
        if family == "belt":
            cpap = cpap_nights.find(folders, {night.path for night in nights})
            model = belt_validation.with_scores(
                model, folds[family], nights, cpap_nights.split(cpap)
            )
        _save_and_report(model, path_by_family[family])


def _save_and_report(model: Model, path: Path) -> None:
    packaging.save(model, path)
    card = model.card
    shown = {"thresholds": card.thresholds, "calibration": card.calibration, **card.scores}
    print(json.dumps(shown, indent=2))
    log.info("Wrote %s (%.0f kB) and its card", path, len(model.content) / 1000)
