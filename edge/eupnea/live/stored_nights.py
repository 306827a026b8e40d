"""Live nights as the store holds them: their ids, and the sensors that recorded them."""

from datetime import datetime
from typing import NamedTuple

from eupnea.errors import StoreError
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.streams import Stream
from eupnea_bridge.sensors import DRIVER_BY_KIND, Sensor

SEQ_SKIPPED = 10_000
"""How many message numbers a night skips when it goes on from the store.

`state` messages are sent between commits, so subscribers may have seen numbers past the saved one.
"""
_ADDRESS_CHARACTERS_IN_ID = 5


class NightWithSensors(NamedTuple):
    """A live night in the store, with its primary sensor and any that was worn beside that."""

    row: NightRow
    sensors: list[Sensor]


def local_time(wall_s: float) -> datetime:
    return datetime.fromtimestamp(wall_s).astimezone()


def night_id(start: datetime, sensor: Sensor) -> str:
    """Return the id of a night: its start, and the end of its sensor's address."""
    address = sensor.address.replace(":", "")
    return f"{start:%Y-%m-%d_%H%M%S}_{address[-_ADDRESS_CHARACTERS_IN_ID:].lower()}"


def set_primary_sensor(row: NightRow, sensor: Sensor) -> None:
    """Name the sensor that a night is filed under: the main one, or another while there is none."""
    row.sensor_address = sensor.address
    row.sensor_name = sensor.name
    row.sensor_kind = sensor.kind


def sensor_of(row: NightRow | Stream) -> Sensor | None:
    """Return the sensor that a night or a stream names, if it names one of a known kind."""
    if row.sensor_address and row.sensor_name and row.sensor_kind in DRIVER_BY_KIND:
        return Sensor(row.sensor_address, row.sensor_name, row.sensor_kind)
    return None


def live_nights(store: Store) -> list[NightWithSensors]:
    """Return the live nights with their sensors, the newest first; none if the store fails."""
    try:
        rows = [row for row in store.nights() if row.origin == "live"]
        secondary_streams = store.second_sensor_streams()
    except StoreError:  # the writer reports it, and monitoring goes on all the same
        return []
    nights = []
    for row in reversed(rows):
        named = {sensor_of(row)}
        if row.id in secondary_streams:
            named.add(sensor_of(secondary_streams[row.id]))
        sensors = [sensor for sensor in named if sensor is not None]
        nights.append(NightWithSensors(row, sorted(sensors, key=str)))
    return nights
