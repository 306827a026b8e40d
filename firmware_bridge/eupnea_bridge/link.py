"""Keeps one sensor connected for as long as it takes."""

import asyncio
import sys
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import partial
from math import inf
from time import monotonic

from bleak import BleakClient
from bleak.backends.device import BLEDevice

from eupnea_bridge import bluez, troubleshooting
from eupnea_bridge.clock import Clock
from eupnea_bridge.download import Download, Memory
from eupnea_bridge.drivers.polar import Accelerometer
from eupnea_bridge.errors import BridgeError, UnansweredError, UnusableError
from eupnea_bridge.radio import Client
from eupnea_bridge.readings import Link, LinkChange, Notice, Reading
from eupnea_bridge.same_sensor import is_same
from eupnea_bridge.scanning import Found
from eupnea_bridge.sensors import KINDS, Sensor, driver_for
from eupnea_bridge.session import FAILURES, Limits, Session, uuids_of

_BATTERY_EVERY_S = 600
_WATCHES_A_SILENCE = 3
_ACCELEROMETER_EVERY_S, _SLOWEST_WATCH_S = 1, 4
_LET_GO = "The oximeter is off the finger, so it is left alone to go to sleep."
_DISCONNECTED = "The sensor disconnected."
PAIRING_NOW = "The sensor asks to be paired, which is being done."
_TO_FETCH = "The ring is off the finger. Its recording is fetched in a moment."
_WAKING_S = 10
_MOST_SILENT_LINKS = 2


class SensorLink(Client):
    """Follows one address and no other, so that it never drifts to a partner's strap.

    A kind that changes its address is known by the serial number in its name.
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
        """With `may_pair`, it pairs with a sensor that asks for that. Else it only says so.

        A `download` is made once the sensor has been taken off; without `live`, it is all there is.
        """
        super().__init__()
        self._download, self._is_live, self._fetches = download, live, not live
        self._silent_links, self._pause_s, self._unworn_since_s = 0, 0.0, inf
        self._may_pair, self._pairs, self._raw = may_pair, False, raw
        self._sensor, self._emit, self._clock, self._limits = sensor, emit, clock, limits
        self._accelerometer = Accelerometer() if accelerometer else None
        self._backoff_s = limits.first_backoff_s
        self._kind = KINDS[sensor.kind]
        self._rest_s, self._rests_until_s = 0.0, -inf

    def wants(self, sensor: Sensor) -> bool:
        return self._is_ours(sensor) and self._clock.steady_s() >= self._rests_until_s

    async def offer(self, found: Found, daemon: bluez.Daemon) -> None:
        if not (ours := next(filter(self._is_ours, found.devices), None)):
            moved = filter(self._is_namesake, found.sensors)
            self._emit(
                LinkChange(Link.SEARCHING, next(map(troubleshooting.on_new_address, moved), None))
            )
            self._backoff_s = self._limits.first_backoff_s
            # It has gone to sleep, so whoever wakes it has put it on.
            self._rest_s, self._rests_until_s, self._silent_links = 0.0, -inf, 0
            self._unworn_since_s = inf
            if self._download and self._is_live:
                if self._fetches:
                    self._download.end(["The ring went away before all was fetched."])
                self._download.renew()
                self._fetches = False
        elif self.wants(ours):
            settled, (_, device) = asyncio.Event(), found.heard[ours.address]
            self.task = asyncio.create_task(self._hold(device, daemon, settled))
            self.task.add_done_callback(lambda task: self._on_end(task, settled))
            await settled.wait()

    def fail(self, error: Exception) -> None:
        self._emit(troubleshooting.link_after(error))

    def _is_ours(self, sensor: Sensor) -> bool:
        if self._kind.changes_address:
            return self._is_namesake(sensor)
        return sensor.address == self._sensor.address

    def _is_namesake(self, sensor: Sensor) -> bool:
        return is_same((sensor.address, sensor.name), (self._sensor.address, self._sensor.name))

    def _on_end(self, task: asyncio.Task[None], settled: asyncio.Event) -> None:
        error = EOFError() if task.cancelled() else task.exception()
        if error and not isinstance(error, FAILURES):
            sys.excepthook(type(error), error, error.__traceback__)
        if error and not self.is_removed:
            self._report(error)
        if self._fetches and self._download and not self._download.is_due:
            self._fetches = False
            self._leave_to_sleep(_LET_GO)
        self.wait_anew(max(self._backoff_s, self._pause_s))
        self._backoff_s = min(self._backoff_s * 2, self._limits.longest_backoff_s)
        self.task, self._pause_s = None, 0.0
        settled.set()

    def _report(self, error: BaseException) -> None:
        # Every other try goes without, in case the sensor was only slow.
        self._pairs = self._may_pair and not self._pairs and troubleshooting.needs_pairing(error)
        change = (
            LinkChange(Link.LOST, PAIRING_NOW) if self._pairs else troubleshooting.link_after(error)
        )
        is_useless = isinstance(error, UnusableError) or self._silent_links >= _MOST_SILENT_LINKS
        if self._fetches and self._download:
            self._emit(change)
            self._download.note_failure(change.detail or "")
        elif is_useless and self._kind.sleeps_when_left:
            self._leave_to_sleep(f"{change.detail} It is left alone for a while.")
        else:
            self._emit(change)

    async def _hold(self, device: BLEDevice, daemon: bluez.Daemon, settled: asyncio.Event) -> None:
        """Connects, sets `settled`, and records or fetches until the link ends."""
        limits, dropped, session = self._limits, asyncio.Event(), None
        self._emit(LinkChange(Link.CONNECTING))

        def on_disconnect(_: BleakClient) -> None:
            # bleak tries again inside `connect`, and reports each try that failed.
            if settled.is_set():
                dropped.set()

        client = BleakClient(device, on_disconnect, timeout=limits.connect_s)
        opened = partial(Session, client, self._emit, self._clock, limits, name=self._sensor.name)
        try:
            async with daemon.agreeing_to_pair(device) if self._may_pair else nullcontext():
                await self._connect(client, device, daemon)
                settled.set()
                if self._pairs:
                    await daemon.pair(device, limits.connect_s)
                driver = driver_for(self._kind.kind, uuids_of(client))()
                if self._fetches and self._download:
                    if not driver.memory:  # its name misled
                        return self._download.end([f"{self._sensor} keeps no recordings."])
                    memory = driver.memory()
                    session = opened(signal=driver.signal, decode=memory.decode)
                    return await self._fetch(self._download, session, memory, dropped)
                session = opened(signal=driver.signal, decode=driver.decode, raw=self._raw)
                await driver.start(session)
            self._emit(LinkChange(Link.CONNECTED))
            if self._accelerometer:
                self._accelerometer.new_link(session)
                await self._accelerometer.tend(session)
            return await self._watch(session, dropped)
        finally:
            leaving = asyncio.create_task(self._leave(client, session, device, daemon, dropped))
            try:
                await asyncio.shield(leaving)
            finally:
                await leaving

    async def _fetch(
        self, download: Download, session: Session, memory: Memory, dropped: asyncio.Event
    ) -> None:
        self._emit(LinkChange(Link.CONNECTED))
        tasks = [
            asyncio.create_task(each) for each in (download.fetch(session, memory), dropped.wait())
        ]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
        self._backoff_s = self._limits.first_backoff_s
        if not tasks[0].done():
            raise BridgeError(_DISCONNECTED)
        try:
            tasks[0].result()
        except TimeoutError as error:
            raise BridgeError(
                "The ring stopped answering, as some do while they are worn."
            ) from error
        if download.is_due:
            self._emit(
                Notice("The ring is still closing its last recording, which takes 2 minutes.")
            )
            self._emit(LinkChange(Link.CLOSED))
            self._pause_s = self._limits.closing_s

    async def _connect(self, client: BleakClient, device: BLEDevice, daemon: bluez.Daemon) -> None:
        limits = self._limits

        async def is_linked() -> bool:
            await asyncio.sleep(limits.connect_s * 0.75)
            with suppress(*FAILURES):
                return device.address in [each.address for each in (await daemon.known()).connected]
            return False

        # A link that is made but never gives its services is waiting for a pairing.
        linked = asyncio.create_task(is_linked())
        try:
            # The outer limit ends bleak's own clean-up, should BlueZ hang in that too.
            async with asyncio.timeout(limits.connect_s + limits.call_s):
                await client.connect()
        except TimeoutError as error:
            if linked.done() and linked.result():
                raise UnansweredError from error
            raise
        finally:
            linked.cancel()
        if not client.is_connected:
            raise BridgeError(_DISCONNECTED)

    async def _watch(self, session: Session, dropped: asyncio.Event) -> None:
        began_s = battery_due_s = self._clock.steady_s()
        every_s = min(
            self._limits.silence_s / _WATCHES_A_SILENCE,
            session.poll_every_s,
            _ACCELEROMETER_EVERY_S if self._accelerometer else _SLOWEST_WATCH_S,
        )
        dropping = asyncio.create_task(dropped.wait())
        try:
            while not dropped.is_set():
                now_s = self._clock.steady_s()
                if now_s - max(session.heard_s, began_s) > self._limits.silence_s:
                    self._silent_links += session.heard_s <= began_s
                    raise BridgeError(f"The sensor sent nothing for {self._limits.silence_s:g} s.")
                if self._kind.sleeps_when_left and self._lets_go(session, began_s):
                    return
                await session.tend()
                if now_s >= battery_due_s:
                    battery_due_s = now_s + _BATTERY_EVERY_S
                    await session.report_battery()
                if self._accelerometer:
                    await self._accelerometer.tend(session)
                # On a common grid, so that one waking serves every link.
                await asyncio.wait([dropping], timeout=every_s - monotonic() % every_s)
            if not (self._kind.sleeps_when_left and self._lets_go(session, began_s)):
                raise BridgeError(_DISCONNECTED)
        finally:
            dropping.cancel()
            if session.heard_s > began_s:
                self._backoff_s, self._silent_links = self._limits.first_backoff_s, 0

    def _lets_go(self, session: Session, began_s: float) -> bool:
        """Whether it has been unworn long enough to be left to sleep.

        One that is still off the finger after a rest is soon left again, and for longer.
        """
        limits = self._limits
        # Counted across links, or one that drops every minute would never be let go.
        self._unworn_since_s = min(self._unworn_since_s, began_s)
        if session.worn_s > began_s:
            self._rest_s, self._unworn_since_s = 0, session.worn_s
            if self._download:
                self._download.renew()
        patience_s = min(_WAKING_S, limits.unworn_s) if self._rest_s else limits.unworn_s
        if session.heard_s <= began_s or session.heard_s - self._unworn_since_s <= patience_s:
            return False
        self._unworn_since_s = inf
        if self._download and self._download.is_due:
            self._fetches, self._pause_s = True, limits.saving_s
            self._emit(LinkChange(Link.CLOSED, _TO_FETCH))
        else:
            self._leave_to_sleep(_LET_GO)
        return True

    def _leave_to_sleep(self, why: str) -> None:
        limits = self._limits
        self._rest_s = min(2 * self._rest_s or limits.first_rest_s, limits.longest_rest_s)
        self._rests_until_s = self._clock.steady_s() + self._rest_s
        self._emit(LinkChange(Link.CLOSED, why))

    async def _leave(
        self,
        client: BleakClient,
        session: Session | None,
        device: BLEDevice,
        daemon: bluez.Daemon,
        dropped: asyncio.Event,
    ) -> None:
        if session and client.is_connected and not daemon.gone.done():
            await session.leave()
        with suppress(*FAILURES):
            await asyncio.wait_for(client.disconnect(), self._limits.call_s)
        if not (dropped.is_set() or daemon.gone.done()):
            with suppress(*FAILURES):
                await daemon.drop_link(device)
