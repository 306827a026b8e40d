"""The main loop of `eupnea run`: it finds a sensor for each role, and feeds the monitor."""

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
from eupnea.live.outage import is_resumable
from eupnea.live.roles import MAIN, Role, is_piped, roles_in
from eupnea.live.sensor_choice import SensorChooser, unfinished_nights
from eupnea.live.sensor_prompt import ask_at_terminal
from eupnea.live.sensor_state import STDIN
from eupnea.live.stored_nights import live_nights, sensor_of
from eupnea.live.wearer import give_sensor_to, last_summary_of_wearer
from eupnea.live_run import systemd_watchdog
from eupnea.live_run.outputs import LiveOutputs
from eupnea.person.tags import normalise_label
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
from eupnea_bridge.download import DownloadNews
from eupnea_bridge.errors import NoBluetoothError
from eupnea_bridge.radio import Sighting
from eupnea_bridge.readings import Link, LinkChange, Reading
from eupnea_bridge.sensors import Sensor

log = logging.getLogger(__name__)

_LOWEST_RATE_HZ = 1
_HIGHEST_RATE_HZ = 512


def monitor_live(
    settings: Settings,
    *,
    json: bool,
    clock: Clock | None = None,
    source: Iterable[Arrival | None] | None = None,
    capture: Path | None = None,
    person: str | None = None,
) -> None:
    """Record night after night, until a stop signal comes or the input ends.

    `source` stands in for Bluetooth. It must bring its own sensors, and None to let time pass.
    `person` is the name of someone to whom each sensor is given as it is found.
    """
    _check_before_starting(settings)
    if person is not None:
        person = normalise_label(person, "name")
    with ExitStack() as stack:
        run = _Run(stack, settings, clock or Clock(), json=json, capture=capture, person=person)
        systemd_watchdog.notify("READY=1")
        run.record(source)
    if run.writer.problem:
        raise StoreError(f"the end of the night was not saved. {run.writer.problem}")


def _check_before_starting(settings: Settings) -> None:
    """Raise for a damaged model or an impossible rate now, and not once the sensor is on."""
    load_model(settings.model)
    for role in roles_in(settings):
        if role.signal:
            load_model(signal=role.signal)
    rate_hz = settings.rate_hz
    if rate_hz is not None and not _LOWEST_RATE_HZ <= rate_hz <= _HIGHEST_RATE_HZ:
        raise UsageError(
            f"rate_hz is {rate_hz:g}; it must be from {_LOWEST_RATE_HZ} to {_HIGHEST_RATE_HZ}"
        )


class _Run:
    """The parts of one live run, wired together. `stack` closes them, the last opened first."""

    def __init__(
        self,
        stack: ExitStack,
        settings: Settings,
        clock: Clock,
        *,
        json: bool,
        capture: Path | None,
        person: str | None,
    ) -> None:
        self._person = person
        self._stack = stack
        self._settings = settings
        self._clock = clock
        self._store = Store(settings.data_dir)
        self._stop = stack.enter_context(stop_requests())
        self.writer = stack.enter_context(closing(StoreWriter(settings.data_dir)))
        maintenance.check_for_damage(self._store, self.writer, settings.topic_root)
        self._store.try_to_settle_household()
        self._capture: CaptureWriter | None = None
        if capture:
            self._capture = stack.enter_context(closing(CaptureWriter(capture, settings, clock)))
        self._outputs = LiveOutputs(stack, settings, self.writer, json=json)
        self._monitor = Monitor(
            settings,
            clock,
            self.writer,
            deliver=self._outputs.deliver,
            outbox=self._outputs.outbox,
            output_problem=self._outputs.problem,
        )
        self._feed = stack.enter_context(closing(Feed(settings, clock, raw=bool(capture))))
        self._ring_sync = SyncDuringRun(settings, clock)
        self._choosers: dict[Role, SensorChooser] = {}
        """One for each role that is filled over Bluetooth."""
        self._sensor_locks: dict[Role, ExitStack] = {}
        self._last_sensors: dict[Role, Sensor] = {}
        self._is_housekeeping_due = True
        # A service has nobody to ask, and after an error it would only be started again.
        self._may_ask = not systemd_watchdog.is_service()

    def record(self, source: Iterable[Arrival | None] | None) -> None:
        """Handle all that comes from the sensors, or from `source`, and then close the night."""
        arrivals: Iterable[Arrival | None]
        if source is None:
            self._start_looking_for_sensors()
            arrivals = self._feed.arrivals(self._stop, self._monitor.due_s)
        else:
            arrivals = takewhile(lambda _: not self._stop.is_set(), source)
        for arrival in arrivals:
            self._handle(arrival)
            self._review_sensors(arrival)
            self._keep_house_if_due()

        # A service may only be restarting, so its night is left for the next start to resume.
        resumable = systemd_watchdog.is_service() and self._stop.is_set()
        if self._capture and not resumable:
            self._capture.add_stopped()
        self._monitor.close(resumable=resumable)
        self._keep_house()
        self._outputs.drain()

    # Starting up

    def _start_looking_for_sensors(self) -> None:
        """Connect each role to the sensor of its interrupted night, or else begin a search."""
        roles = roles_in(self._settings)
        for role in roles:
            if not is_piped(role, self._settings):
                self._choosers[role] = SensorChooser(role, self._settings, self._store, self._clock)
        self._go_through_earlier_nights()
        for role in roles:
            chooser = self._choosers.get(role)
            if chooser is None:
                self._follow(role, STDIN)
                continue
            sensor = chooser.take_interrupted()
            if sensor:
                self._follow(role, sensor)
            else:
                self._search(chooser)

    def _go_through_earlier_nights(self) -> None:
        """Recall the last summary of this run's sensors, and end their stale unfinished nights.

        Those can't wait for their sensor to be found, since it may never come back.
        """
        recorded = []
        stale = []
        for row, _ in reversed(live_nights(self._store)):
            sensor = sensor_of(row)
            if sensor is None or not self._fits_a_role(sensor):
                continue
            recorded.append(row)
            if not row.finished and not is_resumable(row, self._clock):
                stale.append((row, sensor))
        for row, sensor in stale:
            lock = hold_sensor(self._store.data_dir, sensor.address, sensor.name)
            with suppress(UsageError), lock:  # another run may have it
                self._monitor.resume([row])
        stored_summary = last_summary_of_wearer(self._store, recorded)
        # While the disk refuses, only the monitor knows of a night that it has just ended.
        if not (self.writer.problem and self._monitor.last_summary):
            self._monitor.last_summary = stored_summary

    def _fits_a_role(self, sensor: Sensor) -> bool:
        if sensor == STDIN:
            return is_piped(MAIN, self._settings)
        return any(chooser.matcher.fits(sensor) for chooser in self._choosers.values())

    # Finding and following a sensor

    def _search(self, chooser: SensorChooser) -> None:
        """Have the radio report the sensors in range, until one is chosen for this role."""
        log.info("Looking for %s. Put it on to wake it.", chooser.sought)
        if chooser.role is MAIN:
            expected = chooser.expected()
            if expected and expected.signal:
                self._monitor.expect(expected.signal)
                if self._capture:
                    self._capture.add_awaited(expected.signal)
        self._pass_to_monitor(LinkChange(Link.SEARCHING), chooser.role)
        self._feed.search(chooser.role, chooser.is_certain)

    def _choose(self, chooser: SensorChooser, sighting: Sighting) -> None:
        """Follow one of the sensors that a scan has found, or report why there is none.

        Where someone has just started the run by hand, a machine without Bluetooth is an error.
        Otherwise the run waits for Bluetooth to come.
        """
        is_attended = self._may_ask and chooser.role is MAIN
        error = sighting.error
        if error:
            if is_attended and isinstance(error, NoBluetoothError):
                raise EupneaError(str(error)) from error
            unavailable = LinkChange(Link.UNAVAILABLE, troubleshooting.explain(error))
            self._pass_to_monitor(unavailable, chooser.role)
            return
        choice = chooser.choose(sighting.sensors, ask_at_terminal if is_attended else None)
        if isinstance(choice, Sensor):
            self._follow(chooser.role, choice)
        else:
            self._pass_to_monitor(choice, chooser.role)

    def _follow(self, role: Role, sensor: Sensor) -> None:
        """Give the role to a sensor, and have the feed connect to it."""

        def queue_download_news(sensor_and_news: tuple[Sensor, DownloadNews]) -> None:
            self._feed.put(Arrival(sensor_and_news, role))

        self._attach(role, sensor)
        download = self._ring_sync.download_from(sensor, queue_download_news)
        self._feed.follow(role, sensor, download)

    def _attach(self, role: Role, sensor: Sensor) -> None:
        """Lock a sensor against other runs, and pass it on with its unfinished nights."""
        self._lock(role, sensor)
        if self._person:
            give_sensor_to(self._person, sensor, self._store)
        log.info("Recording %s into %s.\n%s", sensor, self._store.data_dir, DISCLAIMER)
        self._last_sensors[role] = sensor
        self._is_housekeeping_due = True
        if role is MAIN:
            self._may_ask = False
        if self._capture:
            self._capture.add(sensor, role)
        unfinished = unfinished_nights(self._store, sensor)
        already_sent = self._monitor.attach(role, sensor, unfinished)
        self._outputs.view.begin(already_sent)

    def _lock(self, role: Role, sensor: Sensor) -> None:
        if role not in self._sensor_locks:
            self._sensor_locks[role] = self._stack.enter_context(ExitStack())
        try:
            lock = hold_sensor(self._store.data_dir, sensor.address, sensor.name)
            self._sensor_locks[role].enter_context(lock)
        except UsageError:
            # Another run took it first. Only the main sensor is worth ending this run for.
            if role is MAIN:
                raise

    # What is done for each arrival

    def _handle(self, arrival: Arrival | None) -> None:
        """Pass an arrival to the part that deals with it. None means that only time has passed."""
        if arrival is None:
            self._monitor.tick(self._clock.steady_s())
            return
        item, role = arrival
        if isinstance(item, Sensor):
            self._attach(role, item)
        elif isinstance(item, Sighting):
            if not self._monitor.sensors[role].sensor and not self._stop.is_set():
                self._choose(self._choosers[role], item)
        elif isinstance(item, tuple):
            sensor, news = item
            self._choosers[role].end_trial(sensor)
            download_has_ended = self._ring_sync.handle_news(sensor, news)
            if download_has_ended:
                self._is_housekeeping_due = True
        elif self._monitor.sensors[role].sensor:  # else it is from a sensor that was let go
            self._pass_to_monitor(item, role)

    def _pass_to_monitor(self, reading: Reading, role: Role) -> None:
        if self._capture:
            self._capture.add(reading, role)
        self._monitor.handle(reading, role)

    def _review_sensors(self, arrival: Arrival | None) -> None:
        """Let go of each sensor that its chooser no longer keeps, and search for another."""
        absent_role = _role_reported_absent(arrival)
        for role, chooser in self._choosers.items():
            state = self._monitor.sensors[role]
            is_kept = chooser.review(state, self._monitor.night, is_absent=role is absent_role)
            if not is_kept:
                self._monitor.detach(role)
                self._sensor_locks[role].close()
                self._search(chooser)

    def _keep_house_if_due(self) -> None:
        """Keep house once after each night, new sensor or download, but never during a night."""
        if self._monitor.night:
            self._is_housekeeping_due = True
        elif self._is_housekeeping_due:
            self._keep_house()
            self._is_housekeeping_due = False

    def _keep_house(self) -> None:
        """Make nights of fetched recordings, apply `keep_nights`, and free memory."""
        for summary in self._ring_sync.import_pending():
            self._monitor.announce(summary)
        sensors = list(self._last_sensors.values())
        maintenance.apply_retention(self._store, self.writer, self._settings.keep_nights, sensors)
        gc.collect()  # the night's interpreters hang in cycles, and would pile up for days


def _role_reported_absent(arrival: Arrival | None) -> Role | None:
    """Return the arrival's role if it says that the link is searching for that role's sensor."""
    if arrival is None:
        return None
    item, role = arrival
    if isinstance(item, LinkChange) and item.link is Link.SEARCHING:
        return role
    return None
