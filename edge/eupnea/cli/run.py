"""The command `eupnea run`, which records live sensors night after night."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from eupnea.cli.shared import options
from eupnea.settings import load_settings


def run(
    context: Context,
    device: Annotated[
        str | None,
        Option(metavar="ADDRESS|NAME", help="The sensor; '-' reads a belt from standard input."),
    ] = None,
    oximeter: Annotated[
        str | None, Option(metavar="ADDRESS|NAME", help="An oximeter beside the strap or belt.")
    ] = None,
    accelerometer: Annotated[
        bool, Option("--accelerometer", help="Also record a Polar H10's position and movement.")
    ] = False,
    rate: Annotated[
        float | None, Option(metavar="HZ", min=1, max=512, help="For bare samples on stdin.")
    ] = None,
    web: Annotated[bool, Option("--web", help="Also serve the bedside page.")] = False,
    person: options.PersonName = None,
    json: options.Json = False,
    mqtt: options.Mqtt = None,
    name: options.Name = None,
    model: options.ModelPath = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
    pacemaker: options.Pacemaker = False,
    adapter: options.Adapter = None,
    capture: Annotated[
        Path | None, Option(metavar="FILE", help="Also log the raw packets, for `replay`.")
    ] = None,
) -> None:
    """Monitor live, night after night, and store everything."""
    # Imported here, so that `eupnea --help` starts quickly.
    from eupnea.live_run.main_loop import monitor_live

    # A switch that is off is passed as None, so that it doesn't overrule the settings file.
    settings = load_settings(
        config,
        device=device,
        oximeter=oximeter,
        adapter=adapter,
        accelerometer=accelerometer or None,
        pacemaker=pacemaker or None,
        rate_hz=rate,
        web=web or None,
        mqtt=mqtt,
        name=name,
        model=model,
        data_dir=data_dir,
    )
    clock = context.obj  # None, unless the caller of `main` gave one
    monitor_live(settings, json=json, clock=clock, capture=capture, person=person)
