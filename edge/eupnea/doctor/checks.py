"""The checks of `eupnea doctor`.

Each returns a line to show if it passes. If not, it raises an `EupneaError` that says what to do.
"""

import os
import shutil
import subprocess
from collections.abc import Sequence
from datetime import datetime

from eupnea.errors import DamagedStoreError, EupneaError
from eupnea.inference.model import load_model
from eupnea.live.roles import is_piped, roles_in
from eupnea.live.sensor_choice import describe_sought
from eupnea.live.sensor_matching import SensorMatcher
from eupnea.live.sensor_prompt import name_sensors
from eupnea.mqtt.broker import broker_from
from eupnea.mqtt.probe import probe
from eupnea.settings import Settings
from eupnea.signals import FAMILIES
from eupnea.store.locks import sensors_in_use
from eupnea.store.reader import Store
from eupnea.store.recovery.set_aside import store_identity
from eupnea.store.writer import StoreWriter
from eupnea_bridge import scanning, troubleshooting
from eupnea_bridge.errors import BridgeError
from eupnea_bridge.same_sensor import is_same_identity
from eupnea_bridge.sensors import DRIVER_BY_KIND, Sensor

_ROOM_NEEDED_MB = 200
_TIMEDATECTL_TIMEOUT_S = 5


def check_models(settings: Settings) -> str:
    """Load the model in the settings, or else every shipped one. Loading runs its self-test."""
    if settings.model:
        models = [load_model(settings.model)]
    else:
        models = [load_model(signal=signal) for signal in FAMILIES]
    return f"self-test passed by {', '.join(model.id for model in models)}"


def check_bluetooth(settings: Settings) -> str:
    """Check that a scan works, and that it finds every sensor that the settings name."""
    roles = [role for role in roles_in(settings) if not is_piped(role, settings)]
    if not roles:
        return "not needed: the belt comes on standard input"
    try:
        named = [role.wanted(settings) for role in roles]
        in_range = scanning.scan(settings.adapter, named=named).sensors
    except BridgeError as error:
        raise EupneaError(str(error)) from error

    moved_sensor = _sensor_that_moved_mid_night(settings, in_range)
    if moved_sensor:
        raise EupneaError(troubleshooting.explain_new_address(moved_sensor))

    listing = f"in range: {name_sensors(in_range) or 'no sensor (put it on to wake it)'}"
    for role in roles:
        matcher = SensorMatcher.from_settings(role, settings, Store(settings.data_dir))
        if matcher.wanted and not matcher.fitting(in_range):
            raise EupneaError(
                f"{describe_sought(role, matcher.wanted)} in the settings is absent: "
                f"put it on, and close its phone app; {listing}"
            )
    return listing


def _sensor_that_moved_mid_night(settings: Settings, in_range: Sequence[Sensor]) -> Sensor | None:
    """Return a sensor that a run is recording, but that is in range only under another address."""
    addresses_in_range = {sensor.address for sensor in in_range}
    missing_addresses = sensors_in_use(settings.data_dir).keys() - addresses_in_range
    if not missing_addresses:
        return None
    unfinished = Store(settings.data_dir).unfinished()
    waiting_nights = [row for row in unfinished if row.sensor_address in missing_addresses]
    for sensor in in_range:
        if DRIVER_BY_KIND[sensor.kind].changes_address:
            continue  # a run follows such a sensor to its new address
        if any(
            is_same_identity(row.sensor, (sensor.address, sensor.name)) for row in waiting_nights
        ):
            return sensor
    return None


def check_broker(settings: Settings) -> str:
    """Check that the broker accepts our login, and a message under our topics."""
    if settings.mqtt in (None, "", "embedded"):
        return "none to reach"
    broker = broker_from(settings)
    probe(broker, settings.topic_root)
    return f"{broker} accepts us, and {settings.topic_root}/#"


def check_disk(settings: Settings) -> str:
    """Check that the data directory can be written to, or made, and that there is room."""
    folder = settings.data_dir.absolute()
    nearest_existing = next(path for path in (folder, *folder.parents) if os.access(path, os.F_OK))
    if not (nearest_existing.is_dir() and os.access(nearest_existing, os.W_OK)):
        raise EupneaError(f"can't write to {folder}. Run as its owner, or give --data-dir.")
    free_mb = shutil.disk_usage(nearest_existing).free // 10**6
    if free_mb < _ROOM_NEEDED_MB:
        raise EupneaError(f"only {free_mb} MB free in {folder}. Make room, or delete old nights.")
    return f"{free_mb:,} MB free in {folder}"


def check_clock(_settings: Settings) -> str:
    """Check that the clock is set from the network. It passes if the system doesn't say."""
    is_synchronised = _is_clock_synchronised()
    now = f"{datetime.now().astimezone():%Y-%m-%d %H:%M %Z}"
    if is_synchronised is None:
        return f"{now}, source unknown: compare it with yours"
    if not is_synchronised:
        raise EupneaError(
            f"{now} is not set from the network, so nights may get a wrong date. "
            "Connect it, and run `sudo timedatectl set-ntp true`."
        )
    return f"{now}, set from the network"


def _is_clock_synchronised() -> bool | None:
    """Ask systemd whether NTP has set the clock. Return None if it gives no answer."""
    command = ["timedatectl", "show", "--property=NTPSynchronized", "--value"]
    try:
        result = subprocess.run(
            command, capture_output=True, text=True, timeout=_TIMEDATECTL_TIMEOUT_S
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    answer = result.stdout.strip()
    if not answer:
        return None
    return answer != "no"


def check_store(settings: Settings) -> str:
    """Check the store for damage, and name any damaged files that were set aside earlier."""
    store = Store(settings.data_dir)
    store.check()
    set_aside = [path.name for path in sorted(settings.data_dir.glob("damaged-*.sqlite"))]
    line = f"{len(store.nights())} nights, intact"
    if set_aside:
        line += f"; set aside: {', '.join(set_aside)}"
    return line


def repair_store(settings: Settings) -> None:
    """If the store is damaged, have a writer set it aside, and wait until it has been salvaged."""
    writer = StoreWriter(settings.data_dir)
    identity = store_identity(settings.data_dir)
    writer.resume_salvage()
    try:
        Store(settings.data_dir).check()
    except DamagedStoreError:
        writer.report_damage(identity)
    finally:
        writer.close(patience_s=None)
