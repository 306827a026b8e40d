"""`eupnea report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from eupnea.cli.shared import options
from eupnea.cli.shared.stored_night import Night, Out, view_of, write_out
from eupnea.settings import load_settings
from eupnea.system.private_files import check_not_pdf, write_private


def report(
    night: Night = "last",
    out: Out = None,
    first: Annotated[
        str | None, Option("--from", metavar="DATE|NIGHT", help="Cover the nights from this one.")
    ] = None,
    last: Annotated[
        str | None, Option("--to", metavar="DATE|NIGHT", help="Cover the nights up to this one.")
    ] = None,
    nights: Annotated[int | None, Option(min=1, help="Cover so many of the latest nights.")] = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Write a report for a doctor, on a night or a span of them, as one HTML file."""
    from eupnea.history.night_history import NightHistory
    from eupnea.presentation.html import render_report, render_span
    from eupnea.store.reader import Store

    check_not_pdf(out)
    settings = load_settings(config, data_dir=data_dir)
    if not (first or last or nights):
        view = view_of(night, settings)
        write_out(out, view, ".html", [render_report(view)])
        return
    last = last or (None if night == "last" else night)
    weeks = NightHistory.of(Store(settings.data_dir)).between(first, last, nights)
    write_private(out := out or Path("eupnea-nights.html"), [render_span(weeks)])
    print(out)
