"""`eupnea report`, `export` and `serve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from eupnea.cli import options
from eupnea.errors import UsageError
from eupnea.private_files import write_private
from eupnea.settings import Settings, load_settings

if TYPE_CHECKING:
    from eupnea.sinks.night import NightView

Night = Annotated[str, Argument(metavar="[NIGHT]", help="A stored night's id. Default: the last.")]
Out = Annotated[
    Path | None, Option("--out", "-o", metavar="FILE", help="Default: named after the night.")
]


def _view(night: str, settings: Settings) -> "NightView":
    from eupnea.sinks.night import view_concluded
    from eupnea.store.reader import Store

    store = Store(settings.data_dir)
    return view_concluded(store, store.get(night), settings)


def _write(out: Path | None, night: "NightView", suffix: str, content: bytes) -> None:
    name = "".join(c if c.isalnum() or c in "-_" else "_" for c in night.id)
    out = out or Path(f"eupnea-{name}{suffix}")
    write_private(out, content)
    print(out)


def report(
    night: Night = "last",
    out: Out = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Write a night's report for a doctor, as one HTML file."""
    from eupnea.sinks.pages import render_report

    view = _view(night, load_settings(config, data_dir=data_dir))
    _write(out, view, ".html", render_report(view))


def export(
    night: Night = "last",
    out: Out = None,
    format: Annotated[
        str | None, Option(metavar="csv|edf", help="Default: by --out's ending, else csv.")
    ] = None,
    table: Annotated[
        str, Option(metavar="minutes|events|samples", help="What a CSV file holds.")
    ] = "minutes",
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Write a night as CSV, or as EDF+ with its events."""
    from eupnea.sinks.export import TABLES, to_csv, to_edf

    format = format or ("edf" if out and out.suffix.lower() == ".edf" else "csv")
    if format not in ("csv", "edf"):
        raise UsageError(f"no format {format!r}; choose from csv, edf")
    if table not in TABLES:
        raise UsageError(f"no table {table!r}; choose from {', '.join(TABLES)}")
    view = _view(night, load_settings(config, data_dir=data_dir))
    if format == "edf":
        _write(out, view, ".edf", to_edf(view))
    else:
        _write(out, view, f"-{table}.csv", to_csv(view, table))


def serve(
    host: Annotated[
        str | None, Option(metavar="ADDRESS", help="Any but loopback needs EUPNEA_WEB_TOKEN.")
    ] = None,
    port: Annotated[int | None, Option(min=0, max=65535, help="Default: 8642.")] = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Serve the bedside page."""
    from eupnea.cli.signals import stop_requests
    from eupnea.sinks.pages.server import serving

    settings = load_settings(config, web_host=host, web_port=port, data_dir=data_dir)
    with stop_requests() as stop, serving(settings):
        stop.wait()
