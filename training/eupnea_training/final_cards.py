"""What follows the training of networks: their calibration, and the scores in their cards."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from eupnea.inference.model import Model, load_model
from eupnea_training import packaging
from eupnea_training.belt import cpap_nights
from eupnea_training.belt import validation as belt
from eupnea_training.calibration.calibrate import calibrate
from eupnea_training.datasets.nights import Night
from eupnea_training.oxygen import validation as oxygen
from eupnea_training.progress import log


def folds_folder(model: Path) -> Path:
    return model.with_name(f"{model.stem}-folds")


def load_folds(folder: Path) -> list[Model]:
    return [load_model(path) for path in sorted(folder.glob("*.tflite"))]


def finish(
    paths: Mapping[str, Path],
    nights: Sequence[Night],
    folders: Sequence[Path],
    *,
    seed: int,
    beat_folds: Sequence[Model] = (),
) -> None:
    """Rewrites the cards of the models at `paths`, which are by family."""
    models = {}
    for family, path in paths.items():
        model = load_model(path)
        folds = load_folds(folds_folder(path))
        if family == "spo2":
            model = oxygen.with_scores(model, folds, nights, beat_folds)
        # A fold stands in for the finished model, so it decides by the same thresholds.
        limits = model.card.thresholds
        models[family] = [model, *(packaging.with_card(each, thresholds=limits) for each in folds)]
    for family, model in calibrate(models, nights, seed).items():
        if family == "belt":
            asleep = cpap_nights.find(folders, {night.path for night in nights})
            model = belt.with_scores(model, models[family][1:], nights, cpap_nights.deal(asleep))
        packaging.save(model, paths[family])
        card = model.card
        shown = {"thresholds": card.thresholds, "calibration": card.calibration, **card.scores}
        print(json.dumps(shown, indent=2))
        log.info("Wrote %s (%.0f kB) and its card", paths[family], len(model.content) / 1000)
