"""The work behind `eupnea train`, `eupnea evaluate` and `eupnea download`.

Imports inside functions keep a command from waiting for TensorFlow, scikit-learn or Matplotlib
before it needs them: they take seconds to load.
"""

import json
from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from eupnea.errors import InputError, UsageError
from eupnea.inference.model import Model, load_model
from eupnea.signals import FAMILIES
from eupnea.sources.files import read_recording
from eupnea.sources.joining import join
from eupnea_training import packaging, progress
from eupnea_training.datasets import physionet
from eupnea_training.datasets.hugcdn import import_beats, import_oxygen
from eupnea_training.datasets.nights import Night, has_signal, load_nights
from eupnea_training.packaging import KeepFold
from eupnea_training.progress import log

_DEFAULT_DOWNLOADS = ["apnea-ecg", "slpdb"]


def train(
    signal: str | None,
    folders: list[Path],
    *,
    out: Path | None,
    seed: int,
    updates: int | None,
    folds: int | None,
    daytime: Path | None,
    cohorts_left_out: bool,
    beat_folds: Path | None = None,
) -> None:
    """Train one signal's model, calibrate it, and write it with its card and its folds' models."""
    if signal not in FAMILIES:
        raise UsageError("say what to train: `eupnea train rr`, `belt` or `spo2`")
    out = out or Path("out") / f"{signal}.tflite"
    if out.suffix != ".tflite":
        raise UsageError(f"--out must name a .tflite file, not {out}")
    all_nights = load_nights(folders)
    nights = _without_test_nights(all_nights)
    beat_models = _load_beat_folds(beat_folds) if beat_folds else []
    keep_fold = _fold_saver(packaging.folds_folder(out))

    overrides: dict[str, Any] = {}
    if updates is not None:
        overrides["updates"] = updates
    if folds is not None:
        overrides["folds"] = folds

    if signal == "rr":
        overrides["cohorts_left_out"] = cohorts_left_out
        model = _train_beats(nights, daytime, overrides, seed, keep_fold)
    elif signal == "spo2":
        model = _train_oxygen(nights, overrides, seed, keep_fold)
    else:
        labelled = {night.path for night in all_nights}
        model = _train_belt(nights, folders, labelled, overrides, seed, keep_fold)
    packaging.save(model, out)

    from eupnea_training.final_cards import calibrate_and_score

    calibrate_and_score({signal: out}, nights, folders, seed=seed, beat_folds=beat_models)


def _load_beat_folds(folder: Path) -> list[Model]:
    models = packaging.load_folds(folder)
    if {model.card.signal for model in models} != {"rr"}:
        raise UsageError(f"{folder} must hold the fold models that `eupnea train rr` leaves")
    return models


def _fold_saver(folder: Path) -> KeepFold:
    """Clear the folder of an earlier run's folds, and return a function that saves one there."""
    folder.mkdir(parents=True, exist_ok=True)
    for stale in folder.glob("fold-*"):
        stale.unlink()

    def keep_fold(fold: int, model: Model) -> None:
        packaging.save(model, folder / f"fold-{fold}.tflite")

    return keep_fold


def _train_beats(
    nights: Sequence[Night],
    daytime: Path | None,
    overrides: dict[str, Any],
    seed: int,
    keep_fold: KeepFold,
) -> Model:
    from eupnea_training.beats import training
    from eupnea_training.beats.recipe import BeatRecipe

    recipe = BeatRecipe(**overrides)
    return training.train(nights, recipe, seed=seed, daytime_folder=daytime, keep_fold=keep_fold)


def _train_oxygen(
    nights: Sequence[Night], overrides: dict[str, Any], seed: int, keep_fold: KeepFold
) -> Model:
    from eupnea_training.oxygen import training

    oxygen_nights = [night for night in nights if has_signal(night, "spo2")]
    if not oxygen_nights:
        raise InputError("none of the labelled records has an oxygen channel")
    recipe = training.OxygenRecipe(**overrides)
    return training.train(oxygen_nights, recipe, seed=seed, keep_fold=keep_fold)


def _train_belt(
    nights: Sequence[Night],
    folders: Sequence[Path],
    labelled: set[Path],
    overrides: dict[str, Any],
    seed: int,
    keep_fold: KeepFold,
) -> Model:
    """Train the breathing model. Records that are not among `labelled` feed its simulator."""
    from eupnea_training.belt import cpap_nights, simulator_inputs, training

    cpap = cpap_nights.find(folders, labelled)
    inputs = simulator_inputs.gather(folders, labelled | {night.path for night in cpap})
    cpap_split = cpap_nights.split(cpap)
    recipe = training.BeltRecipe(**overrides)
    return training.train(nights, inputs, cpap_split, recipe, seed=seed, keep_fold=keep_fold)


def calibrate(folder: Path, folders: list[Path], *, seed: int) -> None:
    """Calibrate the trained models in `folder` together, on the nights in `folders`."""
    from eupnea_training.final_cards import calibrate_and_score

    candidates = {family: folder / f"{family}.tflite" for family in FAMILIES}
    paths = {family: path for family, path in candidates.items() if path.exists()}
    if not paths:
        expected = ", ".join(path.name for path in candidates.values())
        raise UsageError(f"{folder} holds none of {expected}")
    for path in paths.values():
        folds = packaging.folds_folder(path)
        if not folds.is_dir():
            raise UsageError(f"{folds} is missing; `eupnea train {path.stem}` leaves it there")
    beat_folds = packaging.load_folds(packaging.folds_folder(paths["rr"])) if "rr" in paths else []
    nights = _without_test_nights(load_nights(folders))
    calibrate_and_score(paths, nights, folders, seed=seed, beat_folds=beat_folds)


def _without_test_nights(all_nights: list[Night]) -> list[Night]:
    nights = [night for night in all_nights if not night.held_out]
    if len(nights) < len(all_nights):
        log.info("Leaving out %d official test nights (x*)", len(all_nights) - len(nights))
    return nights


def train_recipe(
    name: str,
    signal: str | None,
    folders: list[Path],
    *,
    out: Path | None,
    seed: int,
    updates: int | None,
    folds: int | None,
) -> None:
    """Train a published method and print its figures. One that can run live is also written."""
    from eupnea_training.recipes import arousal
    from eupnea_training.recipes.experiment import run_experiment

    if name == arousal.NAME:
        if signal:
            raise UsageError(f"{name} reads every channel that there is, not {signal} alone")
        if out:
            log.info("%s can't run live, so no model is written.", name)
        print(json.dumps(arousal.run(folders, seed=seed, updates=updates, folds=folds)))
        return
    nights = load_nights(folders)
    result = run_experiment(name, nights, signal=signal, seed=seed, updates=updates, folds=folds)
    print(json.dumps(result.figures))
    if result.model:
        out = out or Path("out") / f"{name}.tflite"
        out.parent.mkdir(parents=True, exist_ok=True)
        out = out.with_suffix(".tflite")
        packaging.save(result.model, out)
        log.info("Wrote %s and its card", out)


def evaluate(
    folders: list[Path],
    *,
    model_path: Path | None,
    signal: str | None,
    channel: str | None,
    records: str,
    out: Path | None,
    as_json: bool,
    oxygen: Path | None = None,
) -> None:
    """Stream the labelled nights whose names match `records`, and report against their labels.

    `oxygen` is a folder with the same nights' oximetry, under the same file names.
    """
    from eupnea_training.evaluation import report
    from eupnea_training.evaluation.outcomes import recording_for, stream_night

    all_nights = load_nights(folders)
    nights = [night for night in all_nights if fnmatch(night.name, records)]
    if not nights:
        raise InputError(f"no labelled record is named like {records!r}")
    first = read_recording(nights[0].path, signal=signal, channel=channel)
    model = load_model(model_path, signal=first.signal)
    outcomes = []
    with progress.stage(f"Streaming {len(nights)} nights", len(nights)) as advance:
        for night in nights:
            recording = recording_for(model, night, signal, channel)
            if oxygen:
                oximetry = read_recording(oxygen / night.path.name, signal="spo2")
                recording = join([recording, oximetry], one_clock=True)
            outcomes.append(stream_night(model, night, recording))
            advance()
    report.present(model, outcomes, all_nights, out=out, as_json=as_json)


def download(
    names: list[str], *, to: Path, base_url: str, hugcdn: Path | None, records: int | None = None
) -> None:
    """Fetch the named PhysioNet sets, and import HuGCDN from a folder that was fetched by hand."""
    if hugcdn:
        _import_hugcdn(hugcdn, to)
    elif not names:
        names = _DEFAULT_DOWNLOADS
    for name in names:
        count = physionet.fetch_set(name, to / name, base_url, records)
        print(f"{to / name}: {count} files verified")


def _import_hugcdn(source: Path, to: Path) -> None:
    beats_folder = to / "hugcdn"
    beat_records = import_beats(source, beats_folder)
    print(f"{beats_folder}: {len(beat_records)} records imported")
    oxygen_folder = to / "oximetry" / "hugcdn"
    oxygen_records = import_oxygen(source, oxygen_folder)
    if oxygen_records:
        print(f"{oxygen_folder}: {len(oxygen_records)} records imported")
