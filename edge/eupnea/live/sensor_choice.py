"""Decides which of the sensors in range fills a role, and when that sensor is let go again.

A sensor is held to for a night, and the choice is open again between nights.
docs/reference/live-recording.md gives the rules in words.
"""

import logging
from collections.abc import Callable
from enum import Enum, auto

from eupnea.live.night import TRIAL_S, LiveNight
from eupnea.live.outage import is_resumable
from eupnea.live.roles import MAIN, Role, is_secondary_kind, roles_in
from eupnea.live.sensor_matching import (
    SensorMatcher,
    first_where,
    is_probably_same_sensor,
    is_same_sensor,
    prefer,
)
from eupnea.live.sensor_state import STDIN, SensorState
from eupnea.live.stored_nights import live_nights
from eupnea.settings import Settings
from eupnea.store.locks import already_running_error, sensors_in_use
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea_bridge.clock import Clock
from eupnea_bridge.probe_services import note_if_unsupported
from eupnea_bridge.readings import Link, LinkChange
from eupnea_bridge.sensors import DRIVER_BY_KIND, Sensor, recognise

log = logging.getLogger(__name__)

# A belt is given time for three bouts of gasps, with long pauses between them.
_BELT_TRIAL_S = 300
# How long a sensor that failed its trial is left alone, unless its driver sets a time.
_DEFAULT_REST_S = 120


def unfinished_nights(store: Store, sensor: Sensor) -> list[NightRow]:
    """Return the unfinished nights whose primary sensor has this address, the oldest first."""
    rows = [night.row for night in reversed(live_nights(store))]
    return [row for row in rows if not row.finished and row.sensor_address == sensor.address]


def describe_sought(role: Role, name: str) -> str:
    """Return the words for the sensor that a role is waiting for, by its name or address."""
    return f"the {role.title} {name!r}" if name else "a sensor"


class Hold(Enum):
    """How firmly a role has its sensor."""

    SEEKING = auto()
    """It has none."""
    ON_TRIAL = auto()
    """It has an unknown one, which is let go unless it is worn and gives a usable signal."""
    KEPT = auto()
    """It has one that was named by its address, recorded before, or worn in this run."""


class SensorChooser:
    """Chooses the sensor for one role, and remembers how each has done in this run.

    A sensor that gives nothing usable is let go, and then rests: for a while it is not chosen.
    """

    def __init__(self, role: Role, settings: Settings, store: Store, clock: Clock) -> None:
        self.role = role
        self.matcher = SensorMatcher.from_settings(role, settings, store)
        self._store = store
        self._clock = clock
        self._hold = Hold.SEEKING
        self._signals_of_other_roles = {
            other.signal for other in roles_in(settings) if other is not role
        }
        self._wearers_sensor: Sensor | None = None
        """Once one has been worn no other will do, so that a run never drifts to a partner's."""
        self._rests_until_s: dict[str, float] = {}
        """By address. An entry stays after the rest, to mark a sensor that has failed before."""
        self._idle_since_s: float | None = None
        """Since when no night has needed the role's sensor."""

    # What the role is waiting for

    @property
    def sought(self) -> str:
        """The words for the sensor that this role is waiting for."""
        name = self._wearers_sensor.name if self._wearers_sensor else self.matcher.wanted
        return describe_sought(self.role, name)

    def expected(self) -> Sensor | None:
        """Return the sensor likeliest to come: that worn in this run, or else the last recorded."""
        return self._wearers_sensor or self.matcher.last_recorded()

    def is_certain(self, sensor: Sensor) -> bool:
        """Return whether no other sensor in range could be a better choice.

        The radio's thread asks this too, in order to end a scan early.
        """
        wearers_sensor = self._wearers_sensor
        if wearers_sensor:
            has_right_address = sensor.address == wearers_sensor.address
        else:
            has_right_address = self.matcher.has_wanted_address(sensor)
        return has_right_address and not self._is_resting(sensor)

    # Taking a sensor

    def take_interrupted(self) -> Sensor | None:
        """Take the sensor of a night that a crash or a restart cut off, whether in range or not.

        Return None unless there is exactly one. Raise `UsageError` if another run is recording a
        sensor that fits the main role.
        """
        in_use = sensors_in_use(self._store.data_dir)
        if self.role is MAIN:
            for address, name in in_use.items():
                busy_sensor = recognise(address, name, (), None)
                if self.matcher.fits(busy_sensor):
                    raise already_running_error(str(busy_sensor), self._store.data_dir)
        interrupted: set[Sensor] = set()
        for night in live_nights(self._store):
            if is_resumable(night.row, self._clock):
                interrupted.update(self.matcher.fitting(night.sensors))
        interrupted.discard(STDIN)
        free = [sensor for sensor in interrupted if sensor.address not in in_use]
        if len(free) != 1:
            return None
        return self._take(free[0])

    def choose(
        self, in_range: list[Sensor], ask: Callable[[list[Sensor]], Sensor] | None
    ) -> Sensor | LinkChange:
        """Take one of the sensors in range, or return a link status that says why none is taken.

        Where several are equally good, `ask` picks one. Without `ask`, none of them is taken.
        """
        in_use = sensors_in_use(self._store.data_dir)
        free = [sensor for sensor in in_range if sensor.address not in in_use]
        best = self._best_of(free, can_ask=ask is not None)
        if not best:
            return LinkChange(Link.SEARCHING, self._why_none_will_do(free))
        if len(best) == 1:
            return self._take(best[0])
        if ask:
            return self._take(ask(best))
        why = f"Several sensors are in range: {_sorted_names(best)}."
        return LinkChange(Link.SEARCHING, f"{why} Set `{self.role.setting}` to yours.")

    def _best_of(self, sensors: list[Sensor], *, can_ask: bool) -> list[Sensor]:
        """Return the sensors that will do, narrowed down by one preference after another."""
        best = [
            sensor
            for sensor in sensors
            if sensor.kind and self._will_do(sensor) and not self._is_resting(sensor)
        ]
        best = prefer(self.is_certain, best)
        best = prefer(lambda sensor: sensor.name == self.matcher.wanted, best)
        best = prefer(lambda sensor: sensor.address not in self._rests_until_s, best)
        expected = self.expected()
        if expected and not can_ask:
            best = prefer(lambda sensor: is_same_sensor(sensor, expected), best)
        return best

    def _will_do(self, sensor: Sensor) -> bool:
        """Return whether the role may take this sensor, given those that it has had before."""
        if self._wearers_sensor:
            return is_probably_same_sensor(sensor, self._wearers_sensor)
        if not self.matcher.fits(sensor):
            return False
        # A new strap needs no setting. But once a ring that fits has been recorded, a new one may
        # be a partner's.
        expected = self.expected()
        if expected and is_secondary_kind(expected):
            return self.matcher.was_recorded(sensor)
        return True

    def _why_none_will_do(self, sensors: list[Sensor]) -> str | None:
        """Explain why these sensors are passed over. Return None if none is worth mentioning."""
        unknown = first_where(lambda sensor: not sensor.kind, sensors)
        if unknown:
            return note_if_unsupported(unknown) or f"{unknown} is no known sensor."
        passed_over = [
            sensor
            for sensor in sensors
            if self._could_be_meant(sensor) and not self._will_do(sensor)
        ]
        if not passed_over:
            return None
        return (
            f"In range, but not taken for yours: {_sorted_names(passed_over)}. "
            f"To use one, set `{self.role.setting}`."
        )

    def _could_be_meant(self, sensor: Sensor) -> bool:
        """Return whether someone could have meant this sensor for this role."""
        if self.role.signal:
            return sensor.signal == self.role.signal or self.matcher.has_wanted_address(sensor)
        return sensor.signal not in self._signals_of_other_roles

    def _take(self, sensor: Sensor) -> Sensor:
        """Record that the role has this sensor, on trial unless it is familiar, and return it."""
        has_wanted_address = self.matcher.has_wanted_address(sensor)
        if self._wearers_sensor or has_wanted_address or self.matcher.was_recorded(sensor):
            self._hold = Hold.KEPT
        else:
            self._hold = Hold.ON_TRIAL
        self._idle_since_s = None
        has_moved = self.matcher.recorded_at_wanted_address is not None and not has_wanted_address
        if has_moved and not DRIVER_BY_KIND[sensor.kind].changes_address:
            log.warning("%s has a new address: set `%s` to it.", sensor, self.role.setting)
        return sensor

    # Keeping it, or letting it go

    def review(self, state: SensorState, night: LiveNight | None, *, is_absent: bool) -> bool:
        """Decide whether the role keeps its sensor. False means that it is seeking again.

        `is_absent` says that the link has just failed to find the sensor. That matters only
        while no night needs it.
        """
        sensor = state.sensor
        if sensor is None:
            return True
        if night and self._hold is Hold.ON_TRIAL and night.proved_unusable_at_once(state):
            self._let_go(sensor, should_rest=True)
            return False
        if night and night.needs(sensor):
            if sensor.signal in night.worn_at_s:
                self._wearers_sensor = sensor
            self._idle_since_s = None
            return True
        return self._review_idle(sensor, is_absent=is_absent)

    def _review_idle(self, sensor: Sensor, *, is_absent: bool) -> bool:
        """Decide whether to keep a sensor that no night needs.

        It goes if it is absent or its trial is over. A belt that shows no breathing goes even if
        it is the wearer's, since it would stream all day and drain its battery.
        """
        now_s = self._clock.steady_s()
        if self._idle_since_s is None:
            self._idle_since_s = now_s
            if self._wearers_sensor:
                self._hold = Hold.KEPT
        idle_s = now_s - self._idle_since_s
        is_belt = bool(DRIVER_BY_KIND[sensor.kind].rest_s)
        if is_belt:
            should_rest = idle_s > _BELT_TRIAL_S
        else:
            should_rest = idle_s > TRIAL_S and self._hold is Hold.ON_TRIAL
        if should_rest or is_absent:
            self._let_go(sensor, should_rest=should_rest)
            return False
        return True

    def end_trial(self, sensor: Sensor) -> None:
        """Keep a sensor that hands over recordings: it is in use, though it isn't worn."""
        self._wearers_sensor = sensor
        self._hold = Hold.KEPT

    def _let_go(self, sensor: Sensor, *, should_rest: bool) -> None:
        """Seek again: for the same sensor if it was kept, and for any if it was on trial."""
        if should_rest:
            log.info("%s gives nothing usable, so it is left alone for a while.", sensor)
            rest_s = DRIVER_BY_KIND[sensor.kind].rest_s or _DEFAULT_REST_S
            self._rests_until_s[sensor.address] = self._clock.steady_s() + rest_s
        self._wearers_sensor = sensor if self._hold is Hold.KEPT else None
        self._hold = Hold.SEEKING

    def _is_resting(self, sensor: Sensor) -> bool:
        return self._clock.steady_s() < self._rests_until_s.get(sensor.address, 0)


def _sorted_names(sensors: list[Sensor]) -> str:
    return ", ".join(sorted(str(sensor) for sensor in sensors))
