"""What the command line's training subcommands do."""

import json
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from eupnea.errors import InputError, UsageError
from eupnea.inference.model import load_model
from eupnea_training import packaging, progress
from eupnea_training.datasets.nights import load_nights
from eupnea_training.progress import log


def train(
    signal: str,
    folders: list[Path],
    *,
    out: Path | None,
    seed: int,
    updates: int | None,
    folds: int | None,
) -> None:
    if signal != "rr":
        raise UsageError(f"can't train a model for {signal!r}; choose from rr")
    out = out or Path("out") / f"{signal}.tflite"
    if out.suffix != ".tflite":
        raise UsageError(f"--out must name a .tflite file, not {out}")
    everyone = load_nights(folders)
    nights = [night for night in everyone if not night.held_out]
    if len(nights) < len(everyone):
        log.info("Leaving out %d official test nights (x*)", len(everyone) - len(nights))
    out.parent.mkdir(parents=True, exist_ok=True)
    from eupnea_training.beats import training

    given: dict[str, Any] = {"updates": updates, "folds": folds}
    recipe = replace(training.Recipe(), **{name: n for name, n in given.items() if n is not None})
    model = training.train(nights, recipe, seed=seed)
    packaging.save(model, out)
    print(json.dumps({"thresholds": model.card.thresholds, **model.card.scores}, indent=2))
    log.info("Wrote %s (%.0f kB) and its card", out, len(model.content) / 1000)


def evaluate(
    folders: list[Path], *, model_path: Path | None, records: str, out: Path | None, as_json: bool
) -> None:
    from eupnea_training.evaluation import report
    from eupnea_training.evaluation.outcomes import stream_night

    model, everyone = load_model(model_path), load_nights(folders)
    nights = [night for night in everyone if fnmatch(night.name, records)]
    if not nights:
        raise InputError(f"no labelled record is named like {records!r}")
    outcomes = []
    with progress.stage(f"Streaming {len(nights)} nights", len(nights)) as advance:
        for night in nights:
            outcomes.append(stream_night(model, night))
            advance()
    report.present(model, outcomes, everyone, out=out, as_json=as_json)


def download(names: list[str], *, to: Path, base_url: str, hugcdn: Path | None) -> None:
    from eupnea_training.datasets import physionet
    from eupnea_training.datasets.hugcdn import import_folder

    if hugcdn:
        print(f"{to / 'hugcdn'}: {len(import_folder(hugcdn, to / 'hugcdn'))} records imported")
    for name in names or ([] if hugcdn else ["apnea-ecg", "slpdb"]):
        print(f"{to / name}: {physionet.fetch_set(name, to / name, base_url)} files verified")
