"""Tells which sensors are the ones that a setting or a flag asks for.

`run`, `sync`, `setup` and `doctor` all pick from the sensors in range by these rules.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Self

from eupnea.live.roles import Role, is_secondary_kind
from eupnea.live.sensor_state import STDIN
from eupnea.live.stored_nights import live_nights
from eupnea.settings import Settings
from eupnea.store.reader import Store
from eupnea_bridge.same_sensor import is_same_identity
from eupnea_bridge.sensors import DRIVER_BY_KIND, Sensor


class SensorMatcher:
    """Matches sensors against the address, or the part of a name, that is wanted for a role.

    `recorded` has the sensors of earlier nights, the latest first. With them, a sensor that is
    wanted by its address is still recognised after a new battery has changed that address.
    """

    def __init__(self, role: Role, wanted: str | None, recorded: Sequence[Sensor] = ()) -> None:
        self.role = role
        self.wanted = wanted or ""
        self._recorded = recorded
        self.recorded_at_wanted_address = first_where(self.has_wanted_address, recorded)

    @classmethod
    def from_settings(cls, role: Role, settings: Settings, store: Store) -> Self:
        """Return a matcher for the role's setting, which knows the sensors of the stored nights."""
        recorded: list[Sensor] = []
        for night in live_nights(store):
            for sensor in night.sensors:
                if sensor != STDIN and sensor not in recorded:
                    recorded.append(sensor)
        return cls(role, role.wanted(settings), recorded)

    def fits(self, sensor: Sensor) -> bool:
        """Return whether the sensor is one that was asked for.

        If none was named, any sensor of the role's signal fits. But a ring or the like becomes the
        main sensor only when it is named.
        """
        if not self.role.accepts_signal_of(sensor):
            return False
        if not self.wanted:
            is_secondary_role = self.role.signal is not None
            return is_secondary_role or not is_secondary_kind(sensor)
        if self.has_wanted_address(sensor) or self.wanted.casefold() in sensor.name.casefold():
            return True
        at_old_address = self.recorded_at_wanted_address
        return at_old_address is not None and is_same_sensor(sensor, at_old_address)

    def fitting(self, sensors: Iterable[Sensor]) -> list[Sensor]:
        return [sensor for sensor in sensors if self.fits(sensor)]

    def has_wanted_address(self, sensor: Sensor) -> bool:
        return sensor.address == self.wanted.upper()

    def last_recorded(self) -> Sensor | None:
        """Return the sensor that was recorded most recently, of those that fit."""
        return first_where(self.fits, self._recorded)

    def was_recorded(self, sensor: Sensor) -> bool:
        return any(is_probably_same_sensor(sensor, known) for known in self._recorded)


def is_same_sensor(sensor: Sensor, known: Sensor) -> bool:
    """Return whether the two share an address, or a name that ends in a serial number."""
    return is_same_identity((sensor.address, sensor.name), (known.address, known.name))


def is_probably_same_sensor(sensor: Sensor, known: Sensor) -> bool:
    """Return whether the two are the same, as far as can be told.

    For a kind that changes its address, even a name without a serial number has to do.
    """
    if is_same_sensor(sensor, known):
        return True
    return DRIVER_BY_KIND[known.kind].changes_address and sensor.name == known.name


def first_where(test: Callable[[Sensor], bool], sensors: Iterable[Sensor]) -> Sensor | None:
    """Return the first sensor that passes the test, or None."""
    for sensor in sensors:
        if test(sensor):
            return sensor
    return None


def prefer(test: Callable[[Sensor], bool], sensors: list[Sensor]) -> list[Sensor]:
    """Return the sensors that pass the test, or all of them if none does."""
    preferred = [sensor for sensor in sensors if test(sensor)]
    return preferred or sensors
