"""`eupnea run` on simulated sensors: python -m eupnea.bench.live KIND HOURS NIGHTS SECONDS PORT

Everything but the radio and D-Bus is real. NIGHTS of HOURS go by at once, which gives the latency,
the memory and the bytes written; then SECONDS pass in real time, which give the CPU share.
"""

import json
import math
import random
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import redirect_stdout
from io import StringIO
from itertools import count
from pathlib import Path

from paho.mqtt.client import Client

from eupnea.bench.processes import folder_on_disk, peak_megabytes, written_megabytes
from eupnea.live.feed import Arrival
from eupnea.live.roles import OXYGEN
from eupnea.live_run.main_loop import monitor_live
from eupnea.mqtt.broker import Broker, connect
from eupnea.settings import Settings
from eupnea_bridge.clock import Clock
from eupnea_bridge.drivers import heart_rate, open_belt
from eupnea_bridge.readings import Saturation
from eupnea_bridge.sensors import Sensor

_BELT_HZ, _BELT_PACKETS = 32, 4
_DAY_S, _AFTER_NIGHT_S = 86_400, 3720
_WITH_RING = "+ring"
Timed = tuple[float, Arrival]


def _is_apnea(time_s: float) -> bool:
    """A severe night, since every event is a write: half a minute in each, in every other hour."""
    return time_s % 7200 > 3600 and time_s % 60 > 30


def _strap(from_s: int, rng: random.Random) -> Iterator[Timed]:
    for n in count(from_s + 1):
        raw = round(1024 + 90 * math.sin(n / 8) + 30 * math.sin(n * 1.5) + rng.gauss(0, 9))
        yield n, Arrival(heart_rate.parse_measurement(b"\x10\x3c" + raw.to_bytes(2, "little"), n))


def _belt(from_s: int, rng: random.Random) -> Iterator[Timed]:
    sequencer, each = open_belt.Sequencer(), _BELT_HZ // _BELT_PACKETS
    for n in count(1):
        time_s = from_s + n / _BELT_PACKETS
        size = 40 if _is_apnea(time_s) else 900
        values = (size * math.sin((n * each + k) / 21) + rng.gauss(0, 5) for k in range(each))
        packet = open_belt.BeltPacket(n % 65536, _BELT_HZ, tuple(map(round, values)))
        if samples := sequencer.accept(packet, time_s):
            yield time_s, Arrival(samples)


def _with_ring(packets: Iterator[Timed]) -> Iterator[Timed]:
    for time_s, arrival in packets:
        yield time_s, arrival
        if not time_s % 2:
            percent = 96 - _is_apnea(time_s) * (time_s % 30 // 5)
            yield time_s, Arrival(Saturation.of(time_s, percent, 60, worn=True, battery=70), OXYGEN)


class _Run(Clock, StringIO):
    """The clock, the sensors and the standard output of the run, so that it can time all three."""

    def __init__(self, kind: str, port: int) -> None:
        StringIO.__init__(self)
        self._kind, self._now_s, self._began_s = kind, 0.0, time.time()
        self._decided, self._arrived, self._arrived_at = False, threading.Event(), 0.0
        self._subscriber = self._subscribe(port) if port else None
        self.latencies_s: list[float] = []
        self.megabytes: list[float] = []
        """The peak, as it stood at the end of each night."""
        self.cpu_share = self.written_mb = 0.0
        self._summaries = 0

    def _subscribe(self, port: int) -> Client:
        def on_message(*_: object) -> None:
            self._arrived_at = time.perf_counter()
            self._arrived.set()

        client = connect(Broker(host="127.0.0.1", port=port), "bench", lambda _: None)
        client.on_message = on_message
        client.subscribe("eupnea/+/minute", qos=1)
        return client

    def steady_s(self) -> float:
        return self._now_s

    def wall_s(self) -> float:
        return self._began_s + self._now_s

    def write(self, text: str) -> int:
        self._decided = self._decided or '"type": "minute"' in text
        self._summaries += '"type": "summary"' in text
        return len(text)

    def arrivals(self, night_s: int, nights: int, real_s: int) -> Iterator[Arrival | None]:
        yield Arrival(Sensor("bench", "simulated", self._kind.removesuffix(_WITH_RING)))
        if has_ring := self._kind.endswith(_WITH_RING):
            yield Arrival(Sensor("ring", "simulated", "o2ring"), OXYGEN)
        for night in range(nights):
            sensor = _strap if self._kind.startswith("strap") else _belt
            packets = sensor(night * _DAY_S, random.Random(night))
            packets = _with_ring(packets) if has_ring else packets
            before_mb = written_megabytes()
            yield from self._at_once(packets, night * _DAY_S + night_s, timed=not night)
            self.written_mb = written_megabytes() - before_mb
            yield from self._in_real_time(packets, real_s)
            for _ in range(_AFTER_NIGHT_S // 60):
                self._now_s += 60
                yield None
            if self._summaries != night + 1:
                sys.exit(f"night {night + 1} has not ended as it should")
            self.megabytes.append(peak_megabytes())

    def _at_once(self, packets: Iterator[Timed], to_s: float, *, timed: bool) -> Iterator[Arrival]:
        while self._now_s < to_s:
            self._now_s, arrival = next(packets)
            if not self._now_s % 5:
                time.sleep(0.001)  # lets the broker keep up with the `state` messages
            self._decided, sent_at = False, time.perf_counter()
            self._arrived.clear()
            yield arrival
            if self._decided and self._subscriber and self._arrived.wait(5) and timed:
                self.latencies_s.append(self._arrived_at - sent_at)

    def _in_real_time(self, packets: Iterator[Timed], seconds: int) -> Iterator[Arrival]:
        from_s, began, used = self._now_s, time.monotonic(), time.process_time()
        while self._now_s < from_s + seconds:
            self._now_s, arrival = next(packets)
            time.sleep(max(began + self._now_s - from_s - time.monotonic(), 0))
            yield arrival
            self.cpu_share = (time.process_time() - used) / (time.monotonic() - began)


def main(kind: str, hours: str, nights: str, seconds: str, port: str) -> None:
    run = _Run(kind, int(port))
    arrivals = run.arrivals(round(float(hours) * 3600), int(nights), int(seconds))
    with folder_on_disk() as folder, redirect_stdout(run):
        settings = Settings(data_dir=Path(folder), mqtt=f"127.0.0.1:{port}" if int(port) else None)
        monitor_live(settings, json=True, clock=run, source=arrivals)
    names = ("megabytes", "cpu_share", "latencies_s", "written_mb")
    print(json.dumps({name: getattr(run, name) for name in names}))


if __name__ == "__main__":
    main(*sys.argv[1:])
