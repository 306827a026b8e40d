"""Feeds a night to `eupnea run`, or to a monitor in this process, faster than real time.

A "timed packet" is a pair of its arrival in seconds and what the sensor sends.
"""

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
from tests.support.clocks import SetClock

STRAP = Sensor("AA:00:00:00:00:01", "strap", "strap")
RING = Sensor("AA:00:00:00:00:40", "O2Ring 1234", "o2ring")


def strap_packets(beats, *, jitter_s=0.3, seed=0):
    """Return a timed packet a second, as a strap batches its beats and a radio delays them."""
    seconds = np.arange(1, int(beats.times_s[-1]) + 2)
    batches = np.split(beats.intervals_s, np.searchsorted(beats.times_s, seconds[:-1]))
    packets = [heart_rate_packet(batch) for batch in batches]

    delays_s = np.random.default_rng(seed).gamma(2, jitter_s / np.sqrt(2), len(seconds))
    arrivals_s = np.maximum.accumulate(seconds + delays_s)  # no packet overtakes another
    return list(zip(arrivals_s.tolist(), packets, strict=True))


def stalling(timed_packets):
    """Yield the packets as from a radio that holds them back for 4.8 s in every 20."""
    for arrival_s, packet in timed_packets:
        stall_left_s = max(4.8 - arrival_s % 20, 0)
        yield arrival_s + stall_left_s * 0.99, packet


def repeating(timed_packets):
    """Yield the packets as from a strap that repeats its last interval when it has no new one."""
    repeat = None
    for arrival_s, packet in timed_packets:
        intervals_s = parse_measurement(packet).intervals_s
        if intervals_s:
            repeat = heart_rate_packet(intervals_s[-1:])
        elif repeat:
            packet = repeat
        yield arrival_s, packet


async def send_in_step(device, clock, timed_packets):
    """Send each packet at its time on the shared clock, once the last has been received."""
    for arrival_s, packet in timed_packets:
        await device.ready()
        clock.now.value = max(arrival_s, clock.now.value)
        device.send(packet)
        await device.radio.settle()


def results(messages):
    """Return what was decided, without the numbering, which counts `state` messages too."""
    return [
        without(message, "seq", "origin")
        for message in messages
        if message["type"] in ("minute", "event", "summary")
    ]


def without(message, *fields):
    return {name: value for name, value in message.items() if name not in fields}


def stored(data_dir, kind, *, rejected=False):
    """Return the samples of one kind in the newest night, as rows that begin with their time."""
    store = Store(data_dir)
    blocks = []
    for chunk in store.samples(store.get("last").id, rejected=rejected):
        if isinstance(chunk, kind):
            blocks.append(np.column_stack(list(vars(chunk).values())))
    if not blocks:
        return np.empty((0, 2))
    return np.concatenate(blocks)


class Bedside:
    """A monitor in this process with its store, on a `SetClock`. It keeps what the monitor sends.

    `sensor` is the main sensor, and `beside` gives the sensor of each other role. Any may be None.
    """

    def __init__(self, data_dir, clock, sensor=STRAP, beside=None, **settings):
        self.clock = clock
        self.messages = []
        self.writer = StoreWriter(data_dir)
        self.store = Store(data_dir)
        self.monitor = Monitor(
            Settings(data_dir=data_dir, **settings), clock, self.writer, self._keep
        )
        if sensor:
            self.attach(sensor)
        for role, other_sensor in (beside or {}).items():
            if other_sensor:
                self.attach(other_sensor, role)

    def _keep(self, messages):
        self.messages.extend(message.to_dict() for message in messages)

    def attach(self, sensor, role=MAIN):
        self.monitor.attach(role, sensor, unfinished_nights(self.store, sensor))

    def wear(self, timed_packets):
        """Hand the monitor a strap's packets, whose times count from now."""
        began_s = self.clock.now_s
        for arrival_s, packet in timed_packets:
            self.clock.now_s = began_s + arrival_s
            self.monitor.handle(parse_measurement(packet, self.clock.now_s))

    def wait(self, seconds):
        """Let time pass without packets."""
        for _ in range(seconds):
            self.clock.now_s += 1
            self.monitor.tick(self.clock.now_s)

    def close(self):
        self.monitor.close()
        self.writer.close()


def summary_of_packets(data_dir, timed_packets):
    """Monitor a night of a strap's packets, and return its summary."""
    bedside = Bedside(data_dir, SetClock())
    bedside.wear(timed_packets)
    bedside.close()
    return bedside.messages[-1]
