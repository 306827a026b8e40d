"""What the command line's training subcommands do."""

import json
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from eupnea.errors import InputError, UsageError
from eupnea.inference.model import Model, load_model
from eupnea.signals import FAMILIES
from eupnea.sources.files import read_recording
from eupnea.sources.joining import join
from eupnea_training import packaging, progress
from eupnea_training.datasets.nights import Night, holds, load_nights
from eupnea_training.progress import log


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
    if signal not in FAMILIES:
        raise UsageError("say what to train: `eupnea train rr`, `belt` or `spo2`")
    out = out or Path("out") / f"{signal}.tflite"
    if out.suffix != ".tflite":
        raise UsageError(f"--out must name a .tflite file, not {out}")
    everyone = load_nights(folders)
    nights = _without_test_nights(everyone)
    from eupnea_training import final_cards

    for_fusion = final_cards.load_folds(beat_folds) if beat_folds else []
    if beat_folds and {model.card.signal for model in for_fusion} != {"rr"}:
        raise UsageError(f"{beat_folds} must hold the fold models that `eupnea train rr` leaves")
    (kept := final_cards.folds_folder(out)).mkdir(parents=True, exist_ok=True)
    for stale in kept.glob("fold-*"):
        stale.unlink()

    def keep_fold(fold: int, model: Model) -> None:
        packaging.save(model, kept / f"fold-{fold}.tflite")

    given: dict[str, Any] = {"updates": updates, "folds": folds}
    given = {name: number for name, number in given.items() if number is not None}
    if signal == "rr":
        from eupnea_training.beats import training as beats
        from eupnea_training.beats.recipe import BeatRecipe

        recipe = BeatRecipe(cohorts_left_out=cohorts_left_out, **given)
        model = beats.train(nights, recipe, seed=seed, daytime_folder=daytime, keep_fold=keep_fold)
    elif signal == "spo2":
        from eupnea_training.oxygen import training as oxygen

        if not (own := [night for night in nights if holds(night, "spo2")]):
            raise InputError("none of the labelled records has an oxygen channel")
        model = oxygen.train(own, oxygen.OxygenRecipe(**given), seed=seed, keep_fold=keep_fold)
    else:
        from eupnea_training.belt import cpap_nights, simulator_inputs
        from eupnea_training.belt import training as belt

        labelled = {night.path for night in everyone}
        asleep = cpap_nights.find(folders, labelled)
        gathered = simulator_inputs.gather(folders, labelled | {night.path for night in asleep})
        shares, of_belt = cpap_nights.deal(asleep), belt.BeltRecipe(**given)
        model = belt.train(nights, gathered, shares, of_belt, seed=seed, keep_fold=keep_fold)
    packaging.save(model, out)
    final_cards.finish({signal: out}, nights, folders, seed=seed, beat_folds=for_fusion)


def calibrate(folder: Path, folders: list[Path], *, seed: int) -> None:
    from eupnea_training import final_cards

    paths = {name: path for name in FAMILIES if (path := folder / f"{name}.tflite").exists()}
    if not paths:
        raise UsageError(f"{folder} holds none of {', '.join(f'{n}.tflite' for n in FAMILIES)}")
    for path in paths.values():
        if not (kept := final_cards.folds_folder(path)).is_dir():
            raise UsageError(f"{kept} is missing; `eupnea train {path.stem}` leaves it there")
    beat_folds = (
        final_cards.load_folds(final_cards.folds_folder(paths["rr"])) if "rr" in paths else []
    )
    nights = _without_test_nights(load_nights(folders))
    final_cards.finish(paths, nights, folders, seed=seed, beat_folds=beat_folds)


def _without_test_nights(everyone: list[Night]) -> list[Night]:
    nights = [night for night in everyone if not night.held_out]
    if len(nights) < len(everyone):
        log.info("Leaving out %d official test nights (x*)", len(everyone) - len(nights))
    return nights


def train_recipe(
    name: str, signal: str | None, folders: list[Path], *, out: Path | None, **budget: Any
) -> None:
    from eupnea_training.recipes import arousal
    from eupnea_training.recipes.experiment import run

    if name == arousal.NAME:
        if signal:
            raise UsageError(f"{name} reads every channel that there is, not {signal} alone")
        if out:
            log.info("%s can't run live, so no model is written.", name)
        print(json.dumps(arousal.run(folders, **budget)))
        return
    out = out or Path("out") / f"{name}.tflite"
    result = run(name, load_nights(folders), signal=signal, **budget)
    print(json.dumps(result.figures))
    if result.model:
        out.parent.mkdir(parents=True, exist_ok=True)
        packaging.save(result.model, out := out.with_suffix(".tflite"))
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
    from eupnea_training.evaluation import report
    from eupnea_training.evaluation.outcomes import recording_for, stream_night

    everyone = load_nights(folders)
    nights = [night for night in everyone if fnmatch(night.name, records)]
    if not nights:
        raise InputError(f"no labelled record is named like {records!r}")
    first = read_recording(nights[0].path, signal=signal, channel=channel)
    model, outcomes = load_model(model_path, signal=first.signal), []
    with progress.stage(f"Streaming {len(nights)} nights", len(nights)) as advance:
        for night in nights:
            recording = recording_for(model, night, signal, channel)
            if oxygen:
                beside = read_recording(oxygen / night.path.name, signal="spo2")
                recording = join([recording, beside], one_clock=True)
            outcomes.append(stream_night(model, night, recording))
            advance()
    report.present(model, outcomes, everyone, out=out, as_json=as_json)


def download(
    names: list[str], *, to: Path, base_url: str, hugcdn: Path | None, records: int | None = None
) -> None:
    from eupnea_training.datasets import physionet
    from eupnea_training.datasets.hugcdn import import_folder, import_oxygen

    if hugcdn:
        print(f"{to / 'hugcdn'}: {len(import_folder(hugcdn, to / 'hugcdn'))} records imported")
        if imported := import_oxygen(hugcdn, folder := to / "oximetry" / "hugcdn"):
            print(f"{folder}: {len(imported)} records imported")
    for name in names or ([] if hugcdn else ["apnea-ecg", "slpdb"]):
        count = physionet.fetch_set(name, to / name, base_url, records)
        print(f"{to / name}: {count} files verified")
