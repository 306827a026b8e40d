"""One queue for all that comes from the sensors, over the radio or on standard input."""

import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from math import inf
from queue import Empty, SimpleQueue
from typing import NamedTuple, TypeAlias

from eupnea.live.roles import MAIN, Role
from eupnea.live.sensor_state import STDIN
from eupnea.settings import Settings
from eupnea_bridge.clock import Clock
from eupnea_bridge.download import Download, DownloadNews
from eupnea_bridge.link import SensorLink
from eupnea_bridge.radio import Radio, RadioClient, Search, Sighting
from eupnea_bridge.readings import Packet, RawPacket, Reading
from eupnea_bridge.sensors import Sensor
from eupnea_bridge.text_belt import follow_lines

QUIET_S = 0.5
"""During a night, the shortest wait for an arrival before the monitor is told that none came."""
QUIET_AFTER_PACKET_S = 1.1
"""The same after an arrival.

A strap sends every second, and waking between its packets would cost as much as they do.
"""
_WAIT_PAST_DUE_S = 0.8  # gives a packet the chance to end the wait
_QUIET_BETWEEN_NIGHTS_S = 2.5
_MOST_LINES_AHEAD = 10_000
_FULL_QUEUE_PAUSE_S = 0.01

_Emit: TypeAlias = Callable[[Reading | Sighting], None]


class Arrival(NamedTuple):
    """Something from or about the sensor in one role."""

    what: Reading | Sighting | Sensor | tuple[Sensor, DownloadNews]
    """A `Sensor` alone means that this sensor takes the role."""
    role: Role = MAIN


class Feed:
    """Collects arrivals on other threads, and hands them to the main thread.

    Packets are timed as they come, and wait here until the monitor has something due. Waking the
    main thread for each one would cost more than all the scoring.
    """

    def __init__(self, settings: Settings, clock: Clock, *, raw: bool = False) -> None:
        """With `raw`, each packet also arrives undecoded, for a capture."""
        self._settings = settings
        self._clock = clock
        self._raw = raw
        self._waiting: deque[Arrival] = deque()
        self._wake_ups: SimpleQueue[None] = SimpleQueue()
        self._packets_wait_until_s = -inf
        self._radio = Radio(settings.adapter)
        self._clients: dict[Role, RadioClient] = {}
        self._has_input_ended = False

    def search(self, role: Role, wants: Callable[[Sensor], bool]) -> None:
        """Leave the role's sensor, and report what is in range until `follow` is called."""
        self._replace_client(role, lambda emit: Search(emit, wants, self._radio.limits))

    def follow(self, role: Role, sensor: Sensor, download: Download | None) -> None:
        """Begin to take a sensor's readings for a role."""
        if sensor == STDIN:
            threading.Thread(target=self._follow_standard_input, name="lines", daemon=True).start()
            return

        def make_link(emit: _Emit) -> SensorLink:
            return SensorLink(
                sensor,
                emit,
                self._clock,
                self._radio.limits,
                accelerometer=self._settings.accelerometer,
                raw=self._raw,
                download=download,
            )

        self._replace_client(role, make_link)

    def _replace_client(self, role: Role, make_client: Callable[[_Emit], RadioClient]) -> None:
        """Give a role a new client of the radio. What the old one still emits is dropped."""

        def emit(what: Reading | Sighting) -> None:
            if not client.is_removed:
                self.put(Arrival(what, role))

        if role in self._clients:
            self._radio.remove(self._clients[role])
        client = make_client(emit)
        self._clients[role] = client
        self._radio.add(client)

    def _follow_standard_input(self) -> None:
        """Queue the samples on standard input, and end the feed when that ends."""

        def emit(reading: Reading) -> None:
            # A file can be read far faster than it is scored.
            while len(self._waiting) > _MOST_LINES_AHEAD:
                time.sleep(_FULL_QUEUE_PAUSE_S)
            self.put(Arrival(reading))

        try:
            rate_hz = self._settings.rate_hz
            follow_lines(sys.stdin.fileno(), emit, self._clock, rate_hz=rate_hz, raw=self._raw)
        finally:
            self._has_input_ended = True
            self._wake_ups.put(None)

    def put(self, arrival: Arrival) -> None:
        """Queue an arrival from any thread, and wake the main thread unless it can wait."""
        self._waiting.append(arrival)
        what = arrival.what
        if isinstance(what, Packet | RawPacket) and what.arrival_s < self._packets_wait_until_s:
            return
        if self._wake_ups.empty():
            self._wake_ups.put(None)

    def arrivals(
        self, stop: threading.Event, due: Callable[[], float | None]
    ) -> Iterator[Arrival | None]:
        """Yield the arrivals in order, and None whenever a wait runs out, so that time moves on.

        `due` gives the time until which packets can wait, and None between nights. This ends with
        `stop`, or with standard input.
        """
        threading.Thread(target=self._wake_on, args=[stop], name="stop", daemon=True).start()
        was_woken = False
        while not (stop.is_set() or self._has_input_ended):
            quiet_s = QUIET_AFTER_PACKET_S if was_woken else QUIET_S
            was_woken = self._sleep(due(), quiet_s)
            while self._waiting and not stop.is_set():
                yield self._waiting.popleft()
            if not was_woken and not self._waiting:
                yield None
        self.close()
        yield from list(self._waiting)

    def _sleep(self, due_s: float | None, quiet_s: float) -> bool:
        """Sleep until something needs the main thread, and return False if time ran out first."""
        if due_s is None:
            self._packets_wait_until_s = -inf
            timeout_s = _QUIET_BETWEEN_NIGHTS_S
        else:
            self._packets_wait_until_s = due_s
            timeout_s = max(due_s + _WAIT_PAST_DUE_S - self._clock.steady_s(), quiet_s)
        try:
            self._wake_ups.get(timeout=timeout_s)
        except Empty:
            return False
        return True

    def _wake_on(self, stop: threading.Event) -> None:
        stop.wait()
        self._wake_ups.put(None)

    def close(self) -> None:
        """Disconnect every sensor in good order."""
        self._radio.close()
