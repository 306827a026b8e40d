"""`eupnea scan`."""

import json as json_module
import sys
from typing import Annotated

from typer import Option

from eupnea.cli.shared import options
from eupnea.errors import EupneaError
from eupnea.settings import load_settings


def scan(
    seconds: Annotated[float, Option(min=0.1, max=600, help="How long to listen.")] = 6,
    json: options.Json = False,
    adapter: options.Adapter = None,
    config: options.Config = None,
) -> None:
    """List the straps, belts and oximeters in range."""
    from eupnea.live.sensor_prompt import describe_sensor
    from eupnea_bridge import scanning
    from eupnea_bridge.errors import BridgeError

    settings = load_settings(config, adapter=adapter)
    try:
        found = scanning.scan(settings.adapter, seconds, [settings.device, settings.oximeter])
    except BridgeError as error:
        raise EupneaError(str(error)) from error
    for sensor in found.sensors:
        print(json_module.dumps(vars(sensor)) if json else describe_sensor(sensor))
    for note in found.unsupported:
        print(note, file=sys.stderr if json else sys.stdout)
    if not (found.sensors or found.unsupported or json):
        print("No sensor found. Put it on to wake it, and close any phone app connected to it.")
