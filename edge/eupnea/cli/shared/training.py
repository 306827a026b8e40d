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

_TRAIN_EXTRA_PACKAGES = ("tensorflow", "sklearn", "matplotlib")


def import_training_commands(command: str) -> Any:
    """Return the module `eupnea_training.commands`, or refuse `command` without the train extra.

    It is imported by name, because the runtime must not depend on the training package.
    """
    if not all(find_spec(package) for package in _TRAIN_EXTRA_PACKAGES):
        raise UsageError(
            f"`eupnea {command}` needs the train extra: pip install '.[train]' in the checkout"
        )
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")  # TensorFlow logs only what is fatal
    return import_module("eupnea_training.commands")


def data_folders(data: list[Path] | None, more: list[Path] | None) -> list[Path]:
    """Return the folders given with --data and then those given as arguments; at least one."""
    folders = []
    if data:
        folders += data
    if more:
        folders += more
    if not folders:
        raise UsageError("name at least one folder of labelled recordings with --data DIR")
    return folders
