"""Which sensor to record."""

import logging
import signal
import sys
from collections.abc import Callable

from eupnea.errors import EupneaError, StoreError, UsageError
from eupnea.live.night import is_resumable
from eupnea.store.locks import already_running, sensors_in_use
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea_bridge.clock import Clock
from eupnea_bridge.errors import BridgeError, NoBluetoothError
from eupnea_bridge.readings import Link, LinkChange
from eupnea_bridge.scanning import scan
from eupnea_bridge.sensors import KINDS, Sensor

log = logging.getLogger(__name__)
SCAN_S = 4


def unfinished_nights(store: Store) -> list[NightRow]:
    try:
        return [row for row in store.nights() if row.origin == "live" and not row.finished]
    except StoreError as error:
        if "disk" not in str(error) or "malformed" in str(error):
            raise
        log.warning("%s", error)  # full: monitoring goes on all the same
        return []


def _matches(wanted: str | None, address: str, name: str) -> bool:
    return not wanted or wanted.upper() == address or wanted.casefold() in name.casefold()


def choose_sensor(
    wanted: str | None,
    store: Store,
    clock: Clock,
    *,
    ask: Callable[[list[Sensor]], Sensor],
    keep_waiting: Callable[[LinkChange], bool],
) -> Sensor | None:
    """`wanted` is an address or part of a name. None comes back if the wait was called off."""
    in_use = sensors_in_use(store.data_dir)
    taken = [f"{name} ({at})" for at, name in in_use.items() if _matches(wanted, at, name)]
    # After a crash, the night's own sensor is the one, whatever else is in range.
    interrupted = [
        Sensor(row.sensor_address, row.sensor_name, row.sensor_kind)
        for row in unfinished_nights(store)
        if row.sensor_address and row.sensor_name and row.sensor_kind in KINDS
        if row.sensor_address not in (*in_use, "stdin") and is_resumable(row, clock)
        if _matches(wanted, row.sensor_address, row.sensor_name)
    ]
    if taken:
        raise already_running(taken[0], store.data_dir)
    if len(interrupted) == 1:
        return interrupted[0]
    log.info("Looking for %s. Put it on to wake it.", repr(wanted) if wanted else "a sensor")
    change = LinkChange(Link.SEARCHING)
    while keep_waiting(change):
        try:
            seen = scan(SCAN_S, until=lambda sensor: sensor.address == (wanted or "").upper())
        except NoBluetoothError as error:
            raise EupneaError(str(error)) from error
        except BridgeError as error:
            change = LinkChange(Link.UNAVAILABLE, str(error))
            continue
        change = LinkChange(Link.SEARCHING)
        found = [sensor for sensor in seen if _matches(wanted, sensor.address, sensor.name)]
        if found := [sensor for sensor in found if sensor.name == wanted] or found:
            return found[0] if len(found) == 1 else ask(found)
    return None


def describe_sensor(sensor: Sensor) -> str:
    strength = "connected" if sensor.rssi_dbm is None else f"{sensor.rssi_dbm} dBm"
    return f"{sensor.address}  {sensor.name}  ({KINDS[sensor.kind].title}, {strength})"


def ask_at_terminal(sensors: list[Sensor]) -> Sensor:
    listed = ", ".join(map(str, sensors))
    unanswered = UsageError(f"several sensors are in range: {listed}\nName one with --device.")
    if not sys.stdin.isatty():
        raise unanswered
    choices = {str(number): sensor for number, sensor in enumerate(sensors, 1)}
    for number, sensor in choices.items():
        log.info("%s. %s", number, describe_sensor(sensor))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        while True:
            log.info("Which is yours? Type its number.")
            if not (answer := sys.stdin.readline()):
                raise unanswered
            if answer.strip() in choices:
                return choices[answer.strip()]
    finally:
        signal.signal(signal.SIGINT, before)
