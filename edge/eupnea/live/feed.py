"""A sensor's readings, gathered on a thread of their own so that no slow disk skews their times."""

import sys
import threading
from collections.abc import Generator
from contextlib import suppress
from queue import Empty, Queue

from eupnea.live.inputs import STDIN
from eupnea.settings import Settings
from eupnea_bridge.clock import Clock
from eupnea_bridge.lines import follow_lines
from eupnea_bridge.link import SensorLink
from eupnea_bridge.readings import Reading
from eupnea_bridge.sensors import Sensor
from eupnea_bridge.session import Limits

_QUIET_S = 0.5
_AFTER_CRASH_S = 5
_LEAVING_S = 30


def readings(
    sensor: Sensor, settings: Settings, clock: Clock, stop: threading.Event, *, raw: bool = False
) -> Generator[Reading | None, None, None]:
    """None when nothing has come for a moment. Ending or closing it leaves the sensor in order."""
    leave = threading.Event()
    waiting: Queue[Reading] = Queue(maxsize=10_000)

    def follow() -> None:
        if sensor == STDIN:
            follow_lines(sys.stdin.fileno(), waiting.put, clock, rate_hz=settings.rate_hz, raw=raw)
        else:
            accelerometer = settings.accelerometer and sensor.kind == "strap"
            SensorLink(
                sensor,
                waiting.put,
                clock,
                Limits(),
                accelerometer=accelerometer,
                adapter=settings.adapter,
                raw=raw,
            ).follow(leave)

    while True:
        thread = threading.Thread(target=follow, name="sensor", daemon=True)
        thread.start()
        try:
            while thread.is_alive() and not (sensor == STDIN and stop.is_set()):
                if stop.is_set():
                    leave.set()
                try:
                    yield waiting.get(timeout=_QUIET_S)
                except Empty:
                    yield None
        except GeneratorExit:
            leave.set()
            thread.join(0 if sensor == STDIN else _LEAVING_S)
            raise
        with suppress(Empty):
            for _ in range(waiting.qsize()):
                yield waiting.get_nowait()
        # Only a fault that nobody foresaw ends the link's thread. The night goes on regardless.
        if sensor == STDIN or stop.wait(_AFTER_CRASH_S):
            return
