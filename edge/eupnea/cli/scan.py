"""The command `eupnea scan`, which lists the sensors in range."""

import json as json_module
import sys
from typing import Annotated

from typer import Option

from eupnea.cli.shared import options
from eupnea.errors import EupneaError
from eupnea.settings import load_settings
from eupnea_bridge.errors import BridgeError


def scan(
    seconds: Annotated[float, Option(min=0.1, max=600, help="How long to listen.")] = 6,
    json: options.Json = False,
    adapter: options.Adapter = None,
    config: options.Config = None,
) -> None:
    """List the straps, belts and oximeters in range."""
    # Imported here, so that `eupnea --help` starts quickly.
    from eupnea.live.sensor_prompt import describe_sensor
    from eupnea_bridge import scanning

    settings = load_settings(config, adapter=adapter)
    try:
        result = scanning.scan(settings.adapter, seconds, [settings.device, settings.oximeter])
    except BridgeError as error:
        raise EupneaError(str(error)) from error

    if json:
        for sensor in result.sensors:
            print(json_module.dumps(vars(sensor)))
        for note in result.unsupported:
            print(note, file=sys.stderr)
        return
    for sensor in result.sensors:
        print(describe_sensor(sensor))
    for note in result.unsupported:
        print(note)
    if not result.sensors and not result.unsupported:
        print("No sensor found. Put it on to wake it, and close any phone app connected to it.")
