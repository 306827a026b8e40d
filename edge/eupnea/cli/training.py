"""`eupnea train`, `evaluate` and `download`, which live in the training package."""

import os
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from eupnea.cli import options
from eupnea.errors import UsageError
from eupnea.signals import SIGNALS

Data = Annotated[
    list[Path] | None,
    Option("--data", metavar="DIR...", help="Folders of labelled recordings."),
]
# An option takes one value, so the folders after the first arrive as arguments.
MoreData = Annotated[list[Path] | None, Argument(metavar="[DIR]...", hidden=True)]


def _commands(command: str) -> Any:
    if not all(map(find_spec, ("tensorflow", "sklearn", "matplotlib"))):
        raise UsageError(
            f"`eupnea {command}` needs the train extra: pip install '.[train]' in the checkout"
        )
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    return import_module("eupnea_training.commands")


def _folders(data: list[Path] | None, more: list[Path] | None) -> list[Path]:
    if not (folders := [*(data or []), *(more or [])]):
        raise UsageError("name at least one folder of labelled recordings with --data DIR")
    return folders


def train(
    signal: Annotated[
        str | None, Argument(metavar="[SIGNAL]", help="What the model scores: rr or belt.")
    ] = None,
    more: MoreData = None,
    data: Data = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The model. Default: out/SIGNAL.tflite.")
    ] = None,
    recipe: Annotated[
        str | None, Option(metavar="NAME", help="A published method; see docs/methods.md.")
    ] = None,
    seed: options.Seed = 0,
    updates: Annotated[int | None, Option(min=1, help="Training steps for each network.")] = None,
    folds: Annotated[int | None, Option(min=2, help="Cross-validation folds, by person.")] = None,
    daytime: Annotated[
        Path | None,
        Option(
            metavar="DIR", exists=True, help="Holter records whose daytime teaches waking (rr)."
        ),
    ] = None,
    leave_out_cohorts: Annotated[
        bool,
        Option("--leave-out-cohorts", help="Also measure the recipe without each cohort (rr)."),
    ] = False,
) -> None:
    """Train, quantise and check a model (train extra)."""
    if signal and signal not in SIGNALS and (recipe or Path(signal).is_dir()):
        more = [Path(signal), *(more or [])]
        signal = None
    if recipe:
        _commands("train").train_recipe(
            recipe, signal, _folders(data, more), out=out, seed=seed, updates=updates, folds=folds
        )
        return
    _commands("train").train(
        signal,
        _folders(data, more),
        out=out,
        seed=seed,
        updates=updates,
        folds=folds,
        daytime=daytime,
        cohorts_left_out=leave_out_cohorts,
    )


def evaluate(
    more: MoreData = None,
    data: Data = None,
    model: options.ModelPath = None,
    signal: options.Signal = None,
    channel: options.Channel = None,
    records: Annotated[
        str, Option(metavar="GLOB", help="Only the records with such names, as in 'x*'.")
    ] = "*",
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the figures and plots here.")
    ] = None,
    json: Annotated[bool, Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Measure a model on labelled recordings (train extra)."""
    _commands("evaluate").evaluate(
        _folders(data, more),
        model_path=model,
        signal=signal,
        channel=channel,
        records=records,
        out=out,
        as_json=json,
    )


def download(
    names: Annotated[
        list[str] | None, Argument(metavar="[SET]...", help="Default: apnea-ecg and slpdb.")
    ] = None,
    to: Annotated[Path, Option(metavar="DIR", help="Each set gets a folder here.")] = Path("data"),
    base_url: Annotated[
        str, Option(metavar="URL", help="PhysioNet, or a mirror of it.")
    ] = "https://physionet.org/files",
    hugcdn: Annotated[
        Path | None, Option(metavar="DIR", help="Import HuGCDN2014-OXI's RR/ and LABELS/ folders.")
    ] = None,
) -> None:
    """Fetch the public training data (train extra)."""
    _commands("download").download(names or [], to=to, base_url=base_url, hugcdn=hugcdn)
