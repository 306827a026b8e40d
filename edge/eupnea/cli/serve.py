"""The command `eupnea serve`, which serves the bedside page from the store alone."""

from typing import Annotated

from typer import Option

from eupnea.cli.shared import options
from eupnea.settings import load_settings
from eupnea.system.stop_signals import stop_requests


def serve(
    host: Annotated[
        str | None, Option(metavar="ADDRESS", help="Any but loopback needs EUPNEA_WEB_TOKEN.")
    ] = None,
    port: Annotated[int | None, Option(min=0, max=65535, help="Default: 8642.")] = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Serve the bedside page."""
    # Imported here, so that `eupnea --help` does not load NumPy.
    from eupnea.web.server import serving

    settings = load_settings(config, web_host=host, web_port=port, data_dir=data_dir)
    with stop_requests() as stop, serving(settings):
        stop.wait()
