"""Feeds a night to `eupnea run`, or to a monitor in this process, faster than real time."""

import numpy as np

from eupnea.bench.stand_ins.devices import heart_rate_packet
from eupnea.live.monitor import Monitor
from eupnea.live.roles import MAIN
from eupnea.live.sensor_choice import unfinished_nights
from eupnea.settings import Settings
from eupnea.store.reader import Store
from eupnea.store.writer import StoreWriter
from eupnea_bridge.drivers.heart_rate import parse_measurement
from eupnea_bridge.sensors import Sensor

STRAP = Sensor("AA:00:00:00:00:01", "strap", "strap")
RING = Sensor("AA:00:00:00:00:40", "O2Ring 1234", "o2ring")


def strap_packets(beats, *, jitter_s=0.3, seed=0):
    """(arrival, packet) for each second, as a strap batches its beats and a radio delays them."""
    seconds = np.arange(1, int(beats.times_s[-1]) + 2)
    delays = np.random.default_rng(seed).gamma(2, jitter_s / np.sqrt(2), len(seconds))
    batches = np.split(beats.intervals_s, np.searchsorted(beats.times_s, seconds[:-1]))
    arrivals = np.maximum.accumulate(seconds + delays).tolist()
    return list(zip(arrivals, map(heart_rate_packet, batches), strict=True))


async def send_in_step(device, clock, timed_packets):
    for arrival_s, packet in timed_packets:
        await device.ready()
        clock.now.value = max(arrival_s, clock.now.value)
        device.send(packet)
        await device.radio.settle()


def results(messages):
    """What was decided, without the numbering, which counts `state` messages too."""
    return [
        {name: value for name, value in message.items() if name not in ("seq", "origin")}
        for message in messages
        if message["type"] in ("minute", "event", "summary")
    ]


def stored(data_dir, kind, *, rejected=False):
    """The samples of one kind in the newest night, as rows."""
    store = Store(data_dir)
    pieces = store.samples(store.get("last").id, rejected=rejected)
    rows = [np.column_stack(list(vars(p).values())) for p in pieces if isinstance(p, kind)]
    return np.concatenate(rows or [np.empty((0, 2))])


class Bedside:
    def __init__(self, data_dir, clock, sensor=STRAP, beside=None, **settings):
        self.clock, self.messages = clock, []
        self.writer, self.store = StoreWriter(data_dir), Store(data_dir)
        self.monitor = Monitor(
            Settings(data_dir=data_dir, **settings),
            clock,
            self.writer,
            lambda messages: self.messages.extend(message.to_dict() for message in messages),
        )
        for role, each in ({MAIN: sensor} | (beside or {})).items():
            if each:
                self.attach(each, role)

    def attach(self, sensor, role=MAIN):
        self.monitor.attach(role, sensor, unfinished_nights(self.store, sensor))

    def wear(self, timed_packets):
        began_s = self.clock.now_s
        for arrival_s, packet in timed_packets:
            self.clock.now_s = began_s + arrival_s
            self.monitor.handle(parse_measurement(packet, self.clock.now_s))

    def wait(self, seconds):
        for _ in range(seconds):
            self.clock.now_s += 1
            self.monitor.tick(self.clock.now_s)

    def close(self):
        self.monitor.close()
        self.writer.close()
