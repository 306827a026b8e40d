"""A live run: a sensor for each role, through the monitor, into the store and the house."""

import gc
import logging
from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from itertools import takewhile
from pathlib import Path

from eupnea.errors import EupneaError, StoreError, UsageError
from eupnea.inference.model import load_model
from eupnea.live.capture_file import CaptureWriter
from eupnea.live.feed import Arrival, Feed
from eupnea.live.monitor import Monitor
from eupnea.live.night import is_resumable
from eupnea.live.roles import MAIN, Role, is_piped, roles_in
from eupnea.live.sensor_choice import SensorChooser, live_nights, sensor_of, unfinished_nights
from eupnea.live.sensor_prompt import ask_at_terminal
from eupnea.live.sensor_state import STDIN
from eupnea.live_run import systemd_watchdog
from eupnea.live_run.outputs import LiveOutputs
from eupnea.presentation.sentences.notices import DISCLAIMER
from eupnea.ring_sync.during_run import SyncDuringRun
from eupnea.settings import Settings
from eupnea.store import maintenance
from eupnea.store.locks import hold_sensor
from eupnea.store.reader import Store
from eupnea.store.writer import StoreWriter
from eupnea.system.stop_signals import stop_requests
from eupnea_bridge import troubleshooting
from eupnea_bridge.clock import Clock
from eupnea_bridge.errors import NoBluetoothError
from eupnea_bridge.radio import Sighting
from eupnea_bridge.readings import Link, LinkChange, Reading
from eupnea_bridge.sensors import Sensor

log = logging.getLogger(__name__)


def monitor_live(
    settings: Settings,
    *,
    json: bool,
    clock: Clock | None = None,
    source: Iterable[Arrival | None] | None = None,
    capture: Path | None = None,
) -> None:
    """Records until a signal stops it. `source` stands in for Bluetooth, and brings its sensors."""
    load_model(settings.model)  # a damaged model should show now, not once the strap is on
    for signal in filter(None, (role.signal for role in roles_in(settings))):
        load_model(signal=signal)
    if settings.rate_hz is not None and not 1 <= settings.rate_hz <= 512:
        raise UsageError(f"rate_hz is {settings.rate_hz:g}; it must be from 1 to 512")
    with ExitStack() as stack:
        run = _Run(stack, settings, clock or Clock(), json=json, capture=capture)
        systemd_watchdog.notify("READY=1")
        run.record(source)
    if run.writer.problem:
        raise StoreError(f"the end of the night was not saved. {run.writer.problem}")


class _Run:
    def __init__(
        self,
        stack: ExitStack,
        settings: Settings,
        clock: Clock,
        *,
        json: bool,
        capture: Path | None,
    ) -> None:
        self._settings, self._clock, self._store = settings, clock, Store(settings.data_dir)
        self._stop, self._stack = stack.enter_context(stop_requests()), stack
        self.writer = stack.enter_context(closing(StoreWriter(settings.data_dir)))
        maintenance.inspect(self._store, self.writer, settings.topic_root)
        self._capture = capture and stack.enter_context(
            closing(CaptureWriter(capture, settings, clock))
        )
        self._outputs = out = LiveOutputs(stack, settings, self.writer, json=json)
        self._monitor = Monitor(settings, clock, self.writer, out.deliver, out.outbox, out.problem)
        self._feed = stack.enter_context(closing(Feed(settings, clock, raw=bool(capture))))
        self._choosers: dict[Role, SensorChooser] = {}
        self._locks: dict[Role, ExitStack] = {}
        self._latest: dict[Role, Sensor] = {}
        self._errands, self._is_tidy = SyncDuringRun(settings, clock), False
        # A service has nobody to ask, and would only be started again.
        self._may_ask = not systemd_watchdog.is_service()

    def record(self, source: Iterable[Arrival | None] | None) -> None:
        if source is None:
            self._look_for_sensors()
            source = self._feed.arrivals(self._stop, self._monitor.due_s)
        else:
            source = takewhile(lambda _: not self._stop.is_set(), source)
        for arrival in source:
            self._handle(arrival)
            self._review(arrival)
        resumable = systemd_watchdog.is_service() and self._stop.is_set()
        if self._capture and not resumable:
            self._capture.stopped()
        self._monitor.close(resumable=resumable)
        self._tidy()
        self._outputs.drain()

    def _look_for_sensors(self) -> None:
        settings, roles = self._settings, roles_in(self._settings)
        for role in (each for each in roles if not is_piped(each, settings)):
            self._choosers[role] = SensorChooser(role, settings, self._store, self._clock)
        self._take_stock()
        for role in roles:
            chooser = self._choosers.get(role)
            if sensor := chooser.interrupted() if chooser else STDIN:
                self._follow(role, sensor)
            elif chooser:
                self._search(chooser)

    def _take_stock(self) -> None:
        """Recalls the last verdict, and ends stale nights, whose sensors may never come back."""
        summaries = {}
        with suppress(StoreError):
            summaries = self._store.summaries()
        for row, _ in reversed(live_nights(self._store)):
            if not ((sensor := sensor_of(row)) and self._is_ours(sensor)):
                continue
            if row.finished:
                self._monitor.last_summary = summaries.get(row.id, self._monitor.last_summary)
            elif not is_resumable(row, self._clock):
                lock = hold_sensor(self._store.data_dir, sensor.address, sensor.name)
                with suppress(UsageError), lock:  # another run may have it
                    self._monitor.resume([row])

    def _is_ours(self, sensor: Sensor) -> bool:
        if sensor == STDIN:
            return MAIN not in self._choosers
        return any(chooser.fits(sensor) for chooser in self._choosers.values())

    def _search(self, chooser: SensorChooser) -> None:
        log.info("Looking for %s. Put it on to wake it.", chooser.sought)
        if chooser.role is MAIN and (expected := chooser.expected()) and expected.signal:
            self._monitor.expect(expected.signal)
            if self._capture:
                self._capture.awaits(expected.signal)
        self._pass_on(LinkChange(Link.SEARCHING), chooser.role)
        self._feed.search(chooser.role, chooser.is_certain)

    def _choose(self, chooser: SensorChooser, sighting: Sighting) -> None:
        asks = self._may_ask and chooser.role is MAIN
        if error := sighting.error:
            if asks and isinstance(error, NoBluetoothError):
                raise EupneaError(str(error)) from error
            choice: Sensor | LinkChange = LinkChange(
                Link.UNAVAILABLE, troubleshooting.explain(error)
            )
        else:
            choice = chooser.choose(sighting.sensors, ask_at_terminal if asks else None)
        if isinstance(choice, Sensor):
            return self._follow(chooser.role, choice)
        return self._pass_on(choice, chooser.role)

    def _follow(self, role: Role, sensor: Sensor) -> None:
        self._attach(role, sensor)
        download = self._errands.download_from(sensor, lambda it: self._feed.put(Arrival(it, role)))
        self._feed.follow(role, sensor, download)

    def _attach(self, role: Role, sensor: Sensor) -> None:
        if role not in self._locks:
            self._locks[role] = self._stack.enter_context(ExitStack())
        # Where another run took it first, only the main sensor is worth ending this one for.
        with suppress(*[UsageError] * (role is not MAIN)):
            lock = hold_sensor(self._store.data_dir, sensor.address, sensor.name)
            self._locks[role].enter_context(lock)
        log.info("Recording %s into %s.\n%s", sensor, self._store.data_dir, DISCLAIMER)
        self._latest[role], self._is_tidy = sensor, False
        self._may_ask = self._may_ask and role is not MAIN
        if self._capture:
            self._capture.add(sensor, role)
        unfinished = unfinished_nights(self._store, sensor)
        self._outputs.view.begin(self._monitor.attach(role, sensor, unfinished))

    def _handle(self, arrival: Arrival | None) -> None:
        match arrival:
            case None:
                self._monitor.tick(self._clock.steady_s())
            case (Sensor() as sensor, role):
                self._attach(role, sensor)
            case (Sighting() as sighting, role):
                if not (self._monitor.sensors[role].sensor or self._stop.is_set()):
                    self._choose(self._choosers[role], sighting)
            case ((sensor, news), role):
                self._choosers[role].note_use(sensor)
                self._is_tidy &= not self._errands.take(sensor, news)
            case (reading, role) if self._monitor.sensors[role].sensor:  # else it is a former one's
                self._pass_on(reading, role)

    def _pass_on(self, reading: Reading, role: Role) -> None:
        if self._capture:
            self._capture.add(reading, role)
        self._monitor.handle(reading, role)

    def _review(self, arrival: Arrival | None) -> None:
        """Lets go of the sensors that should give way, and tidies up between nights."""
        monitor = self._monitor
        change = arrival.what if arrival else None
        is_search = isinstance(change, LinkChange) and change.link is Link.SEARCHING
        for role, chooser in self._choosers.items():
            is_absent = is_search and arrival is not None and arrival.role is role
            if not chooser.keeps(monitor.sensors[role], monitor.night, is_absent=is_absent):
                monitor.detach(role)
                self._locks[role].close()
                self._search(chooser)
        if not (monitor.night or self._is_tidy):
            self._tidy()
        self._is_tidy = not monitor.night

    def _tidy(self) -> None:
        for summary in self._errands.import_pending():
            self._monitor.announce(summary)
        sensors = list(self._latest.values())
        maintenance.apply_retention(self._store, self.writer, self._settings.keep_nights, sensors)
        gc.collect()  # the night's interpreters hang in cycles, and would pile up for days
