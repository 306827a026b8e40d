"""`eupnea scan` and `eupnea run`."""

import json as json_module
from typing import Annotated

from typer import Context, Option

from eupnea.cli import options
from eupnea.errors import EupneaError
from eupnea.settings import load_settings


def scan(
    seconds: Annotated[float, Option(min=0.1, max=600, help="How long to listen.")] = 6,
    json: options.Json = False,
) -> None:
    """List the straps and belts in range."""
    from eupnea.cli.monitoring import describe_sensor
    from eupnea_bridge import scanning
    from eupnea_bridge.errors import BridgeError

    try:
        sensors = scanning.scan(seconds)
    except BridgeError as error:
        raise EupneaError(str(error)) from error
    for sensor in sensors:
        print(json_module.dumps(vars(sensor)) if json else describe_sensor(sensor))
    if not (sensors or json):
        print("No sensor found. Put it on to wake it, and close any phone app connected to it.")


def run(
    context: Context,
    device: Annotated[
        str | None,
        Option(metavar="ADDRESS|NAME", help="The sensor; '-' reads a belt from standard input."),
    ] = None,
    accelerometer: Annotated[
        bool, Option("--accelerometer", help="Also record a Polar H10's position and movement.")
    ] = False,
    rate: Annotated[
        float | None, Option(metavar="HZ", min=1, max=512, help="For bare samples on stdin.")
    ] = None,
    web: Annotated[bool, Option("--web", help="Also serve the bedside page.")] = False,
    json: options.Json = False,
    mqtt: options.Mqtt = None,
    name: options.Name = None,
    model: options.ModelPath = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
    pacemaker: options.Pacemaker = False,
) -> None:
    """Monitor live, night after night, and store everything."""
    from eupnea.cli.monitoring import monitor_live

    settings = load_settings(
        config,
        device=device,
        accelerometer=accelerometer or None,
        pacemaker=pacemaker or None,
        rate_hz=rate,
        web=web or None,
        mqtt=mqtt,
        name=name,
        model=model,
        data_dir=data_dir,
    )
    monitor_live(settings, json=json, clock=context.obj)
