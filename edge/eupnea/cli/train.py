"""The command `eupnea train`, which trains a model or calibrates trained ones."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from eupnea.cli.shared import options
from eupnea.cli.shared.training import Data, MoreData, data_folders, import_training_commands
from eupnea.errors import UsageError
from eupnea.signals import SIGNALS


def train(
    signal: Annotated[
        str | None, Argument(metavar="[SIGNAL]", help="What the model scores: rr, belt or spo2.")
    ] = None,
    more: MoreData = None,
    data: Data = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The model. Default: out/SIGNAL.tflite.")
    ] = None,
    recipe: Annotated[
        str | None, Option(metavar="NAME", help="A published method; see docs/reference/papers.md.")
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
    beat_folds: Annotated[
        Path | None,
        Option(
            metavar="DIR", exists=True, help="The folds of `train rr`, to fit the fusion (spo2)."
        ),
    ] = None,
    calibrate: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            exists=True,
            file_okay=False,
            help="Train no network, but calibrate and measure the models here, with their folds.",
        ),
    ] = None,
) -> None:
    """Train, quantise and check a model (train extra)."""
    # With the signal left out, as in `--data A B`, the folder B arrives in the signal's place.
    if signal and signal not in SIGNALS:
        is_data_folder = bool(recipe or calibrate) or Path(signal).is_dir()
        if is_data_folder:
            more = [Path(signal), *(more or [])]
            signal = None
    if calibrate and (signal or recipe or out):
        raise UsageError("--calibrate takes all models in its folder: no signal, recipe or --out")

    training = import_training_commands("train")
    folders = data_folders(data, more)
    if calibrate:
        training.calibrate(calibrate, folders, seed=seed)
    elif recipe:
        training.train_recipe(
            recipe, signal, folders, out=out, seed=seed, updates=updates, folds=folds
        )
    else:
        training.train(
            signal,
            folders,
            out=out,
            seed=seed,
            updates=updates,
            folds=folds,
            daytime=daytime,
            cohorts_left_out=leave_out_cohorts,
            beat_folds=beat_folds,
        )
