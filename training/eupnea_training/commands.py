"""What the command line's training subcommands do."""

import json
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from eupnea.errors import InputError, UsageError
from eupnea.inference.model import load_model
from eupnea.sources.files import read_recording
from eupnea_training import packaging, progress
from eupnea_training.datasets.nights import load_nights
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
) -> None:
    if signal not in ("rr", "belt"):
        raise UsageError("say what to train: `eupnea train rr` or `eupnea train belt`")
    out = out or Path("out") / f"{signal}.tflite"
    if out.suffix != ".tflite":
        raise UsageError(f"--out must name a .tflite file, not {out}")
    everyone = load_nights(folders)
    nights = [night for night in everyone if not night.held_out]
    if len(nights) < len(everyone):
        log.info("Leaving out %d official test nights (x*)", len(everyone) - len(nights))
    out.parent.mkdir(parents=True, exist_ok=True)
    given: dict[str, Any] = {"updates": updates, "folds": folds}
    given = {name: number for name, number in given.items() if number is not None}
    if signal == "rr":
        from eupnea_training.beats import training as beats
        from eupnea_training.beats.recipe import Recipe

        recipe = Recipe(cohorts_left_out=cohorts_left_out, **given)
        model = beats.train(nights, recipe, seed=seed, daytime_folder=daytime)
    else:
        from eupnea_training.belt import material, sleeping
        from eupnea_training.belt import training as belt

        labelled = {night.path for night in everyone}
        asleep = [night for night in sleeping.find(folders) if night.path not in labelled]
        gathered = material.gather(folders, labelled | {night.path for night in asleep})
        model = belt.train(nights, gathered, sleeping.deal(asleep), belt.Recipe(**given), seed=seed)
    packaging.save(model, out)
    print(json.dumps({"thresholds": model.card.thresholds, **model.card.scores}, indent=2))
    log.info("Wrote %s (%.0f kB) and its card", out, len(model.content) / 1000)


def train_recipe(
    name: str, signal: str | None, folders: list[Path], *, out: Path | None, **budget: Any
) -> None:
    from eupnea_training.recipes.running import run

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
            outcomes.append(
                stream_night(model, night, recording_for(model, night, signal, channel))
            )
            advance()
    report.present(model, outcomes, everyone, out=out, as_json=as_json)


def download(names: list[str], *, to: Path, base_url: str, hugcdn: Path | None) -> None:
    from eupnea_training.datasets import physionet
    from eupnea_training.datasets.hugcdn import import_folder

    if hugcdn:
        print(f"{to / 'hugcdn'}: {len(import_folder(hugcdn, to / 'hugcdn'))} records imported")
    for name in names or ([] if hugcdn else ["apnea-ecg", "slpdb"]):
        print(f"{to / name}: {physionet.fetch_set(name, to / name, base_url)} files verified")
