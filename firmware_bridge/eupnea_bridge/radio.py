"""One Bluetooth adapter, shared: one event loop, and one scan or connection attempt at a time."""

import asyncio
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from time import monotonic
from weakref import WeakSet

from eupnea_bridge import bluez
from eupnea_bridge.probe_services import identify
from eupnea_bridge.scanning import Found, Scanner
from eupnea_bridge.sensors import Sensor
from eupnea_bridge.session import FAILURES, Limits

_REST_SHARE = 1 / 8
"""Of the time waited so far, so that resting lengthens an outage by no more than this."""
_NO_BUS_S, _AFTER_CRASH_S = 2, 5
_LEAVING_S = 30


class Client(ABC):
    """Something that needs scans from the radio. Its methods run on the radio's thread."""

    def __init__(self) -> None:
        self.is_removed = self.is_done = False
        self.task: asyncio.Task[None] | None = None
        """Holds its connection. Meanwhile it needs no scans."""
        self.wait_anew()

    def wait_anew(self, backoff_s: float = 0) -> None:
        """Begin to wait for scans, and take part in none for `backoff_s`."""
        self.waits_since_s = self.scan_due_s = monotonic() + backoff_s

    def rest(self, limits: Limits) -> None:
        """Put off its next scan, the longer the more it has waited."""
        rest_s = max((monotonic() - self.waits_since_s) * _REST_SHARE, limits.first_backoff_s)
        self.scan_due_s = monotonic() + min(rest_s, limits.longest_backoff_s)

    @abstractmethod
    def wants(self, sensor: Sensor) -> bool:
        """Whether it needs no more of a scan that has heard this sensor."""

    @abstractmethod
    async def offer(self, found: Found, daemon: bluez.Daemon) -> None:
        """Take a scan's result. The radio does nothing else until this returns."""

    @abstractmethod
    def fail(self, error: Exception) -> None:
        """Take the reason why there could be no scan."""


@dataclass(frozen=True)
class Sighting:
    """The devices that a scan heard, strongest first, or else why there was no scan."""

    sensors: list[Sensor]
    error: Exception | None = None


class Search(Client):
    """Reports the sensors in range after each scan, for someone else to choose from.

    A device that it wants, and that no driver knows by its advert, is told once by its services.
    """

    def __init__(
        self, emit: Callable[[Sighting], None], wants: Callable[[Sensor], bool], limits: Limits
    ) -> None:
        super().__init__()
        self._emit, self._wants, self._limits = emit, wants, limits
        self._told: dict[str, Sensor] = {}

    def wants(self, sensor: Sensor) -> bool:
        return self._wants(sensor)

    async def offer(self, found: Found, daemon: bluez.Daemon) -> None:
        for sensor, device in found.heard.values():
            if not sensor.kind and sensor.address not in self._told and self._wants(sensor):
                try:
                    self._told[sensor.address] = await identify(
                        sensor, device, daemon, self._limits
                    )
                except FAILURES as error:
                    return self.fail(error)
        devices = (self._told.get(each.address, each) for each in found.devices)
        return self._emit(Sighting([each for each in devices if each.kind or self._wants(each)]))

    def fail(self, error: Exception) -> None:
        self._emit(Sighting([], error))


class Radio:
    """Serves clients on a thread of its own, so that no slow disk skews a packet's time.

    `add`, `remove` and `close` are for one other thread.
    """

    def __init__(self, adapter: str | None = None, limits: Limits | None = None) -> None:
        self._adapter, self.limits = adapter, limits or Limits()
        self._clients: tuple[Client, ...] = ()
        self._cancelled: WeakSet[asyncio.Task[None]] = WeakSet()
        self._closing = threading.Event()
        self._tell: Callable[[], object] = lambda: None
        self._thread = threading.Thread(target=self._run, name="radio", daemon=True)

    def add(self, client: Client) -> None:
        self._clients = (*(c for c in self._clients if not c.is_done), client)
        if not self._thread.ident:
            self._thread.start()
        self._notify()

    def remove(self, client: Client) -> None:
        """Returns at once. Its sensor is left in order before the radio does anything else."""
        client.is_removed = True
        self._notify()

    def close(self) -> None:
        """Leaves every sensor in order."""
        self._closing.set()
        for client in self._clients:
            self.remove(client)
        if self._thread.ident:
            self._thread.join(_LEAVING_S)

    def _notify(self) -> None:
        with suppress(RuntimeError):  # between two loops, of which the next looks for itself
            self._tell()

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                # BlueZ's restart leaves bleak's view of it stale. Only a new loop gets another.
                asyncio.run(self._serve_while_bluez_lasts())
            except FAILURES as error:
                for client in self._waiting():
                    client.fail(error)
                self._closing.wait(_NO_BUS_S)
            except Exception:  # noqa: BLE001 - whatever nobody foresaw, the night goes on
                sys.excepthook(*sys.exc_info())
                self._closing.wait(_AFTER_CRASH_S)

    def _waiting(self) -> list[Client]:
        return [each for each in self._clients if not (each.task or each.is_removed)]

    def _links(self, *, removed: bool = False) -> list[asyncio.Task[None]]:
        return [c.task for c in self._clients if c.task and (c.is_removed or not removed)]

    async def _serve_while_bluez_lasts(self) -> None:
        loop, changed = asyncio.get_running_loop(), asyncio.Event()
        async with bluez.connected(self.limits.call_s) as daemon:
            serving = asyncio.create_task(self._serve(daemon, changed))

            def on_change() -> None:
                changed.set()
                self._cancel(self._links(removed=True) + [serving] * self._closing.is_set())

            self._tell = lambda: loop.call_soon_threadsafe(on_change)
            on_change()
            try:
                await asyncio.wait([serving, daemon.gone], return_when=asyncio.FIRST_COMPLETED)
            finally:
                self._cancel(tasks := [serving, *self._links()])
                await asyncio.wait(tasks)
        if not serving.cancelled():
            serving.result()

    async def _serve(self, daemon: bluez.Daemon, changed: asyncio.Event) -> None:
        scanner, was_cut_short = Scanner(daemon, self._adapter, self.limits), False
        while True:
            if leaving := self._links(removed=True):
                await asyncio.wait(leaving)
            changed.clear()
            for client in self._clients:
                client.is_done = client.is_removed and not client.task
            due_s = min((each.scan_due_s for each in self._waiting()), default=inf)
            if (rest_s := due_s - monotonic()) > 0:
                with suppress(TimeoutError):
                    async with asyncio.timeout(None if rest_s == inf else rest_s):
                        await changed.wait()
                continue
            # Every other scan runs on for everyone, so that no client can starve another.
            was_cut_short = await self._scan(scanner, daemon, for_all=was_cut_short)

    async def _scan(self, scanner: Scanner, daemon: bluez.Daemon, *, for_all: bool) -> bool:
        """Scans once for the waiting clients. True if it ended before one of them was served."""
        clients = [each for each in self._waiting() if each.waits_since_s <= monotonic()]
        wishes = [each.wants for each in clients]
        try:
            found = await scanner.discover(self.limits.scan_s, wishes, all if for_all else any)
        except FAILURES as error:
            for client in clients:
                client.rest(self.limits)
                client.fail(error)
            return False
        served = [c for c in clients if found.is_whole or any(map(c.wants, found.devices))]
        for client in served:
            client.rest(self.limits)
            if not client.is_removed:
                await client.offer(found, daemon)
            if client.task:
                client.task.add_done_callback(lambda _: self._notify())
        return served != clients

    def _cancel(self, tasks: list[asyncio.Task[None]]) -> None:
        """Cancels each once only, since a second time would cut its clean-up short."""
        for task in (each for each in tasks if each not in self._cancelled):
            self._cancelled.add(task)
            task.cancel()
