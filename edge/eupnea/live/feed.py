"""One queue for all that comes from the sensors: over the radio, or on standard input."""

import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from math import inf
from queue import Empty, SimpleQueue
from typing import NamedTuple

from eupnea.live.roles import MAIN, Role
from eupnea.live.sensor_state import STDIN
from eupnea.settings import Settings
from eupnea_bridge.clock import Clock
from eupnea_bridge.download import Download, News
from eupnea_bridge.link import SensorLink
from eupnea_bridge.radio import Client, Radio, Search, Sighting
from eupnea_bridge.readings import Packet, RawPacket, Reading
from eupnea_bridge.sensors import Sensor
from eupnea_bridge.text_belt import follow_lines

# A strap sends every second, and waking between its packets would cost as much as they do.
QUIET_S, QUIET_AFTER_PACKET_S = 0.5, 1.1
_PACKET_LATER_S, _BETWEEN_NIGHTS_S = 0.8, 2.5
_MOST_LINES_AHEAD = 10_000
_Emit = Callable[[Reading | Sighting], None]


class Arrival(NamedTuple):
    """Something from or about the sensor in one role. A `Sensor` takes that role."""

    what: Reading | Sighting | Sensor | tuple[Sensor, News]
    role: Role = MAIN


class Feed:
    """Packets are timed as they come, and wait here until the monitor has something due.

    Waking for each one would cost more than all the scoring.
    """

    def __init__(self, settings: Settings, clock: Clock, *, raw: bool = False) -> None:
        self._settings, self._clock, self._raw = settings, clock, raw
        self._waiting: deque[Arrival] = deque()
        self._wakes: SimpleQueue[None] = SimpleQueue()
        self._due_s = -inf
        self._radio = Radio(settings.adapter)
        self._clients: dict[Role, Client] = {}
        self._has_ended = False

    def search(self, role: Role, wants: Callable[[Sensor], bool]) -> None:
        """Leaves the role's sensor, and reports what is in range until `follow` is called."""
        self._serve(role, lambda put: Search(put, wants, self._radio.limits))

    def follow(self, role: Role, sensor: Sensor, download: Download | None) -> None:
        if sensor == STDIN:
            threading.Thread(target=self._follow_lines, name="lines", daemon=True).start()
            return
        moves = self._settings.accelerometer and sensor.kind == "strap"
        link = partial(SensorLink, accelerometer=moves, raw=self._raw, download=download)
        self._serve(role, lambda put: link(sensor, put, self._clock, self._radio.limits))

    def _serve(self, role: Role, make: Callable[[_Emit], Client]) -> None:
        def put(what: Reading | Sighting) -> None:
            if not client.is_removed:
                self.put(Arrival(what, role))

        if role in self._clients:
            self._radio.remove(self._clients[role])
        self._clients[role] = client = make(put)
        self._radio.add(client)

    def _follow_lines(self) -> None:
        def put(reading: Reading) -> None:
            while len(self._waiting) > _MOST_LINES_AHEAD:
                time.sleep(0.01)
            self.put(Arrival(reading))

        try:
            rate_hz = self._settings.rate_hz
            follow_lines(sys.stdin.fileno(), put, self._clock, rate_hz=rate_hz, raw=self._raw)
        finally:
            self._has_ended = True
            self._wakes.put(None)

    def put(self, arrival: Arrival) -> None:
        self._waiting.append(arrival)
        can_wait = (
            isinstance(arrival.what, Packet | RawPacket) and arrival.what.arrival_s < self._due_s
        )
        if not can_wait and self._wakes.empty():
            self._wakes.put(None)

    def arrivals(
        self, stop: threading.Event, due: Callable[[], float | None]
    ) -> Iterator[Arrival | None]:
        """Yields None when nothing has come in time. It ends with `stop`, or with standard input.

        `due` gives the time until which packets can wait, and None between nights.
        """
        threading.Thread(target=self._wake_on, args=[stop], name="stop", daemon=True).start()
        quiet_s = QUIET_S
        while not (stop.is_set() or self._has_ended):
            self._due_s = -inf if (due_s := due()) is None else due_s
            sleep_s = max(self._due_s + _PACKET_LATER_S - self._clock.steady_s(), quiet_s)
            try:
                self._wakes.get(timeout=_BETWEEN_NIGHTS_S if due_s is None else sleep_s)
                quiet_s = QUIET_AFTER_PACKET_S
            except Empty:
                quiet_s = QUIET_S
            while self._waiting and not stop.is_set():
                yield self._waiting.popleft()
            if quiet_s == QUIET_S and not self._waiting:
                yield None
        self.close()
        yield from list(self._waiting)

    def _wake_on(self, stop: threading.Event) -> None:
        stop.wait()
        self._wakes.put(None)

    def close(self) -> None:
        """Leaves every sensor in order."""
        self._radio.close()
