"""Shares one Bluetooth adapter: one event loop, and one scan or connection attempt at a time."""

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
from eupnea_bridge.probe_services import identify_by_services
from eupnea_bridge.scanning import Scanner, ScanOutcome
from eupnea_bridge.sensors import Sensor
from eupnea_bridge.session import FAILURES, Limits

_REST_SHARE = 1 / 8
"""Of the time waited so far, so that resting lengthens an outage by no more than this."""
_RETRY_AFTER_FAILURE_S = 2
_RETRY_AFTER_CRASH_S = 5
_LONGEST_CLOSING_S = 30


class RadioClient(ABC):
    """Something that needs scans from the radio. Its methods run on the radio's thread."""

    def __init__(self) -> None:
        self.is_removed = False
        self.is_done = False
        """Whether it has been removed and its link has ended, so that the radio can forget it."""
        self.task: asyncio.Task[None] | None = None
        """The task that holds its connection. While there is one, it needs no scans."""
        self.begin_waiting()

    def begin_waiting(self, backoff_s: float = 0) -> None:
        """Begin to wait for scans, and take part in none for `backoff_s`."""
        self.waits_since_s = monotonic() + backoff_s
        self.scan_due_s = self.waits_since_s

    def rest(self, limits: Limits) -> None:
        """Put off its next scan. The longer it has waited, the longer the rest."""
        waited_s = monotonic() - self.waits_since_s
        rest_s = max(waited_s * _REST_SHARE, limits.first_backoff_s)
        self.scan_due_s = monotonic() + min(rest_s, limits.longest_backoff_s)

    @abstractmethod
    def wants(self, sensor: Sensor) -> bool:
        """Return whether this is a sensor that it looks for, so that a scan can end early."""

    @abstractmethod
    async def take_scan(self, scan: ScanOutcome, daemon: bluez.Daemon) -> None:
        """Take a scan's result. The radio does nothing else until this returns."""

    @abstractmethod
    def take_scan_failure(self, error: Exception) -> None:
        """Take the reason why there could be no scan."""


@dataclass(frozen=True)
class Sighting:
    """The devices that a scan heard, strongest first, or else why there was no scan."""

    sensors: list[Sensor]
    error: Exception | None = None


class Search(RadioClient):
    """A client that reports the sensors in range after each scan, for someone else to choose from.

    If it wants a device that no driver knows by its advert, it connects once to see its services.
    """

    def __init__(
        self, emit: Callable[[Sighting], None], wants: Callable[[Sensor], bool], limits: Limits
    ) -> None:
        super().__init__()
        self._emit = emit
        self._wants = wants
        self._limits = limits
        self._probed: dict[str, Sensor] = {}
        """By address, the devices whose services have been looked at."""

    def wants(self, sensor: Sensor) -> bool:
        return self._wants(sensor)

    async def take_scan(self, scan: ScanOutcome, daemon: bluez.Daemon) -> None:
        for sensor, device in scan.heard.values():
            if sensor.kind or sensor.address in self._probed or not self._wants(sensor):
                continue
            try:
                identified = await identify_by_services(sensor, device, daemon, self._limits)
            except FAILURES as error:
                self.take_scan_failure(error)
                return
            self._probed[sensor.address] = identified

        devices = [self._probed.get(sensor.address, sensor) for sensor in scan.devices]
        self._emit(Sighting([sensor for sensor in devices if sensor.kind or self._wants(sensor)]))

    def take_scan_failure(self, error: Exception) -> None:
        self._emit(Sighting([], error))


class Radio:
    """Serves clients on a thread of its own, so that no slow disk skews a packet's time.

    `add`, `remove` and `close` are to be called from one other thread.
    """

    def __init__(self, adapter: str | None = None, limits: Limits | None = None) -> None:
        self._adapter = adapter
        self.limits = limits or Limits()
        self._clients: tuple[RadioClient, ...] = ()
        """Replaced and never changed, since both threads read it."""
        self._cancelled: WeakSet[asyncio.Task[None]] = WeakSet()
        self._closing = threading.Event()
        self._wake_current_loop: Callable[[], object] = lambda: None
        self._thread = threading.Thread(target=self._run, name="radio", daemon=True)

    def add(self, client: RadioClient) -> None:
        """Begin to serve a client. The first one starts the radio's thread."""
        remaining = [other for other in self._clients if not other.is_done]
        self._clients = (*remaining, client)
        if not self._has_started:
            self._thread.start()
        self._announce_change()

    def remove(self, client: RadioClient) -> None:
        """Stop serving a client.

        This returns at once. The radio disconnects its sensor before it does anything else.
        """
        client.is_removed = True
        self._announce_change()

    def close(self) -> None:
        """Disconnect every sensor in good order, and wait for the radio's thread to end."""
        # The clients go first. A link that ended before its client was removed would count as lost.
        for client in self._clients:
            client.is_removed = True
        self._closing.set()
        self._announce_change()
        if self._has_started:
            self._thread.join(_LONGEST_CLOSING_S)

    @property
    def _has_started(self) -> bool:
        return self._thread.ident is not None

    def _announce_change(self) -> None:
        """Have the radio's thread look at its clients again."""
        # The loop may have closed. The next one looks at the clients when it starts.
        with suppress(RuntimeError):
            self._wake_current_loop()

    def _run(self) -> None:
        """Serve the clients until the radio is closed, starting afresh after any failure."""
        while not self._closing.is_set():
            try:
                # BlueZ's restart leaves bleak's view of it stale. Only a new loop gets another.
                asyncio.run(self._serve_while_bluez_lasts())
            except FAILURES as error:
                for client in self._waiting_clients():
                    client.take_scan_failure(error)
                self._closing.wait(_RETRY_AFTER_FAILURE_S)
            except Exception:  # noqa: BLE001 - whatever nobody foresaw, the night goes on
                sys.excepthook(*sys.exc_info())
                self._closing.wait(_RETRY_AFTER_CRASH_S)

    def _waiting_clients(self) -> list[RadioClient]:
        return [client for client in self._clients if not (client.task or client.is_removed)]

    def _link_tasks(self) -> list[asyncio.Task[None]]:
        return [client.task for client in self._clients if client.task]

    def _removed_link_tasks(self) -> list[asyncio.Task[None]]:
        return [client.task for client in self._clients if client.task and client.is_removed]

    async def _serve_while_bluez_lasts(self) -> None:
        """Serve the clients until BlueZ ends or the radio is closed, and then end every link."""
        loop = asyncio.get_running_loop()
        clients_changed = asyncio.Event()
        async with bluez.open_daemon(self.limits.call_s) as daemon:
            serving = asyncio.create_task(self._serve(daemon, clients_changed))

            def on_change() -> None:
                clients_changed.set()
                self._cancel_once(self._removed_link_tasks())
                if self._closing.is_set():
                    self._cancel_once([serving])

            self._wake_current_loop = lambda: loop.call_soon_threadsafe(on_change)
            on_change()
            try:
                await asyncio.wait([serving, daemon.gone], return_when=asyncio.FIRST_COMPLETED)
            finally:
                tasks = [serving, *self._link_tasks()]
                self._cancel_once(tasks)
                await asyncio.wait(tasks)
        if not serving.cancelled():
            serving.result()  # raises whatever ended it

    async def _serve(self, daemon: bluez.Daemon, clients_changed: asyncio.Event) -> None:
        """Scan whenever a client is due, until cancelled."""
        scanner = Scanner(daemon, self._adapter, self.limits)
        left_someone_out = False
        while True:
            ending_links = self._removed_link_tasks()
            if ending_links:
                await asyncio.wait(ending_links)
            clients_changed.clear()
            for client in self._clients:
                client.is_done = client.is_removed and not client.task

            due_s = min((client.scan_due_s for client in self._waiting_clients()), default=inf)
            rest_s = due_s - monotonic()
            if rest_s > 0:
                with suppress(TimeoutError):
                    async with asyncio.timeout(None if rest_s == inf else rest_s):
                        await clients_changed.wait()
            else:
                # A scan that left a client out is followed by one for all, so that none starves.
                left_someone_out = await self._scan(scanner, daemon, for_all=left_someone_out)

    async def _scan(self, scanner: Scanner, daemon: bluez.Daemon, *, for_all: bool) -> bool:
        """Scan once for the waiting clients, and return whether it ended too early for any of them.

        A scan ends early when one client has what it wants, or with `for_all`, when all have.
        """
        clients = [
            client for client in self._waiting_clients() if client.waits_since_s <= monotonic()
        ]
        wishes = [client.wants for client in clients]
        try:
            scan = await scanner.discover(self.limits.scan_s, wishes, needs_all=for_all)
        except FAILURES as error:
            for client in clients:
                client.rest(self.limits)
                client.take_scan_failure(error)
            return False

        served = [client for client in clients if scan.is_whole or scan.meets(client.wants)]
        for client in served:
            client.rest(self.limits)
            if not client.is_removed:
                await client.take_scan(scan, daemon)
            if client.task:
                client.task.add_done_callback(lambda _: self._announce_change())
        return served != clients

    def _cancel_once(self, tasks: list[asyncio.Task[None]]) -> None:
        """Cancel the tasks that aren't cancelled yet. A second time would cut a clean-up short."""
        for task in tasks:
            if task not in self._cancelled:
                self._cancelled.add(task)
                task.cancel()
