"""The command `eupnea report`, which writes the HTML report on stored nights."""

from pathlib import Path
from typing import Annotated

from typer import Option

from eupnea.cli.shared import options
from eupnea.cli.shared.stored_night import Night, Out, load_night, write_out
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
    person: options.PersonName = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Write a report for a doctor, on a night or a span of them, as one HTML file."""
    # Imported here, so that `eupnea --help` does not load NumPy.
    from eupnea.history.household_history import HouseholdHistory
    from eupnea.presentation.html import render_report, render_span
    from eupnea.store.reader import Store

    check_not_pdf(out)
    settings = load_settings(config, data_dir=data_dir)
    is_span = bool(first or last or nights)
    if not is_span:
        view = load_night(night, person, settings)
        write_out(out, view, ".html", [render_report(view)])
        return

    # Without --to, a night that is named as the argument ends the span.
    if not last:
        last = None if night == "last" else night
    home = HouseholdHistory.of(Store(settings.data_dir))
    history = home.history_of(home.person_for_span(person, [first, last]))
    history = history.between(first, last, nights)
    if out is None:
        out = Path("eupnea-nights.html")
    write_private(out, [render_span(history)])
    print(out)
