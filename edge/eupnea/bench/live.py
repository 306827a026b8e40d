"""`eupnea run` on a simulated sensor: python -m eupnea.bench.live KIND HOURS SECONDS [PORT]

Everything but the radio and D-Bus is real. HOURS of night go by at once, which gives the latency
and a night's worth of memory; then SECONDS pass in real time, which give the CPU share.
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
from pathlib import Path
from tempfile import TemporaryDirectory

from paho.mqtt.client import Client

from eupnea.bench.processes import peak_megabytes
from eupnea.running.monitoring import monitor_live
from eupnea.settings import Settings
from eupnea.sinks.mqtt.broker import Broker, connect
from eupnea_bridge.clock import Clock
from eupnea_bridge.drivers import heart_rate, open_belt
from eupnea_bridge.readings import Reading
from eupnea_bridge.sensors import Sensor

_BELT_HZ, _BELT_PACKETS = 32, 4


class _Night(Clock, StringIO):
    """The clock, the sensor and the standard output of the run, so that it can time all three."""

    def __init__(self, kind: str, fast_s: int, real_s: int, port: int) -> None:
        StringIO.__init__(self)
        self._kind, self._fast_s, self._real_s = kind, fast_s, real_s
        self._now_s, self._decided = 0.0, False
        self._arrived = threading.Event()
        self._arrived_at = 0.0
        self._subscriber = self._subscribe(port) if port else None
        self.latencies_s: list[float] = []
        self.cpu_share = 0.0

    def _subscribe(self, port: int) -> Client:
        def on_message(*_: object) -> None:
            self._arrived_at = time.perf_counter()
            self._arrived.set()

        client = connect(Broker(host="127.0.0.1", port=port), f"bench-{self._kind}", lambda _: None)
        client.on_message = on_message
        client.subscribe("eupnea/+/minute", qos=1)
        return client

    def steady_s(self) -> float:
        return self._now_s

    def write(self, text: str) -> int:
        self._decided = self._decided or '"type": "minute"' in text
        return len(text)

    def _packets(self) -> Iterator[Reading]:
        rng, sequencer, count = random.Random(0), open_belt.Sequencer(), 0
        while True:
            count += 1
            if self._kind == "strap":
                self._now_s = count
                raw = round(
                    1024 + 90 * math.sin(count / 8) + 30 * math.sin(count * 1.5) + rng.gauss(0, 9)
                )
                yield heart_rate.parse_measurement(b"\x10\x3c" + raw.to_bytes(2, "little"), count)
                continue
            self._now_s, each = count / _BELT_PACKETS, _BELT_HZ // _BELT_PACKETS
            values = tuple(round(900 * math.sin((count * each + n) / 21)) for n in range(each))
            if samples := sequencer.accept(open_belt.Packet(count, _BELT_HZ, values), self._now_s):
                yield samples

    def readings(self) -> Iterator[Reading]:
        packets = self._packets()
        while self._now_s < self._fast_s:
            packet = next(packets)
            self._decided, sent_at = False, time.perf_counter()
            self._arrived.clear()
            if not self._now_s % 5:
                time.sleep(0.001)  # lets the broker keep up with the `state` messages
                sent_at = time.perf_counter()
            yield packet
            if self._decided and self._subscriber and self._arrived.wait(5):
                self.latencies_s.append(self._arrived_at - sent_at)
        began, used = time.monotonic(), time.process_time()
        while self._now_s < self._fast_s + self._real_s:
            packet = next(packets)
            time.sleep(max(began + self._now_s - self._fast_s - time.monotonic(), 0))
            yield packet
        self.cpu_share = (time.process_time() - used) / (time.monotonic() - began)


def main(kind: str, hours: str, seconds: str, port: str = "0") -> None:
    night = _Night(kind, round(float(hours) * 3600), int(seconds), int(port))
    # Under the home directory, since /tmp may be in memory and commits must meet the real disk.
    with (
        TemporaryDirectory(prefix=".eupnea-bench-", dir=Path.home()) as folder,
        redirect_stdout(night),
    ):
        settings = Settings(data_dir=Path(folder), mqtt=f"127.0.0.1:{port}" if int(port) else None)
        monitor_live(
            settings,
            json=True,
            clock=night,
            source=(Sensor("bench", "simulated", kind), night.readings()),
        )
    print(
        json.dumps(
            {
                "megabytes": peak_megabytes(),
                "cpu": night.cpu_share,
                "latencies_s": night.latencies_s,
            }
        )
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
