"""Keeps one sensor connected, and connects again whenever its link ends."""

import asyncio
import sys
from collections.abc import Callable
from contextlib import nullcontext
from time import monotonic

from bleak.backends.device import BLEDevice

from eupnea_bridge import bluez, troubleshooting
from eupnea_bridge.clock import Clock
from eupnea_bridge.connection import Connection, DisconnectedError
from eupnea_bridge.download import Download
from eupnea_bridge.driver import Accelerometer, Driver
from eupnea_bridge.errors import BridgeError, UnusableError
from eupnea_bridge.radio import RadioClient
from eupnea_bridge.readings import Link, LinkChange, Notice, Packet, RawPacket, Reading
from eupnea_bridge.same_sensor import is_same_identity
from eupnea_bridge.scanning import ScanOutcome
from eupnea_bridge.sensors import DRIVER_BY_KIND, Sensor, driver_for
from eupnea_bridge.session import FAILURES, Limits, Session, uuids_of
from eupnea_bridge.sleep_schedule import SleepSchedule

_BATTERY_EVERY_S = 600
_CHECKS_PER_SILENCE = 3  # how often a link is checked in the time for which it may be silent
_LONGEST_CHECK_PERIOD_S = 4
_MOST_SILENT_LINKS = 2

_LEFT_TO_SLEEP = "The oximeter is off the finger, so it is left alone to go to sleep."
_PAIRING_NOW = "The sensor asks to be paired, which is being done."
_ABOUT_TO_FETCH = "The ring is off the finger. Its recording is fetched in a moment."
_STILL_CLOSING = "The ring is still closing its last recording, which takes 2 minutes."


class SensorLink(RadioClient):
    """A client of the radio that keeps one sensor connected, and emits its readings.

    It follows one address and no other, so that it never drifts to a partner's strap. A kind of
    sensor that changes its address is known by the serial number in its name.
    """

    def __init__(
        self,
        sensor: Sensor,
        emit: Callable[[Reading], None],
        clock: Clock,
        limits: Limits,
        *,
        accelerometer: bool = False,
        raw: bool = False,
        may_pair: bool = False,
        download: Download | None = None,
        live: bool = True,
    ) -> None:
        """Prepare a link, which begins once it is added to a radio.

        With `accelerometer`, that is streamed too, if this kind of sensor can have one. With `raw`,
        each packet is also emitted undecoded. With `may_pair`, a sensor that asks to be paired is
        paired; otherwise that is only reported. A `download` is made once the sensor has been taken
        off, or, without `live`, at once and in place of streaming.
        """
        super().__init__()
        self._sensor = sensor
        self._emit = emit
        self._clock = clock
        self._limits = limits
        self._raw = raw
        self._may_pair = may_pair
        self._download = download
        self._is_live = live
        self._kind = DRIVER_BY_KIND[sensor.kind]
        self._accelerometer: Accelerometer | None = None
        if accelerometer and self._kind.accelerometer:
            self._accelerometer = self._kind.accelerometer()

        self._is_fetching = not live
        """Whether links are for the download, and not for streaming."""
        self._pairs_on_next_link = False
        self._silent_links = 0
        self._backoff_s = limits.first_backoff_s
        self._pause_s = 0.0
        """How long the sensor needs to be left before the next link."""
        self._sleep_schedule = SleepSchedule(clock, limits)

    def wants(self, sensor: Sensor) -> bool:
        return self._is_ours(sensor) and not self._sleep_schedule.is_resting

    async def take_scan(self, scan: ScanOutcome, daemon: bluez.Daemon) -> None:
        """Connect if the scan heard our sensor. It returns once that has succeeded or failed."""
        ours = next((sensor for sensor in scan.devices if self._is_ours(sensor)), None)
        if ours is None:
            self._note_absence(scan)
        elif self.wants(ours):
            device = scan.heard[ours.address].device
            attempt_ended = asyncio.Event()
            self.task = asyncio.create_task(self._run_link(device, daemon, attempt_ended))
            self.task.add_done_callback(lambda task: self._on_link_ended(task, attempt_ended))
            await attempt_ended.wait()

    def take_scan_failure(self, error: Exception) -> None:
        self._emit(troubleshooting.link_change_after(error))

    def _is_ours(self, sensor: Sensor) -> bool:
        if self._kind.changes_address:
            return self._is_ours_at_any_address(sensor)
        return sensor.address == self._sensor.address

    def _is_ours_at_any_address(self, sensor: Sensor) -> bool:
        return is_same_identity(
            (sensor.address, sensor.name), (self._sensor.address, self._sensor.name)
        )

    def _note_absence(self, scan: ScanOutcome) -> None:
        """Report that a scan didn't hear our sensor, and be ready to take it up when it is back."""
        moved = [sensor for sensor in scan.sensors if self._is_ours_at_any_address(sensor)]
        detail = troubleshooting.explain_new_address(moved[0]) if moved else None
        self._emit(LinkChange(Link.SEARCHING, detail))
        self._backoff_s = self._limits.first_backoff_s
        # It has gone to sleep, so whoever wakes it has put it on.
        self._sleep_schedule.reset()
        self._silent_links = 0
        if self._download and self._is_live:
            if self._is_fetching:
                self._download.end(["The ring went away before all was fetched."])
            self._download.renew()
            self._is_fetching = False

    def _on_link_ended(self, task: asyncio.Task[None], attempt_ended: asyncio.Event) -> None:
        """Report why a link or an attempt at one ended, and set the time of the next attempt."""
        # Unless this client was removed, its task is cancelled only when BlueZ or the bus has gone.
        error = EOFError() if task.cancelled() else task.exception()
        if error and not isinstance(error, FAILURES):  # a bug, whose traceback should be seen
            sys.excepthook(type(error), error, error.__traceback__)
        if error and not self.is_removed:
            self._report_failure(error)
        if self._is_fetching and self._download and not self._download.is_due:
            self._is_fetching = False
            self._leave_to_sleep(_LEFT_TO_SLEEP)

        self.begin_waiting(max(self._backoff_s, self._pause_s))
        self._backoff_s = min(self._backoff_s * 2, self._limits.longest_backoff_s)
        self._pause_s = 0.0
        self.task = None
        attempt_ended.set()

    def _report_failure(self, error: BaseException) -> None:
        """Emit why a link failed, and decide whether to pair or to leave the sensor alone."""
        # Every other try goes without pairing, in case the sensor was only slow.
        may_pair_next = self._may_pair and not self._pairs_on_next_link
        self._pairs_on_next_link = may_pair_next and troubleshooting.needs_pairing(error)
        if self._pairs_on_next_link:
            change = LinkChange(Link.LOST, _PAIRING_NOW, begins_pairing=True)
        else:
            change = troubleshooting.link_change_after(error)

        is_useless = isinstance(error, UnusableError) or self._silent_links >= _MOST_SILENT_LINKS
        if self._is_fetching and self._download:
            self._emit(change)
            self._download.note_failure(change.detail or "")
        elif is_useless and self._kind.sleeps_when_left:
            self._leave_to_sleep(f"{change.detail} It is left alone for a while.")
        else:
            self._emit(change)

    async def _run_link(
        self, device: BLEDevice, daemon: bluez.Daemon, attempt_ended: asyncio.Event
    ) -> None:
        """Connect, set `attempt_ended`, and then stream or fetch until the link ends."""
        self._emit(LinkChange(Link.CONNECTING))
        connection = Connection(device, daemon, self._limits)
        pairing_agent = daemon.agreeing_to_pair(device) if self._may_pair else nullcontext()
        try:
            async with pairing_agent:
                await connection.open()
                attempt_ended.set()
                if self._pairs_on_next_link:
                    await daemon.pair(device, self._limits.connect_s)
                driver_class = driver_for(self._kind.kind, uuids_of(connection.client))
                driver = driver_class()
                if self._is_fetching and self._download:
                    await self._fetch(self._download, connection, driver)
                    return
                session = self._begin_session(connection, driver, driver.decode, raw=self._raw)
                await driver.start(session)
            self._emit(LinkChange(Link.CONNECTED))
            if self._accelerometer:
                self._accelerometer.begin_link(session)
                await self._accelerometer.tend(session)
            await self._supervise_stream(session, connection.dropped)
        finally:
            await connection.close()

    def _begin_session(
        self,
        connection: Connection,
        driver: Driver,
        decode: Callable[[RawPacket], Packet | None],
        *,
        raw: bool,
    ) -> Session:
        connection.session = Session(
            connection.client,
            self._emit,
            self._clock,
            self._limits,
            name=self._sensor.name,
            signal=driver.signal,
            decode=decode,
            raw=raw,
        )
        return connection.session

    async def _fetch(self, download: Download, connection: Connection, driver: Driver) -> None:
        """Fetch the sensor's new recordings, until that is done or the link drops."""
        if not driver.memory:  # its name misled
            download.end([f"{self._sensor} keeps no recordings."])
            return
        memory = driver.memory()
        session = self._begin_session(connection, driver, memory.decode, raw=False)
        self._emit(LinkChange(Link.CONNECTED))

        fetching = asyncio.create_task(download.fetch(session, memory))
        wait_for_drop = asyncio.create_task(connection.dropped.wait())
        try:
            await asyncio.wait([fetching, wait_for_drop], return_when=asyncio.FIRST_COMPLETED)
        finally:
            fetching.cancel()
            wait_for_drop.cancel()
        self._backoff_s = self._limits.first_backoff_s
        if not fetching.done():
            raise DisconnectedError
        try:
            fetching.result()
        except TimeoutError as error:
            raise BridgeError(
                "The ring stopped answering, as some do while they are worn."
            ) from error

        if download.is_due:
            self._emit(Notice(_STILL_CLOSING))
            self._emit(LinkChange(Link.CLOSED))
            self._pause_s = self._limits.closing_s

    async def _supervise_stream(self, session: Session, dropped: asyncio.Event) -> None:
        """Look after a streaming link: poll the sensor, read its battery and watch for silence.

        The samples themselves come by the session's callbacks. This returns if the sensor is left
        because it is unworn, and raises if the link ends in any other way.
        """
        began_s = self._clock.steady_s()
        battery_due_s = began_s
        period_s = self._check_period_s(session)
        wait_for_drop = asyncio.create_task(dropped.wait())
        try:
            while not dropped.is_set():
                now_s = self._clock.steady_s()
                self._raise_if_silent(session, began_s, now_s)
                if self._leave_if_unworn(session, began_s):
                    return
                await session.poll_if_due()
                if now_s >= battery_due_s:
                    battery_due_s = now_s + _BATTERY_EVERY_S
                    await session.report_battery()
                if self._accelerometer:
                    await self._accelerometer.tend(session)
                # Wake at whole multiples of the period, so that one waking serves every link.
                # That takes the event loop's own clock, as `self._clock` may be a simulated one.
                await asyncio.wait([wait_for_drop], timeout=period_s - monotonic() % period_s)
            # The link has dropped. For an oximeter that is off the finger, that is no fault.
            if not self._leave_if_unworn(session, began_s):
                raise DisconnectedError
        finally:
            wait_for_drop.cancel()
            if session.last_heard_s > began_s:
                self._backoff_s = self._limits.first_backoff_s
                self._silent_links = 0

    def _check_period_s(self, session: Session) -> float:
        """Return how often a streaming link needs looking after."""
        longest_s: float = _LONGEST_CHECK_PERIOD_S
        if self._accelerometer:
            longest_s = self._accelerometer.tend_every_s
        return min(self._limits.silence_s / _CHECKS_PER_SILENCE, session.poll_every_s, longest_s)

    def _raise_if_silent(self, session: Session, began_s: float, now_s: float) -> None:
        """End a link that has stalled, and count it if it never gave a sample."""
        silent_for_s = now_s - max(session.last_heard_s, began_s)
        if silent_for_s > self._limits.silence_s:
            if session.last_heard_s <= began_s:
                self._silent_links += 1
            raise BridgeError(f"The sensor sent nothing for {self._limits.silence_s:g} s.")

    def _leave_if_unworn(self, session: Session, began_s: float) -> bool:
        """Return whether to end the link because an oximeter has been off the finger for a while.

        If so, this also arranges what follows: fetching its recording, or leaving it to sleep.
        """
        if not self._kind.sleeps_when_left:
            return False
        if self._download and session.last_worn_s > began_s:
            self._download.renew()
        if not self._sleep_schedule.is_time_to_leave(session, began_s):
            return False
        if self._download and self._download.is_due:
            self._is_fetching = True
            self._pause_s = self._limits.saving_s
            self._emit(LinkChange(Link.CLOSED, _ABOUT_TO_FETCH))
        else:
            self._leave_to_sleep(_LEFT_TO_SLEEP)
        return True

    def _leave_to_sleep(self, reason: str) -> None:
        self._sleep_schedule.begin_rest()
        self._emit(LinkChange(Link.CLOSED, reason))
