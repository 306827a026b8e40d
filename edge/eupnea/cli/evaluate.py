"""`eupnea evaluate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from eupnea.cli.shared import options
from eupnea.cli.shared.training import Data, MoreData, commands_for, folders_of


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
    commands_for("evaluate").evaluate(
        folders_of(data, more),
        model_path=model,
        signal=signal,
        channel=channel,
        records=records,
        out=out,
        as_json=json,
        oxygen=oxygen,
    )
