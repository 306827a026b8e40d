"""`eupnea run` on simulated sensors, as a process that measures itself and prints the figures.

    python -m eupnea.bench.simulated_run PLAN_AS_JSON

Everything but the radio and D-Bus is real. Each night first goes by at full speed, which gives the
latency, the memory and the bytes written. Then some seconds pass in real time, which give the CPU
share.
"""

import json
import math
import random
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import asdict, dataclass, field
from io import StringIO
from itertools import count
from pathlib import Path
from typing import TypeAlias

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

_DAY_S = 86_400
_MINUTES_AFTER_NIGHT = 62  # a night ends once its sensors have been silent for an hour
_LONGEST_DELIVERY_S = 5

_STRAP_HEADER = bytes((0x10, 60))  # the flag "intervals follow", and the heart rate
_BELT_HZ = 32
_BELT_PACKETS_PER_S = 4
_SAMPLES_PER_BELT_PACKET = _BELT_HZ // _BELT_PACKETS_PER_S

TimedArrivals: TypeAlias = Iterator[tuple[float, Arrival]]
"""Packets without end, each with its time on the steady clock."""


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What to simulate."""

    sensor_kind: str
    """`strap` or `open-belt`."""
    hours: float
    broker_port: int | None
    has_ring: bool = False
    nights: int = 1
    real_time_s: int = 0


@dataclass
class Figures:
    """What a simulated run measured."""

    peaks_mb: list[float] = field(default_factory=list)
    """The peak of memory, as it stood at the end of each night."""
    cpu_share: float = 0.0
    latencies_s: list[float] = field(default_factory=list)
    """For each minute of the first night, from the packet that decided it to a subscriber."""
    written_mb: float = 0.0
    """In the last night."""


def _is_apnea(time_s: float) -> bool:
    """Return whether breathing has stopped: for half of each minute, in every other hour.

    That is a severe night, which is chosen since every event is a write.
    """
    return time_s % 7200 > 3600 and time_s % 60 > 30


def _strap_packets(from_s: int, rng: random.Random) -> TimedArrivals:
    """Yield a beat a second, whose interval has a slow swing, a quick one and noise."""
    for second in count(from_s + 1):
        slow_swing = 90 * math.sin(second / 8)
        quick_swing = 30 * math.sin(second * 1.5)
        interval_ticks = round(1024 + slow_swing + quick_swing + rng.gauss(0, 9))  # 1024 is 1 s
        packet = _STRAP_HEADER + interval_ticks.to_bytes(2, "little")
        yield second, Arrival(heart_rate.parse_measurement(packet, second))


def _belt_packets(from_s: int, rng: random.Random) -> TimedArrivals:
    """Yield a noisy sine wave with a breath about every 4 s, which nearly vanishes in an apnea."""
    sequencer = open_belt.Sequencer()
    for number in count(1):
        time_s = from_s + number / _BELT_PACKETS_PER_S
        amplitude = 40 if _is_apnea(time_s) else 900
        first_sample = number * _SAMPLES_PER_BELT_PACKET
        values = tuple(
            round(amplitude * math.sin(sample / 21) + rng.gauss(0, 5))
            for sample in range(first_sample, first_sample + _SAMPLES_PER_BELT_PACKET)
        )
        packet = open_belt.BeltPacket(number % 65536, _BELT_HZ, values)
        samples = sequencer.accept(packet, time_s)
        if samples:
            yield time_s, Arrival(samples)


def _with_ring(packets: TimedArrivals) -> TimedArrivals:
    """Add a ring's reading every 2 s. In an apnea its oxygen falls by a point every 5 s."""
    for time_s, arrival in packets:
        yield time_s, arrival
        if time_s % 2 == 0:
            fall = time_s % 30 // 5 if _is_apnea(time_s) else 0
            reading = Saturation.from_device(time_s, 96 - fall, pulse=60, worn=True, battery=70)
            yield time_s, Arrival(reading, OXYGEN)


class _SimulatedClock(Clock):
    def __init__(self) -> None:
        self.now_s = 0.0
        self._began_s = time.time()

    def steady_s(self) -> float:
        return self.now_s

    def wall_s(self) -> float:
        return self._began_s + self.now_s


class _OutputWatcher(StringIO):
    """Stands in for standard output, and keeps only which types of message were printed."""

    def __init__(self) -> None:
        super().__init__()
        self.saw_minute = False
        self.summaries = 0

    def write(self, text: str) -> int:
        # Parsing the JSON would add to the CPU time that is being measured.
        if '"type": "minute"' in text:
            self.saw_minute = True
        if '"type": "summary"' in text:
            self.summaries += 1
        return len(text)


class _MinuteSubscriber:
    """An MQTT client that notes when each minute's result reaches it."""

    def __init__(self, broker_port: int) -> None:
        self.received = threading.Event()
        self.received_at_s = 0.0
        self._client = connect(Broker(host="127.0.0.1", port=broker_port), "bench", lambda _: None)
        self._client.on_message = self._on_message
        self._client.subscribe("eupnea/+/minute", qos=1)

    def _on_message(self, *_: object) -> None:
        self.received_at_s = time.perf_counter()
        self.received.set()


class _Simulation:
    """The sensors, clock and output of a run. It measures the run between the packets it gives."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._subscriber = _MinuteSubscriber(plan.broker_port) if plan.broker_port else None
        self.clock = _SimulatedClock()
        self.output = _OutputWatcher()
        self.figures = Figures()

    def arrivals(self) -> Iterator[Arrival | None]:
        """Yield all that the run would get from its feed."""
        yield Arrival(Sensor("bench", "simulated", self._plan.sensor_kind))
        if self._plan.has_ring:
            yield Arrival(Sensor("ring", "simulated", "o2ring"), OXYGEN)
        for night in range(self._plan.nights):
            yield from self._night(night)

    def _night(self, night: int) -> Iterator[Arrival | None]:
        """Yield one night's packets, and then the silence that ends it. Nights count from 0."""
        start_s = night * _DAY_S
        end_s = start_s + round(self._plan.hours * 3600)
        make_packets = _strap_packets if self._plan.sensor_kind == "strap" else _belt_packets
        packets = make_packets(start_s, random.Random(night))
        if self._plan.has_ring:
            packets = _with_ring(packets)

        written_before_mb = written_megabytes()
        yield from self._at_full_speed(packets, end_s, notes_latency=night == 0)
        self.figures.written_mb = written_megabytes() - written_before_mb
        yield from self._in_real_time(packets)

        for _ in range(_MINUTES_AFTER_NIGHT):
            self.clock.now_s += 60
            yield None
        if self.output.summaries != night + 1:
            sys.exit(f"night {night + 1} has not ended as it should")
        self.figures.peaks_mb.append(peak_megabytes())

    def _at_full_speed(
        self, packets: TimedArrivals, end_s: float, *, notes_latency: bool
    ) -> Iterator[Arrival]:
        """Yield packets without waiting, except for the delivery of each minute's result."""
        subscriber = self._subscriber
        while self.clock.now_s < end_s:
            self.clock.now_s, arrival = next(packets)
            if self.clock.now_s % 5 == 0:
                time.sleep(0.001)  # lets the broker keep up with the `state` messages
            self.output.saw_minute = False
            sent_at_s = time.perf_counter()
            if subscriber:
                subscriber.received.clear()
            yield arrival  # the run has dealt with it by the time that this goes on
            if subscriber and self.output.saw_minute:
                was_received = subscriber.received.wait(_LONGEST_DELIVERY_S)
                if was_received and notes_latency:
                    self.figures.latencies_s.append(subscriber.received_at_s - sent_at_s)

    def _in_real_time(self, packets: TimedArrivals) -> Iterator[Arrival]:
        """Yield packets at their true pace for a while, and note the share of a core in use."""
        from_s = self.clock.now_s
        began_s = time.monotonic()
        cpu_before_s = time.process_time()
        while self.clock.now_s < from_s + self._plan.real_time_s:
            self.clock.now_s, arrival = next(packets)
            due_s = began_s + self.clock.now_s - from_s
            time.sleep(max(due_s - time.monotonic(), 0))
            yield arrival
            cpu_used_s = time.process_time() - cpu_before_s
            self.figures.cpu_share = cpu_used_s / (time.monotonic() - began_s)


def main(plan: Plan) -> None:
    simulation = _Simulation(plan)
    broker = f"127.0.0.1:{plan.broker_port}" if plan.broker_port else None
    with folder_on_disk() as folder, redirect_stdout(simulation.output):
        settings = Settings(data_dir=Path(folder), mqtt=broker)
        monitor_live(settings, json=True, clock=simulation.clock, source=simulation.arrivals())
    print(json.dumps(asdict(simulation.figures)))


if __name__ == "__main__":
    main(Plan(**json.loads(sys.argv[1])))
