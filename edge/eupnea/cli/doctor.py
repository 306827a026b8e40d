"""`eupnea doctor`: each check gives a line when it passes, and raises with advice when not."""

import os
import shutil
import subprocess
from datetime import datetime

from eupnea.cli.shared import options
from eupnea.errors import EupneaError
from eupnea.settings import Settings, load_settings
from eupnea.signals import FAMILIES

_ROOM_NEEDED_MB = 200


def _models(settings: Settings) -> str:
    from eupnea.inference.model import load_model

    models = (
        [load_model(settings.model)]
        if settings.model
        else [load_model(signal=name) for name in FAMILIES]
    )
    return f"self-test passed by {', '.join(model.id for model in models)}"


def _bluetooth(settings: Settings) -> str:
    from eupnea_bridge.errors import BridgeError
    from eupnea_bridge.scanning import scan

    if settings.device in ("-", "stdin"):
        return "not needed: the belt comes on standard input"
    try:
        sensors = scan(3)
    except BridgeError as error:
        raise EupneaError(str(error)) from error
    return f"in range: {', '.join(map(str, sensors)) or 'no sensor (put it on to wake it)'}"


def _broker(settings: Settings) -> str:
    from eupnea.sinks.mqtt.broker import broker_from, connect, hang_up

    if settings.mqtt in (None, "", "embedded"):
        return "none to reach"
    broker = broker_from(settings)
    hang_up(connect(broker, f"eupnea-doctor-{os.getpid()}", lambda _: None))
    return f"{broker} accepts us"


def _disk(settings: Settings) -> str:
    from eupnea.store.reader import Store

    folder = settings.data_dir.absolute()
    existing = next(path for path in (folder, *folder.parents) if os.access(path, os.F_OK))
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        raise EupneaError(f"can't write to {folder}. Run as its owner, or give --data-dir.")
    if (free_mb := shutil.disk_usage(existing).free // 10**6) < _ROOM_NEEDED_MB:
        raise EupneaError(f"only {free_mb} MB free in {folder}. Make room, or delete old nights.")
    return f"{len(Store(folder).nights())} nights in {folder}, {free_mb:,} MB free"


def _clock(_: Settings) -> str:
    command = ["timedatectl", "show", "--property=NTPSynchronized", "--value"]
    try:
        synchronised = subprocess.run(
            command, capture_output=True, text=True, timeout=5
        ).stdout.strip()
    except (OSError, subprocess.TimeoutExpired):
        synchronised = ""
    now = f"{datetime.now().astimezone():%Y-%m-%d %H:%M %Z}"
    if synchronised == "no":
        raise EupneaError(
            f"{now} is not set from the network, so nights may get a wrong date. "
            "Connect it, and run `sudo timedatectl set-ntp true`."
        )
    source = "set from the network" if synchronised else "source unknown: compare it with yours"
    return f"{now}, {source}"


def doctor(
    mqtt: options.Mqtt = None,
    model: options.ModelPath = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Check Bluetooth, broker, model, disk and clock."""
    settings = load_settings(config, mqtt=mqtt, model=model, data_dir=data_dir)
    checks = {
        "Bluetooth": _bluetooth,
        "broker": _broker,
        "model": _models,
        "disk": _disk,
        "clock": _clock,
    }
    failed = []
    for name, check in checks.items():
        try:
            print(f"ok      {name}: {check(settings)}", flush=True)
        except EupneaError as error:
            print(f"FAILED  {name}: {error}", flush=True)
            failed.append(name)
    if failed:
        raise EupneaError(f"needs attention: {', '.join(failed)}")
