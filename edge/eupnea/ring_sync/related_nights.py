"""Finds the stored nights that a ring's recording overlaps or follows, and so belongs with."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from eupnea.live.night import LONGEST_NIGHT_S
from eupnea.live.sensor_matching import is_same_sensor
from eupnea.live.stored_nights import live_nights, sensor_of
from eupnea.samples import Oximetry
from eupnea.signals import SPO2
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea_bridge.sensors import Sensor

# Two stretches from one ring are one night if the break between them is shorter than this.
_LONGEST_BREAK_S = 2 * 3600


@dataclass(frozen=True)
class RingRecording:
    """The oxygen that a ring recorded by itself, and when."""

    sensor: Sensor
    start_s: float
    """On our wall clock."""
    duration_s: float
    oxygen: Oximetry
    """Timed from the recording's own start."""

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s


def wall_start_s(row: NightRow) -> float:
    """Return when a night began on the wall clock, or 0 if it has no date."""
    return row.start.timestamp() if row.start else 0.0


def wall_end_s(row: NightRow) -> float:
    return wall_start_s(row) + row.reached_s


def has_strap_or_belt(row: NightRow) -> bool:
    """Return whether a night's primary sensor is known, and is no oximeter."""
    sensor = sensor_of(row)
    return sensor is not None and sensor.signal != SPO2.name


def related_nights(
    store: Store, recording: RingRecording, is_our_main_sensor: Callable[[Sensor], bool]
) -> list[NightRow]:
    """Return the wearer's live nights that belong with a recording, the earliest first.

    A night that was recorded with this ring belongs if it is near in time. One without any ring
    must overlap the recording, and be of our main sensor. One with only another ring never does.
    """
    near: list[NightRow] = []
    near_with_this_ring: list[NightRow] = []
    for row, sensors in live_nights(store):
        rings = [sensor for sensor in sensors if sensor.signal == SPO2.name]
        if any(is_same_sensor(recording.sensor, ring) for ring in rings):
            if _is_near(row, recording, _LONGEST_BREAK_S):
                near.append(row)
                near_with_this_ring.append(row)
        elif not rings:
            is_ours = any(is_our_main_sensor(sensor) for sensor in sensors)
            if is_ours and _is_near(row, recording, longest_break_s=0):
                near.append(row)

    wearers_address = _wearers_strap_or_belt(near, near_with_this_ring)
    related = [
        row for row in near if not has_strap_or_belt(row) or row.sensor_address == wearers_address
    ]
    return sorted(related, key=wall_start_s)


def _is_near(row: NightRow, recording: RingRecording, longest_break_s: float) -> bool:
    """Return whether the break between the two is short enough, and together they fit in a night.

    Where they overlap, the break is negative.
    """
    night_start_s = wall_start_s(row)
    break_if_night_is_first_s = recording.start_s - night_start_s - row.reached_s
    break_if_night_is_last_s = night_start_s - recording.end_s
    break_s = max(break_if_night_is_first_s, break_if_night_is_last_s)
    joint_length_s = max(recording.end_s, wall_end_s(row)) - min(recording.start_s, night_start_s)
    return break_s < longest_break_s and joint_length_s <= LONGEST_NIGHT_S


def _wearers_strap_or_belt(near: list[NightRow], near_with_this_ring: list[NightRow]) -> str | None:
    """Return the address of the strap or belt that the ring's wearer had on, if that can be told.

    Of several, only one that was worn with this ring is sure not to be a partner's.
    """
    for row in near_with_this_ring:
        if has_strap_or_belt(row):
            return row.sensor_address
    addresses = {row.sensor_address for row in near if has_strap_or_belt(row)}
    if len(addresses) == 1:
        return addresses.pop()
    return None


def ring_only_neighbours(rows: Sequence[NightRow], recording: RingRecording) -> list[NightRow]:
    """Return the nights that are of the ring alone, and wholly before or after the recording."""
    neighbours = []
    for row in rows:
        is_apart = wall_start_s(row) >= recording.end_s or wall_end_s(row) <= recording.start_s
        if is_apart and not has_strap_or_belt(row):
            neighbours.append(row)
    return neighbours
