"""Keeps one sensor connected for as long as it takes."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import suppress

from bleak import BleakClient
from bleak.backends.device import BLEDevice

from eupnea_bridge import advice, bluez
from eupnea_bridge.clock import Clock
from eupnea_bridge.drivers.polar import Accelerometer
from eupnea_bridge.errors import BridgeError
from eupnea_bridge.readings import Link, LinkChange, Reading
from eupnea_bridge.scanning import Finder
from eupnea_bridge.sensors import KINDS, Sensor
from eupnea_bridge.session import FAILURES, Limits, Session

_BATTERY_EVERY_S = 600
_POLL_S = 0.5


class SensorLink:
    """Follows one address and no other, so that it never drifts to a partner's strap."""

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
    ) -> None:
        self._sensor, self._emit, self._clock, self._limits = sensor, emit, clock, limits
        self._finder, self._raw = Finder(adapter, limits), raw
        self._accelerometer = Accelerometer() if accelerometer else None
        self._backoff_s = limits.first_backoff_s

    def follow(self, stop: threading.Event) -> None:
        """Blocks until `stop` is set and the sensor has been left in order."""
        while not stop.is_set():
            try:
                # A new loop gives bleak a new view of BlueZ, whose restart leaves the old stale.
                asyncio.run(self._until(stop))
            except FAILURES as error:
                link = Link.UNAVAILABLE if advice.is_unavailable(error) else Link.LOST
                self._emit(LinkChange(link, advice.explain(error)))
            stop.wait(self._backoff_s)
            self._backoff_s = min(self._backoff_s * 2, self._limits.longest_backoff_s)

    async def _until(self, stop: threading.Event) -> None:
        attempt = asyncio.create_task(self._attempt())
        while not (attempt.done() or stop.is_set()):
            await asyncio.wait([attempt], timeout=_POLL_S)
        attempt.cancel()
        with suppress(asyncio.CancelledError):
            await attempt

    async def _attempt(self) -> None:
        def is_ours(sensor: Sensor) -> bool:
            return sensor.address == self._sensor.address

        found = await self._finder.discover(self._limits.scan_s, until=is_ours)
        if device := next((device for sensor, device in found if is_ours(sensor)), None):
            await self._connect(device)
        else:
            self._emit(LinkChange(Link.SEARCHING))
            self._backoff_s = self._limits.first_backoff_s  # the scan was the wait

    async def _connect(self, device: BLEDevice) -> None:
        limits, dropped = self._limits, asyncio.Event()
        self._emit(LinkChange(Link.CONNECTING))
        client = BleakClient(device, lambda _: dropped.set(), timeout=limits.connect_s)
        session = Session(client, self._emit, self._clock, limits, raw=self._raw)
        try:
            # The outer limit ends bleak's own clean-up, should BlueZ hang in that too.
            await asyncio.wait_for(client.connect(), limits.connect_s + limits.call_s)
            await KINDS[self._sensor.kind].start(session)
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
        while not dropped.is_set():
            now_s = self._clock.steady_s()
            if session.heard_s > began_s:
                self._backoff_s = self._limits.first_backoff_s
            if now_s - max(session.heard_s, began_s) > self._limits.silence_s:
                raise BridgeError(f"The sensor sent nothing for {self._limits.silence_s:g} s.")
            if now_s >= battery_due_s:
                battery_due_s = now_s + _BATTERY_EVERY_S
                await session.report_battery()
            if self._accelerometer:
                await self._accelerometer.tend(session)
            with suppress(TimeoutError):
                await asyncio.wait_for(dropped.wait(), 2 * _POLL_S)
        if session.heard_s > began_s:
            self._backoff_s = self._limits.first_backoff_s
        raise BridgeError("The sensor disconnected.")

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
