"""The command `eupnea bench`."""

import json as json_module
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from eupnea.cli.shared import options

if TYPE_CHECKING:
    from eupnea.bench.measures import Measure

_DECIMALS_BELOW = 20  # larger figures are shown as whole numbers


def bench(
    json: options.Json = False,
    quick: Annotated[
        bool, Option("--quick", help="Only see that it runs; the figures mean nothing.")
    ] = False,
    only: Annotated[
        list[str] | None,
        Option(
            metavar="PART",
            help="start, beats, belt, year, exports, live, week or radio; repeatable.",
        ),
    ] = None,
) -> None:
    """Measure speed and memory on this machine (about 12 minutes)."""
    # Imported here, so that `--help` and the other commands start fast and don't load NumPy.
    from tempfile import TemporaryDirectory

    from eupnea.bench.suite import measure_all

    with TemporaryDirectory(prefix="eupnea-bench-") as folder:
        for measure in measure_all(Path(folder), quick=quick, only=only or ()):
            print(_as_json(measure) if json else _as_table_row(measure), flush=True)


def _as_json(measure: "Measure") -> str:
    return json_module.dumps(asdict(measure) | {"met": measure.met})


def _as_table_row(measure: "Measure") -> str:
    if measure.value is None:
        figure = "-"
        outcome = "not run"
    else:
        decimals = 2 if measure.value < _DECIMALS_BELOW else 0
        figure = f"{measure.value:,.{decimals}f} {measure.unit}"
        outcome = "met" if measure.met else "MISSED"
    comparison = ">=" if measure.higher_is_better else "<="
    target = f"{comparison} {measure.target:,g}"
    return f"{measure.name:32}{figure:>20}  {target:9}{outcome:8}{measure.detail}".rstrip()
