"""`eupnea report`."""

from eupnea.cli.shared import options
from eupnea.cli.shared.stored_night import Night, Out, view_of, write_out
from eupnea.settings import load_settings


def report(
    night: Night = "last",
    out: Out = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Write a night's report for a doctor, as one HTML file."""
    from eupnea.sinks.pages import render_report

    view = view_of(night, load_settings(config, data_dir=data_dir))
    write_out(out, view, ".html", render_report(view))
