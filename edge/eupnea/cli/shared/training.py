"""What `train`, `evaluate` and `download` share. Their work is in the training package."""

import os
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from eupnea.errors import UsageError

Data = Annotated[
    list[Path] | None,
    Option("--data", metavar="DIR...", help="Folders of labelled recordings."),
]
# An option takes one value, so the folders after the first arrive as arguments.
MoreData = Annotated[list[Path] | None, Argument(metavar="[DIR]...", hidden=True)]


def commands_for(command: str) -> Any:
    if not all(map(find_spec, ("tensorflow", "sklearn", "matplotlib"))):
        raise UsageError(
            f"`eupnea {command}` needs the train extra: pip install '.[train]' in the checkout"
        )
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    return import_module("eupnea_training.commands")


def folders_of(data: list[Path] | None, more: list[Path] | None) -> list[Path]:
    if not (folders := [*(data or []), *(more or [])]):
        raise UsageError("name at least one folder of labelled recordings with --data DIR")
    return folders
