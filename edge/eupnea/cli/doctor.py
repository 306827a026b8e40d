"""The command `eupnea doctor`, which runs every check and prints a line for each."""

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
    # Imported here, so that `eupnea --help` starts quickly.
    from eupnea.doctor import checks, service

    settings = load_settings(config, mqtt=mqtt, model=model, data_dir=data_dir)
    if repair:
        checks.repair_store(settings)
    checks_by_name = {
        "Bluetooth": checks.check_bluetooth,
        "broker": checks.check_broker,
        "model": checks.check_models,
        "disk": checks.check_disk,
        "store": checks.check_store,
        "service": service.check_service,
        "clock": checks.check_clock,
    }
    failed = []
    for name, check in checks_by_name.items():
        try:
            print(f"ok      {name}: {check(settings)}", flush=True)
        except EupneaError as error:
            print(f"FAILED  {name}: {error}", flush=True)
            failed.append(name)
    if failed:
        raise EupneaError(f"needs attention: {', '.join(failed)}")
