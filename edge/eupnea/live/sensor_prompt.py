"""Lists sensors for a person, and asks by number which is theirs."""

import logging
import signal
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

from eupnea.errors import UsageError
from eupnea.live.roles import MAIN, Role
from eupnea_bridge.sensors import DRIVER_BY_KIND, Sensor

log = logging.getLogger(__name__)

Choice = TypeVar("Choice")


def describe_sensor(sensor: Sensor) -> str:
    """Return a sensor's line in a list: its address, name, kind and signal strength."""
    strength = "connected" if sensor.rssi_dbm is None else f"{sensor.rssi_dbm} dBm"
    return f"{sensor.address}  {sensor.name}  ({DRIVER_BY_KIND[sensor.kind].title}, {strength})"


def name_sensors(sensors: Iterable[Sensor]) -> str:
    """Return the names and addresses of the sensors, separated by commas."""
    return ", ".join(str(sensor) for sensor in sensors)


def name_one_error(problem: str, sensors: list[Sensor], role: Role) -> UsageError:
    """Return the error for a choice between sensors that nobody is there to make."""
    return UsageError(f"{problem}: {name_sensors(sensors)}\nName one with --{role.setting}.")


def show_menu(sensors: list[Sensor], show_line: Callable[[str], None]) -> dict[str, Sensor]:
    """Show the sensors numbered from 1, and return them by the answer that picks each."""
    menu = {}
    for number, sensor in enumerate(sensors, 1):
        show_line(f"{number}. {describe_sensor(sensor)}")
        menu[str(number)] = sensor
    return menu


def read_choice(menu: Mapping[str, Choice], ask: Callable[[], str]) -> Choice:
    """Ask until the answer is on the menu, and return what that answer picks."""
    while True:
        answer = ask()
        if answer in menu:
            return menu[answer]


def ask_at_terminal(sensors: list[Sensor], role: Role = MAIN) -> Sensor:
    """Ask which of several sensors to use. Raise `UsageError` if nobody can answer.

    The question goes to the log, since standard output carries the results.
    """
    unanswered = name_one_error("several sensors are in range", sensors, role)
    if not sys.stdin.isatty():
        raise unanswered

    def ask() -> str:
        log.info("Which is yours? Type its number.")
        line = sys.stdin.readline()
        if not line:
            raise unanswered
        return line.strip()

    menu = show_menu(sensors, log.info)
    # A run's own handler only asks its loop to stop, which would not end the wait for an answer.
    earlier_handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return read_choice(menu, ask)
    finally:
        signal.signal(signal.SIGINT, earlier_handler)
