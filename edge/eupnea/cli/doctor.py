"""`eupnea doctor`."""

from typing import Annotated

from typer import Option

from eupnea.cli.shared import options
from eupnea.errors import EupneaError
from eupnea.settings import load_settings


def doctor(
    mqtt: options.Mqtt = None,
    model: options.ModelPath = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
    repair: Annotated[
        bool, Option("--repair", help="First set a damaged store aside, and salvage it.")
    ] = False,
) -> None:
    """Check Bluetooth, broker, model, disk, store, service and clock."""
    from eupnea.doctor import checks, service

    settings = load_settings(config, mqtt=mqtt, model=model, data_dir=data_dir)
    if repair:
        checks.repair(settings)
    named = {
        "Bluetooth": checks.bluetooth,
        "broker": checks.broker,
        "model": checks.models,
        "disk": checks.disk,
        "store": checks.store,
        "service": service.check,
        "clock": checks.clock,
    }
    failed = []
    for name, check in named.items():
        try:
            print(f"ok      {name}: {check(settings)}", flush=True)
        except EupneaError as error:
            print(f"FAILED  {name}: {error}", flush=True)
            failed.append(name)
    if failed:
        raise EupneaError(f"needs attention: {', '.join(failed)}")
