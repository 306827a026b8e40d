"""Plans a soak: what a strap and a ring send over some nights, and the faults that interrupt it."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from eupnea.sources.simulate import simulate_oxygen
from tests.support.live import strap_packets
from tests.support.streams import joined, simulated

# The shortest and longest that each lasts, in seconds.
FAULTS = {
    "drop": (5, 60),
    "stall": (3, 14),
    "burst": (2, 5),
    "kill": (5, 30),
    "broker restart": (10, 120),
    "full disk": (10, 120),
    "ring lost": (5, 150),
    "ring off the finger": (5, 150),
}
_SILENCING_THE_STRAP = ("drop", "stall", "kill")
_SILENCING_THE_RING = ("ring lost", "kill")
_FIRST_EVENING_S = 1000
_DAY_S = 86400
_UNDISTURBED_S = 60  # at each end of a night
_MORNING_S = 3700  # without packets; after an hour of it the night ends


class Step(NamedTuple):
    """One thing that happens.

    `what` is a fault's name, that name with " ends", or one of "packet" (the strap's, whose bytes
    are the `content`), "reading" (the ring's oxygen and pulse) and "tick" (only time passes).
    """

    at_s: float
    what: str
    content: Any = None


class Fault(NamedTuple):
    """One of `FAULTS`, and when it lasts."""

    kind: str
    start_s: float
    end_s: float

    def covers(self, times_s):
        return (times_s >= self.start_s) & (times_s < self.end_s)


class Plan(NamedTuple):
    """The steps in order of time, and how many faults of each kind are among them."""

    steps: list[Step]
    faults: Counter


def make_plan(seed, nights, hours, fault_count):
    rng = np.random.default_rng(seed)
    steps = []
    kinds = Counter()
    for night, share in enumerate(np.array_split(range(fault_count), nights)):
        evening_s = _FIRST_EVENING_S + night * _DAY_S
        faults = _draw_faults(rng, len(share), evening_s, hours)
        for fault in faults:
            steps += [Step(fault.start_s, fault.kind), Step(fault.end_s, f"{fault.kind} ends")]
            kinds[fault.kind] += 1

        sleep = {"seed": seed + night, "hours": hours, "severity": 0.6}
        packets = _strap_steps(strap_packets(simulated(**sleep), seed=night), evening_s, faults)
        steps += packets
        steps += _ring_steps(joined(simulate_oxygen(**sleep)), evening_s, faults)
        steps += [Step(packets[-1].at_s + later_s, "tick") for later_s in range(5, _MORNING_S, 5)]
    steps.sort(key=lambda step: step.at_s)
    return Plan(steps, kinds)


def _draw_faults(rng, count, evening_s, hours):
    """Return one night's faults: each kind about as often, and each in a time slot of its own."""
    slot_s = (hours * 3600 - 2 * _UNDISTURBED_S) / count
    kinds = rng.permutation(np.resize(list(FAULTS), count)).tolist()
    faults = []
    for slot, kind in enumerate(kinds):
        length_s = min(rng.uniform(*FAULTS[kind]), slot_s - 20)
        slot_start_s = evening_s + _UNDISTURBED_S + slot * slot_s
        start_s = slot_start_s + rng.uniform(0, slot_s - length_s - 10)
        faults.append(Fault(kind, start_s, start_s + length_s))
    return faults


def _strap_steps(timed_packets, evening_s, faults):
    arrivals_s = evening_s + np.array([arrival_s for arrival_s, _ in timed_packets])
    packets = [packet for _, packet in timed_packets]
    is_heard = np.ones(len(packets), bool)
    for fault in faults:
        if fault.kind == "burst":
            arrivals_s[fault.covers(arrivals_s)] = fault.end_s
        elif fault.kind in _SILENCING_THE_STRAP:
            is_heard[fault.covers(arrivals_s)] = False
    return [
        Step(float(arrivals_s[index]), "packet", packets[index])
        for index in np.flatnonzero(is_heard)
    ]


def _ring_steps(oxygen, evening_s, faults):
    times_s = evening_s + oxygen.times_s + 0.4
    percent = np.nan_to_num(oxygen.percent)  # 0 is no reading
    is_heard = np.ones(len(times_s), bool)
    for fault in faults:
        if fault.kind == "ring off the finger":
            percent[fault.covers(times_s)] = 0
        elif fault.kind in _SILENCING_THE_RING:
            is_heard[fault.covers(times_s)] = False
    rows = np.column_stack([times_s, percent, np.nan_to_num(oxygen.pulse_bpm)])[is_heard]
    return [Step(at_s, "reading", reading) for at_s, *reading in rows.tolist()]
