"""The command `eupnea export`, which writes a stored night as CSV or EDF+."""

from pathlib import Path
from typing import Annotated

from typer import Option

from eupnea.cli.shared import options
from eupnea.cli.shared.stored_night import Night, Out, load_night, write_out
from eupnea.errors import UsageError
from eupnea.settings import load_settings
from eupnea.system.private_files import check_not_pdf


def export(
    night: Night = "last",
    out: Out = None,
    format: Annotated[
        str | None, Option(metavar="csv|edf", help="Default: by --out's ending, else csv.")
    ] = None,
    table: Annotated[
        str, Option(metavar="minutes|events|samples|oxygen", help="What a CSV file holds.")
    ] = "minutes",
    person: options.PersonName = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Write a night as CSV, or as EDF+ with its events."""
    # Imported here, so that `eupnea --help` does not load NumPy.
    from eupnea.exports.csv_tables import TABLES, to_csv
    from eupnea.exports.edf import to_edf

    check_not_pdf(out)
    if not format:
        format = _default_format(out)
    if format not in ("csv", "edf"):
        raise UsageError(f"no format {format!r}; choose from csv, edf")
    if table not in TABLES:
        raise UsageError(f"no table {table!r}; choose from {', '.join(TABLES)}")

    view = load_night(night, person, load_settings(config, data_dir=data_dir))
    if format == "edf":
        write_out(out, view, ".edf", to_edf(view))
    else:
        write_out(out, view, f"-{table}.csv", to_csv(view, table))


def _default_format(out: Path | None) -> str:
    if out and out.suffix.lower() == ".edf":
        return "edf"
    return "csv"
