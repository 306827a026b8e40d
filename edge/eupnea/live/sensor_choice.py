"""Which sensor fills a role. It is held to for a night; between nights this decides again."""

import logging
from collections.abc import Callable
from enum import Enum, auto

from eupnea.errors import StoreError
from eupnea.live.night import TRIAL_S, LiveNight, is_resumable
from eupnea.live.roles import MAIN, Role, has_own_role, roles_in
from eupnea.live.sensor_state import STDIN, SensorState
from eupnea.settings import Settings
from eupnea.store.locks import already_running, sensors_in_use
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.streams import Stream
from eupnea_bridge.clock import Clock
from eupnea_bridge.probe_services import unsupported
from eupnea_bridge.readings import Link, LinkChange
from eupnea_bridge.same_sensor import is_same
from eupnea_bridge.sensors import KINDS, Sensor, recognise

log = logging.getLogger(__name__)
_BELT_TRIAL_S = 300  # three bouts of gasps, with long pauses between them
_STRANGER_RESTS_S = 120


def sensor_of(row: NightRow | Stream) -> Sensor | None:
    if row.sensor_address and row.sensor_name and row.sensor_kind in KINDS:
        return Sensor(row.sensor_address, row.sensor_name, row.sensor_kind)
    return None


def live_nights(store: Store) -> list[tuple[NightRow, list[Sensor]]]:
    """Each live night with its sensors, the newest first."""
    try:
        rows, streams = [row for row in store.nights() if row.origin == "live"], store.streams()
    except StoreError:  # the writer says so; monitoring goes on all the same
        return []
    parts = ((row, {sensor_of(row), sensor_of(streams.get(row.id, row))}) for row in reversed(rows))
    return [(row, sorted(filter(None, sensors), key=str)) for row, sensors in parts]


def unfinished_nights(store: Store, sensor: Sensor) -> list[NightRow]:
    """Those that stand under this sensor's address, the oldest first."""
    rows = [row for row, _ in reversed(live_nights(store)) if not row.finished]
    return [row for row in rows if row.sensor_address == sensor.address]


def _is_same(sensor: Sensor, known: Sensor) -> bool:
    return is_same((sensor.address, sensor.name), (known.address, known.name))


def _is_like(sensor: Sensor, known: Sensor) -> bool:
    """For a kind that changes its address, a name without a serial number has to do."""
    return _is_same(sensor, known) or (
        KINDS[known.kind].changes_address and sensor.name == known.name
    )


class Hold(Enum):
    """How firmly a role has its sensor."""

    SEEKING = auto()
    ON_TRIAL = auto()
    """A stranger, which is let go unless it is worn and gives a usable signal."""
    KEPT = auto()


class SensorChooser:
    def __init__(self, role: Role, settings: Settings, store: Store, clock: Clock) -> None:
        self.role, self._store, self._clock = role, store, clock
        self._wanted, self._hold = role.wanted(settings) or "", Hold.SEEKING
        self._left_to_others = {each.signal for each in roles_in(settings) if each is not role}
        sensors = (each for _, its in live_nights(store) for each in its if each != STDIN)
        self._recorded = list(dict.fromkeys(sensors))
        self._named = next(filter(self._has_address, self._recorded), None)
        self._own: Sensor | None = None
        """Once one has been worn no other will do, so that a run never drifts to a partner's."""
        self._rests_until_s: dict[str, float] = {}
        self._idle_since_s: float | None = None

    @property
    def sought(self) -> str:
        name = self._own.name if self._own else self._wanted
        return f"the {self.role.title} {name!r}" if name else "a sensor"

    def fits(self, sensor: Sensor) -> bool:
        """Whether it is what the role's setting asks for."""
        if self.role.signal and sensor.signal != self.role.signal:
            return False
        if not self._wanted:
            return bool(self.role.signal) or not has_own_role(sensor)
        is_renewed = self._named is not None and _is_same(sensor, self._named)
        is_named = self._wanted.casefold() in sensor.name.casefold()
        return self._has_address(sensor) or is_renewed or is_named

    def expected(self) -> Sensor | None:
        """The likeliest to come: its own, or else the last recorded that would do."""
        return self._own or next(filter(self.fits, self._recorded), None)

    def interrupted(self) -> Sensor | None:
        """Takes the sensor of a night that a crash or a restart cut off, in range or not."""
        in_use = sensors_in_use(self._store.data_dir)
        for address, name in in_use.items() if self.role is MAIN else ():
            if self.fits(taken := recognise(address, name, (), None)):
                raise already_running(str(taken), self._store.data_dir)
        nights = (its for row, its in live_nights(self._store) if is_resumable(row, self._clock))
        sensors = {each for its in nights for each in its if self.fits(each) and each != STDIN}
        free = [each for each in sensors if each.address not in in_use]
        return self._take(free[0]) if len(free) == 1 else None

    def is_certain(self, sensor: Sensor) -> bool:
        """Whether no other sensor in range could be a better choice."""
        pinned = sensor.address == self._own.address if self._own else self._has_address(sensor)
        return pinned and not self._rests(sensor)

    def choose(
        self, seen: list[Sensor], ask: Callable[[list[Sensor]], Sensor] | None
    ) -> Sensor | LinkChange:
        """Takes one of the sensors in range, or says why it takes none."""
        in_use, last = sensors_in_use(self._store.data_dir), self.expected()
        free = [each for each in seen if each.address not in in_use]
        best = [
            each for each in free if each.kind and self._will_do(each) and not self._rests(each)
        ]
        for is_better in (
            self.is_certain,
            lambda each: each.name == self._wanted,
            lambda each: each.address not in self._rests_until_s,
            lambda each: not ask and last is not None and _is_same(each, last),
        ):
            best = list(filter(is_better, best)) or best
        if len(best) == 1 or (best and ask):
            return self._take(ask(best) if ask and best[1:] else best[0])
        others = [each for each in free if self._could_be(each) and not self._will_do(each)]
        if unknown := next((each for each in free if not (each.kind or best)), None):
            return LinkChange(
                Link.SEARCHING, unsupported(unknown) or f"{unknown} is no known sensor."
            )
        listed, setting = ", ".join(sorted(map(str, best or others))), f"`{self.role.setting}`"
        why = f"In range, but not taken for yours: {listed}. To use one, set {setting}."
        why = f"Several sensors are in range: {listed}. Set {setting} to yours." if best else why
        return LinkChange(Link.SEARCHING, why if listed else None)

    def keeps(self, state: SensorState, night: LiveNight | None, *, is_absent: bool) -> bool:
        """Whether to stay with the role's sensor. If not, the role is seeking again."""
        if not (sensor := state.sensor):
            return True
        if night and self._hold is Hold.ON_TRIAL and night.began_falsely(state):
            return self._let_go(sensor, resting=True)
        if night and night.needs(sensor):
            self._own = sensor if sensor.signal in night.worn_at_s else self._own
            self._idle_since_s = None
            return True
        now_s, is_belt = self._clock.steady_s(), bool(KINDS[sensor.kind].rest_s)
        if self._idle_since_s is None:
            self._idle_since_s, self._hold = now_s, Hold.KEPT if self._own else self._hold
        is_overdue = now_s - self._idle_since_s > (_BELT_TRIAL_S if is_belt else TRIAL_S)
        resting = is_overdue and (is_belt or self._hold is Hold.ON_TRIAL)
        return self._let_go(sensor, resting=resting) if resting or is_absent else True

    def note_use(self, sensor: Sensor) -> None:
        """Ends a trial, as a sensor that hands over recordings is in use though it isn't worn."""
        self._own, self._hold = sensor, Hold.KEPT

    def _take(self, sensor: Sensor) -> Sensor:
        is_familiar = self._own or self._has_address(sensor) or self._was_recorded(sensor)
        self._hold, self._idle_since_s = Hold.KEPT if is_familiar else Hold.ON_TRIAL, None
        if self._named and not (self._has_address(sensor) or KINDS[sensor.kind].changes_address):
            log.warning("%s has a new address: set `%s` to it.", sensor, self.role.setting)
        return sensor

    def _let_go(self, sensor: Sensor, *, resting: bool) -> bool:
        if resting:
            log.info("%s gives nothing usable, so it is left alone for a while.", sensor)
            rest_s = KINDS[sensor.kind].rest_s or _STRANGER_RESTS_S
            self._rests_until_s[sensor.address] = self._clock.steady_s() + rest_s
        self._own, self._hold = sensor if self._hold is Hold.KEPT else None, Hold.SEEKING
        return False

    def _has_address(self, sensor: Sensor) -> bool:
        return sensor.address == self._wanted.upper()

    def _was_recorded(self, sensor: Sensor) -> bool:
        return any(_is_like(sensor, each) for each in self._recorded)

    def _rests(self, sensor: Sensor) -> bool:
        return self._clock.steady_s() < self._rests_until_s.get(sensor.address, 0)

    def _could_be(self, sensor: Sensor) -> bool:
        """Whether someone could have meant it for this role."""
        if self.role.signal:
            return sensor.signal == self.role.signal or self._has_address(sensor)
        return sensor.signal not in self._left_to_others

    def _will_do(self, sensor: Sensor) -> bool:
        if self._own:
            return _is_like(sensor, self._own)
        # A kind that is used only when named waits for the known one. A new strap needs no setting.
        is_open = not ((last := self.expected()) and has_own_role(last))
        return self.fits(sensor) and (is_open or self._was_recorded(sensor))
