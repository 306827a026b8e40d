"""Sensors' readings, gathered on threads of their own so that no slow disk skews their times."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from queue import Empty, Queue
from typing import NamedTuple

from eupnea.live.inputs import STDIN
from eupnea.live.oximeter import OximeterChooser
from eupnea.settings import Settings
from eupnea_bridge.clock import Clock
from eupnea_bridge.lines import follow_lines
from eupnea_bridge.link import SensorLink
from eupnea_bridge.readings import Reading
from eupnea_bridge.scanning import Finder
from eupnea_bridge.sensors import Sensor
from eupnea_bridge.session import Limits

# A strap sends every second, and waking between its packets would cost as much as they do.
QUIET_S, QUIET_AFTER_PACKET_S = 0.5, 1.1
_AFTER_CRASH_S = 5
_LEAVING_S = 30


class Arrival(NamedTuple):
    what: Reading | Sensor
    """A sensor is the oximeter, which has just been found."""
    beside: bool = False
    """From the oximeter beside the main sensor."""


class _Follower:
    def __init__(self, follow: Callable[[threading.Event], None], *, once: bool = False) -> None:
        self.leave, self.once = threading.Event(), once
        self.thread = threading.Thread(target=self._run, args=[follow], name="sensor", daemon=True)
        self.thread.start()

    def _run(self, follow: Callable[[threading.Event], None]) -> None:
        while True:
            try:
                return follow(self.leave)
            except Exception:  # noqa: BLE001 - whatever nobody foresaw, the night goes on
                sys.excepthook(*sys.exc_info())
            if self.once or self.leave.wait(_AFTER_CRASH_S):
                return None


class Feed:
    def __init__(
        self, settings: Settings, clock: Clock, stop: threading.Event, *, raw: bool = False
    ) -> None:
        self._settings, self._clock, self._stop, self._raw = settings, clock, stop, raw
        self._waiting: Queue[Arrival] = Queue(maxsize=10_000)
        self._main: _Follower | None = None
        self._oximeter: _Follower | None = None

    def follow_main(self, sensor: Sensor) -> None:
        def put(reading: Reading) -> None:
            self._waiting.put(Arrival(reading))

        def follow(leave: threading.Event) -> None:
            if sensor == STDIN:
                rate_hz = self._settings.rate_hz
                follow_lines(sys.stdin.fileno(), put, self._clock, rate_hz=rate_hz, raw=self._raw)
            else:
                self._link(sensor, put).follow(leave)

        self._main = _Follower(follow, once=sensor == STDIN)

    def follow_oximeter(self, chooser: OximeterChooser, known: Sensor | None) -> None:
        """Once found, it is held to for the whole run."""

        def put(what: Reading | Sensor) -> None:
            self._waiting.put(Arrival(what, beside=True))

        def follow(leave: threading.Event) -> None:
            nonlocal known
            if not known:
                finder = Finder(self._settings.adapter)
                if not (known := chooser.find(finder, self._settings.data_dir, put, leave)):
                    return
                put(known)
            self._link(known, put).follow(leave)

        self._oximeter = _Follower(follow)

    def _link(self, sensor: Sensor, put: Callable[[Reading], None]) -> SensorLink:
        return SensorLink(
            sensor,
            put,
            self._clock,
            Limits(),
            accelerometer=self._settings.accelerometer and sensor.kind == "strap",
            adapter=self._settings.adapter,
            raw=self._raw,
        )

    def arrivals(self) -> Iterator[Arrival | None]:
        """None when nothing has come for a moment. It ends with the run, or with standard input."""
        main, arrival = self._main, None
        assert main
        while main.thread.is_alive() and not (main.once and self._stop.is_set()):
            if self._stop.is_set():
                self._ask_to_leave()
            try:
                arrival = self._waiting.get(timeout=QUIET_AFTER_PACKET_S if arrival else QUIET_S)
            except Empty:
                arrival = None
            yield arrival
        yield from self.arrived()

    def arrived(self) -> Iterator[Arrival]:
        """What is waiting now."""
        with suppress(Empty):
            for _ in range(self._waiting.qsize()):
                yield self._waiting.get_nowait()

    def leave_main(self) -> None:
        if main := self._main:
            main.leave.set()
            main.thread.join(0 if main.once else _LEAVING_S)
        self._main = None

    def _ask_to_leave(self) -> list[_Follower]:
        followers = [each for each in (self._main, self._oximeter) if each and not each.once]
        for each in followers:
            each.leave.set()
        return followers

    def close(self) -> None:
        """Leaves every sensor in order."""
        until_s = time.monotonic() + _LEAVING_S
        for each in self._ask_to_leave():
            each.thread.join(max(until_s - time.monotonic(), 0))
