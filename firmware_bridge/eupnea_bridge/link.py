"""Keeps one sensor connected for as long as it takes."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import suppress
from math import inf

from bleak import BleakClient
from bleak.backends.device import BLEDevice

from eupnea_bridge import advice, bluez
from eupnea_bridge.clock import Clock
from eupnea_bridge.drivers.polar import Accelerometer
from eupnea_bridge.errors import BridgeError
from eupnea_bridge.identity import is_same
from eupnea_bridge.readings import Link, LinkChange, Reading
from eupnea_bridge.scanning import Finder
from eupnea_bridge.sensors import KINDS, Sensor
from eupnea_bridge.session import FAILURES, Limits, Session

_BATTERY_EVERY_S = 600
_WATCHES_A_SILENCE = 3
_ACCELEROMETER_EVERY_S, _SLOWEST_WATCH_S = 1, 4
_LET_GO = "The oximeter is off the finger, so it is left alone to go to sleep."
_DISCONNECTED = "The sensor disconnected."
PAIRING_NOW = "The sensor asks to be paired, which is being done."
_WAKING_S = 10


class SensorLink:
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
        adapter: str | None = None,
        raw: bool = False,
        may_pair: bool = False,
    ) -> None:
        """With `may_pair`, it pairs with a sensor that asks for that. Else it only says so."""
        self._may_pair, self._pairs = may_pair, False
        self._sensor, self._emit, self._clock, self._limits = sensor, emit, clock, limits
        self._finder, self._raw = Finder(adapter, limits), raw
        self._accelerometer = Accelerometer() if accelerometer else None
        self._backoff_s = limits.first_backoff_s
        self._kind = KINDS[sensor.kind]
        self._rest_s, self._rests_until_s = 0.0, -inf
        self._interrupt: Callable[[], None] = lambda: None

    def follow(self, stop: threading.Event) -> None:
        """Blocks until `stop` is set and the sensor has been left in order."""
        threading.Thread(target=self._await_stop, args=[stop], name="stop", daemon=True).start()
        while not stop.is_set():
            try:
                # A new loop gives bleak a new view of BlueZ, whose restart leaves the old stale.
                asyncio.run(self._until(stop))
            except FAILURES as error:
                link = Link.UNAVAILABLE if advice.is_unavailable(error) else Link.LOST
                # Every other try goes without, in case the sensor was only slow.
                self._pairs = self._may_pair and not self._pairs and advice.needs_pairing(error)
                self._emit(LinkChange(link, PAIRING_NOW if self._pairs else advice.explain(error)))
            stop.wait(self._backoff_s)
            self._backoff_s = min(self._backoff_s * 2, self._limits.longest_backoff_s)

    async def _until(self, stop: threading.Event) -> None:
        attempt, loop = asyncio.create_task(self._attempt()), asyncio.get_running_loop()

        def interrupt() -> None:
            with suppress(RuntimeError):  # the loop has ended by itself
                loop.call_soon_threadsafe(attempt.cancel)

        self._interrupt = interrupt
        if stop.is_set():
            attempt.cancel()
        with suppress(asyncio.CancelledError):
            await attempt

    def _await_stop(self, stop: threading.Event) -> None:
        """On a thread of its own: waking to look would cost more than the packets do."""
        stop.wait()
        self._interrupt()

    async def _attempt(self) -> None:
        found = await self._finder.discover(self._limits.scan_s, until=self._is_ours)
        if not (device := next((its for sensor, its in found if self._is_ours(sensor)), None)):
            moved = (sensor for sensor, _ in found if self._is_namesake(sensor))
            self._emit(LinkChange(Link.SEARCHING, next(map(advice.on_new_address, moved), None)))
            self._backoff_s = self._limits.first_backoff_s  # the scan was the wait
            # It has gone to sleep, so whoever wakes it has put it on.
            self._rest_s, self._rests_until_s = 0.0, -inf
        elif self._clock.steady_s() >= self._rests_until_s:
            await self._connect(device)

    def _is_ours(self, sensor: Sensor) -> bool:
        if self._kind.changes_address:
            return self._is_namesake(sensor)
        return sensor.address == self._sensor.address

    def _is_namesake(self, sensor: Sensor) -> bool:
        return is_same((sensor.address, sensor.name), (self._sensor.address, self._sensor.name))

    async def _connect(self, device: BLEDevice) -> None:
        limits, dropped = self._limits, asyncio.Event()
        self._emit(LinkChange(Link.CONNECTING))
        is_up = False

        def on_disconnect(_: BleakClient) -> None:
            # bleak tries again inside `connect`, and reports each try that failed.
            if is_up:
                dropped.set()

        client = BleakClient(device, on_disconnect, timeout=limits.connect_s)
        session = Session(client, self._emit, self._clock, limits, raw=self._raw)
        try:
            # The outer limit ends bleak's own clean-up, should BlueZ hang in that too.
            await asyncio.wait_for(client.connect(), limits.connect_s + limits.call_s)
            if not (is_up := client.is_connected):
                raise BridgeError(_DISCONNECTED)
            if self._pairs:
                await bluez.pair(device, limits.connect_s)
            await self._kind.start(session)
            self._emit(LinkChange(Link.CONNECTED))
            if self._accelerometer:
                self._accelerometer.new_link(session)
                await self._accelerometer.tend(session)
            await self._watch(session, dropped)
        finally:
            leaving = asyncio.create_task(self._leave(client, session, device, dropped))
            try:
                await asyncio.shield(leaving)
            finally:
                await leaving

    async def _watch(self, session: Session, dropped: asyncio.Event) -> None:
        began_s = battery_due_s = self._clock.steady_s()
        dropping = asyncio.ensure_future(dropped.wait())
        every_s = min(
            self._limits.silence_s / _WATCHES_A_SILENCE,
            session.poll_every_s,
            _ACCELEROMETER_EVERY_S if self._accelerometer else _SLOWEST_WATCH_S,
        )
        while not dropped.is_set():
            now_s = self._clock.steady_s()
            if session.heard_s > began_s:
                self._backoff_s = self._limits.first_backoff_s
            if now_s - max(session.heard_s, began_s) > self._limits.silence_s:
                raise BridgeError(f"The sensor sent nothing for {self._limits.silence_s:g} s.")
            if self._kind.is_oximeter and self._lets_go(session, began_s):
                return
            await session.tend()
            if now_s >= battery_due_s:
                battery_due_s = now_s + _BATTERY_EVERY_S
                await session.report_battery()
            if self._accelerometer:
                await self._accelerometer.tend(session)
            await asyncio.wait([dropping], timeout=every_s)
        if session.heard_s > began_s:
            self._backoff_s = self._limits.first_backoff_s
        raise BridgeError(_DISCONNECTED)

    def _lets_go(self, session: Session, began_s: float) -> bool:
        """One that is still off the finger after a rest is soon left again, and for longer."""
        limits = self._limits
        if session.worn_s > began_s:
            self._rest_s = 0
        patience_s = min(_WAKING_S, limits.unworn_s) if self._rest_s else limits.unworn_s
        if session.heard_s - max(session.worn_s, began_s) <= patience_s:
            return False
        self._rest_s = min(2 * self._rest_s or limits.first_rest_s, limits.longest_rest_s)
        self._rests_until_s = session.heard_s + self._rest_s
        self._emit(LinkChange(Link.CLOSED, _LET_GO))
        return True

    async def _leave(
        self, client: BleakClient, session: Session, device: BLEDevice, dropped: asyncio.Event
    ) -> None:
        if client.is_connected:
            await session.leave()
        with suppress(*FAILURES):
            await asyncio.wait_for(client.disconnect(), self._limits.call_s)
        if not dropped.is_set():
            with suppress(*FAILURES):
                await bluez.drop_link(device, self._limits.call_s)
