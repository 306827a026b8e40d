"""Which sensor to record. An address is held to for a night; between nights this decides again."""

import logging
import signal
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

from eupnea.errors import EupneaError, StoreError, UsageError
from eupnea.live.night import TRIAL_S, is_resumable
from eupnea.settings import Settings
from eupnea.store.locks import already_running, sensors_in_use
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.streams import Stream
from eupnea_bridge.clock import Clock
from eupnea_bridge.errors import BridgeError, NoBluetoothError
from eupnea_bridge.identity import is_same
from eupnea_bridge.readings import Link, LinkChange
from eupnea_bridge.scanning import Finder
from eupnea_bridge.sensors import KINDS, Sensor

log = logging.getLogger(__name__)
SCAN_S = 4
_BELT_TRIAL_S = 300  # three bouts of gasps, with long pauses between them
_MEANWHILE_S = 0.5
_STRANGER_RESTS_S = 120


def live_nights(store: Store) -> list[NightRow]:
    try:
        return [row for row in store.nights() if row.origin == "live"]
    except StoreError:  # the writer says so; monitoring goes on all the same
        return []


def unfinished_nights(store: Store, sensor: Sensor | None = None) -> list[NightRow]:
    """By default those of every sensor."""
    rows = [row for row in live_nights(store) if not row.finished]
    return [row for row in rows if sensor is None or row.sensor_address == sensor.address]


def sensor_of(row: NightRow | Stream) -> Sensor | None:
    if row.sensor_address and row.sensor_name and row.sensor_kind in KINDS:
        return Sensor(row.sensor_address, row.sensor_name, row.sensor_kind)
    return None


def _is_same(sensor: Sensor, known: Sensor) -> bool:
    return is_same((sensor.address, sensor.name), (known.address, known.name))


class Chooser:
    def __init__(self, settings: Settings, store: Store, clock: Clock) -> None:
        self._wanted, self._store, self._clock = settings.device, store, clock
        self._has_oximeter = bool(settings.oximeter)
        self._finder = Finder(settings.adapter)
        recorded = (sensor_of(row) for row in reversed(live_nights(store)))
        self._recorded = [each for each in recorded if each and each.address != "stdin"]
        self._named = next((each for each in self._recorded if self._has_address(each)), None)
        self._own: Sensor | None = None
        self._rests_until_s: dict[str, float] = {}
        self._first, self._on_trial = True, False
        self._in_use_at_start = sensors_in_use(store.data_dir)

    def fits(self, sensor: Sensor) -> bool:
        """Whether it is what the `device` setting asks for."""
        if not self._wanted:  # an oximeter is taken only by name
            return not (sensor.kind and KINDS[sensor.kind].is_oximeter)
        if self._has_address(sensor):
            return True
        renewed = self._named and _is_same(sensor, self._named)
        return bool(renewed) or self._wanted.casefold() in sensor.name.casefold()

    def choose(
        self,
        *,
        ask: Callable[[list[Sensor]], Sensor] | None,
        keep_waiting: Callable[[LinkChange], bool],
        meanwhile: Callable[[], None],
    ) -> Sensor | None:
        """None comes back if the wait was called off. Only the first choice is asked about."""
        first, self._first = self._first, False
        if first and (interrupted := self._interrupted()):
            return interrupted
        sought = self._own.name if self._own else self._wanted
        log.info("Looking for %s. Put it on to wake it.", repr(sought) if sought else "a sensor")
        change = LinkChange(Link.SEARCHING)
        while keep_waiting(change):
            try:
                seen = self._scan(meanwhile)
            except BridgeError as error:
                if first and ask and isinstance(error, NoBluetoothError):
                    raise EupneaError(str(error)) from error
                change = LinkChange(Link.UNAVAILABLE, str(error))
                continue
            if len(best := self._best(seen, can_ask=bool(first and ask))) == 1:
                return self._take(best[0])
            if best and first and ask:
                return self._take(ask(best))
            passed_over = [each for each in seen if not self._will_do(each)]
            if self._has_oximeter:
                passed_over = [each for each in passed_over if not KINDS[each.kind].is_oximeter]
            change = LinkChange(Link.SEARCHING, _why_none(best, passed_over))
        return None

    def _scan(self, meanwhile: Callable[[], None]) -> list[Sensor]:
        """On another thread, since an oximeter may be recording a night all the while."""
        with ThreadPoolExecutor(1, "scan") as pool:
            scanning = pool.submit(self._finder.scan, SCAN_S, until=self._is_certain)
            while wait([scanning], _MEANWHILE_S).not_done:
                meanwhile()
            return scanning.result()

    def expected(self) -> Sensor | None:
        """The likeliest to come: its own, or else the last recorded that would do."""
        return self._own or next(filter(self.fits, self._recorded), None)

    def was_worn(self, sensor: Sensor) -> None:
        """From now on no other will do, so that it never drifts to a partner's."""
        self._own = sensor

    def disowns(self, sensor: Sensor) -> bool:
        """Whether to give up a sensor whose first intervals have just proved false."""
        if self._on_trial:
            self._own = None
            self._set_resting(sensor)
        return self._on_trial

    def lets_go(self, sensor: Sensor, is_absent: bool, unworn_s: float) -> bool:
        """Between nights: whether to leave this sensor and look again."""
        self._on_trial = self._on_trial and not self._own
        patience_s = _BELT_TRIAL_S if KINDS[sensor.kind].rest_s else TRIAL_S
        if unworn_s > patience_s and (KINDS[sensor.kind].rest_s or self._on_trial):
            self._set_resting(sensor)
        elif not is_absent:
            return False
        self._own = None if self._on_trial else sensor
        return True

    def _set_resting(self, sensor: Sensor) -> None:
        log.info("%s gives nothing usable, so it is left alone for a while.", sensor)
        rest_s = KINDS[sensor.kind].rest_s or _STRANGER_RESTS_S
        self._rests_until_s[sensor.address] = self._clock.steady_s() + rest_s

    def _take(self, sensor: Sensor) -> Sensor:
        self._on_trial = not self._is_familiar(sensor)
        if self._named and _is_same(sensor, self._named) and not self._has_address(sensor):
            log.warning("%s has a new address: set `device` to it.", sensor)
        return sensor

    def _has_address(self, sensor: Sensor) -> bool:
        return sensor.address == (self._wanted or "").upper()

    def _is_familiar(self, sensor: Sensor) -> bool:
        known = [*self._recorded, *filter(None, [self._own])]
        return self._has_address(sensor) or any(_is_same(sensor, each) for each in known)

    def _rests(self, sensor: Sensor) -> bool:
        return self._clock.steady_s() < self._rests_until_s.get(sensor.address, 0)

    def _is_certain(self, sensor: Sensor) -> bool:
        pinned = sensor.address == self._own.address if self._own else self._has_address(sensor)
        return pinned and not self._rests(sensor)

    def _will_do(self, sensor: Sensor) -> bool:
        return _is_same(sensor, self._own) if self._own else self.fits(sensor)

    def _best(self, seen: list[Sensor], *, can_ask: bool) -> list[Sensor]:
        in_use = sensors_in_use(self._store.data_dir)
        found = [each for each in seen if each.address not in in_use and not self._rests(each)]
        found = [each for each in found if self._will_do(each)]
        for better in (
            self._is_certain,
            lambda each: each.name == self._wanted,
            lambda each: each.address not in self._rests_until_s,
            lambda each: not can_ask and any(_is_same(each, last) for last in self._recorded[:1]),
        ):
            found = list(filter(better, found)) or found
        return found

    def _interrupted(self) -> Sensor | None:
        """After a crash or a restart, the night's own sensor is the one, whatever is in range."""
        in_use = self._in_use_at_start
        for address, name in in_use.items():
            if self.fits(taken := Sensor(address, name, "")):
                raise already_running(str(taken), self._store.data_dir)
        rows = [row for row in unfinished_nights(self._store) if is_resumable(row, self._clock)]
        sensors = [each for each in map(sensor_of, rows) if each and self.fits(each)]
        sensors = [each for each in sensors if each.address not in (*in_use, "stdin")]
        return sensors[0] if len(sensors) == 1 else None


def _why_none(candidates: list[Sensor], passed_over: list[Sensor]) -> str | None:
    listed = ", ".join(sorted(map(str, candidates or passed_over)))
    if candidates:
        return f"Several sensors are in range: {listed}. Set `device` to yours."
    if passed_over:
        return f"In range, but not taken for yours: {listed}. To use one, set `device`."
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
