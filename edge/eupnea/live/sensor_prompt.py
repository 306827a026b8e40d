"""Lists sensors for a person, and asks which is theirs."""

import logging
import signal
import sys

from eupnea.errors import UsageError
from eupnea.live.roles import MAIN, Role
from eupnea_bridge.sensors import KINDS, Sensor

log = logging.getLogger(__name__)


def describe_sensor(sensor: Sensor) -> str:
    strength = "connected" if sensor.rssi_dbm is None else f"{sensor.rssi_dbm} dBm"
    return f"{sensor.address}  {sensor.name}  ({KINDS[sensor.kind].title}, {strength})"


def ask_at_terminal(sensors: list[Sensor], role: Role = MAIN) -> Sensor:
    listed = ", ".join(map(str, sensors))
    unanswered = UsageError(
        f"several sensors are in range: {listed}\nName one with --{role.setting}."
    )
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
