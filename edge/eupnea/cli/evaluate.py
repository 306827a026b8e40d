"""The command `eupnea evaluate`, which measures a model against labelled recordings."""

from pathlib import Path
from typing import Annotated

from typer import Option

from eupnea.cli.shared import options
from eupnea.cli.shared.training import Data, MoreData, data_folders, import_training_commands


def evaluate(
    more: MoreData = None,
    data: Data = None,
    model: options.ModelPath = None,
    signal: options.Signal = None,
    channel: options.Channel = None,
    records: Annotated[
        str, Option(metavar="GLOB", help="Only the records with such names, as in 'x*'.")
    ] = "*",
    oxygen: Annotated[
        Path | None,
        Option("--with", metavar="DIR", help="The same nights' oxygen, under the same names."),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the figures and plots here.")
    ] = None,
    json: Annotated[bool, Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Measure a model on labelled recordings (train extra)."""
    training = import_training_commands("evaluate")
    training.evaluate(
        data_folders(data, more),
        model_path=model,
        signal=signal,
        channel=channel,
        records=records,
        out=out,
        as_json=json,
        oxygen=oxygen,
    )
