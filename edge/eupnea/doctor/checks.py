"""What `eupnea doctor` checks. Each gives a line if it passes, and else raises with advice."""

import os
import shutil
import subprocess
from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING

from eupnea.errors import DamagedStoreError, EupneaError
from eupnea.settings import Settings
from eupnea.signals import FAMILIES

if TYPE_CHECKING:
    from eupnea_bridge.sensors import Sensor

_ROOM_NEEDED_MB = 200


def models(settings: Settings) -> str:
    from eupnea.inference.model import load_model

    models = (
        [load_model(settings.model)]
        if settings.model
        else [load_model(signal=name) for name in FAMILIES]
    )
    return f"self-test passed by {', '.join(model.id for model in models)}"


def bluetooth(settings: Settings) -> str:
    from eupnea.live.roles import is_piped, roles_in
    from eupnea.live.sensor_choice import SensorChooser
    from eupnea.store.reader import Store
    from eupnea_bridge import scanning, troubleshooting
    from eupnea_bridge.clock import Clock
    from eupnea_bridge.errors import BridgeError

    if not (roles := [role for role in roles_in(settings) if not is_piped(role, settings)]):
        return "not needed: the belt comes on standard input"
    try:
        sensors = scanning.scan(settings.adapter, named=[r.wanted(settings) for r in roles]).sensors
    except BridgeError as error:
        raise EupneaError(str(error)) from error
    in_range = f"in range: {', '.join(map(str, sensors)) or 'no sensor (put it on to wake it)'}"
    if moved := _moved_in_the_night(settings, sensors):
        raise EupneaError(troubleshooting.on_new_address(moved))
    for role in roles:
        chooser = SensorChooser(role, settings, Store(settings.data_dir), Clock())
        if role.wanted(settings) and not any(map(chooser.fits, sensors)):
            raise EupneaError(
                f"{chooser.sought} in the settings is absent: put it on, and close its phone app; "
                f"{in_range}"
            )
    return in_range


def _moved_in_the_night(settings: Settings, sensors: Sequence["Sensor"]) -> "Sensor | None":
    """A sensor that is being recorded, but is now in range under another address only."""
    from eupnea.store.locks import sensors_in_use
    from eupnea.store.reader import Store
    from eupnea_bridge.same_sensor import is_same
    from eupnea_bridge.sensors import KINDS

    absent = sensors_in_use(settings.data_dir).keys() - {each.address for each in sensors}
    if not absent:
        return None
    nights = [row for row in Store(settings.data_dir).unfinished() if row.sensor_address in absent]
    for sensor in (each for each in sensors if not KINDS[each.kind].changes_address):
        if any(is_same(row.sensor, (sensor.address, sensor.name)) for row in nights):
            return sensor
    return None


def broker(settings: Settings) -> str:
    from eupnea.mqtt.broker import broker_from
    from eupnea.mqtt.probe import probe

    if settings.mqtt in (None, "", "embedded"):
        return "none to reach"
    probe(address := broker_from(settings), settings.topic_root)
    return f"{address} accepts us, and {settings.topic_root}/#"


def disk(settings: Settings) -> str:
    folder = settings.data_dir.absolute()
    existing = next(path for path in (folder, *folder.parents) if os.access(path, os.F_OK))
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        raise EupneaError(f"can't write to {folder}. Run as its owner, or give --data-dir.")
    if (free_mb := shutil.disk_usage(existing).free // 10**6) < _ROOM_NEEDED_MB:
        raise EupneaError(f"only {free_mb} MB free in {folder}. Make room, or delete old nights.")
    return f"{free_mb:,} MB free in {folder}"


def clock(_: Settings) -> str:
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


def store(settings: Settings) -> str:
    from eupnea.store.reader import Store

    (found := Store(settings.data_dir)).check()
    aside = [path.name for path in sorted(settings.data_dir.glob("damaged-*.sqlite"))]
    return f"{len(found.nights())} nights, intact" + f"; set aside: {', '.join(aside)}" * bool(
        aside
    )


def repair(settings: Settings) -> None:
    from eupnea.store.reader import Store
    from eupnea.store.recovery.set_aside import identity_of
    from eupnea.store.writer import StoreWriter

    writer, identity = StoreWriter(settings.data_dir), identity_of(settings.data_dir)
    writer.prepare()
    try:
        Store(settings.data_dir).check()
    except DamagedStoreError:
        writer.report_damage(identity)
    finally:
        writer.close(patience_s=None)
