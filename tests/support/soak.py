"""Mixed faults on simulated nights of strap and ring:

    python -m tests.support.soak [SEED [NIGHTS HOURS FAULTS]]

The run, its kills, its store and Mosquitto are real, and the clock is the test's. Packets are
handed in without D-Bus. The disk is "full" by a limit on the size of files. No two faults overlap.
"""

import json
import os
import pickle
import resource
import signal
import socket
import subprocess
import sys
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from eupnea import Beats, Detector
from eupnea.live.feed import QUIET_AFTER_PACKET_S, QUIET_S, Arrival
from eupnea.live.roles import MAIN, OXYGEN
from eupnea.live_run.main_loop import monitor_live
from eupnea.scoring.alerts import Alerts
from eupnea.settings import Settings
from eupnea.sources.simulate import simulate_oxygen
from eupnea.sources.stored import read_stored
from eupnea.store.reader import Store
from eupnea_bridge.drivers.heart_rate import parse_measurement
from eupnea_bridge.readings import Link, LinkChange, Saturation
from tests.support.clocks import SetClock
from tests.support.command import ROOT
from tests.support.live import RING, STRAP, results, strap_packets
from tests.support.mosquitto import Mosquitto, Subscriber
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
MOST_LOST_S = 5


@dataclass
class Plan:
    steps: list
    """(time, what, packet), in order."""
    faults: Counter


def plan(seed, nights, hours, faults):
    rng, steps, thrown = np.random.default_rng(seed), [], Counter()
    for night, count in enumerate(map(len, np.array_split(range(faults), nights))):
        evening_s = 1000 + night * 86400
        packets = strap_packets(simulated(seed=seed + night, hours=hours, severity=0.6), seed=night)
        arrivals = evening_s + np.array([at for at, _ in packets])
        oxygen = joined(simulate_oxygen(seed=seed + night, hours=hours, severity=0.6))
        read_at, percent = evening_s + oxygen.times_s + 0.4, np.nan_to_num(oxygen.percent)
        polled = np.ones(len(read_at), bool)
        heard, slot_s = np.ones(len(packets), bool), (hours * 3600 - 120) / count
        for slot, kind in enumerate(rng.permutation(np.resize(list(FAULTS), count)).tolist()):
            length_s = min(rng.uniform(*FAULTS[kind]), slot_s - 20)
            start_s = evening_s + 60 + slot * slot_s + rng.uniform(0, slot_s - length_s - 10)
            during = (arrivals >= start_s) & (arrivals < start_s + length_s)
            if kind == "burst":
                arrivals[during] = start_s + length_s
            heard &= ~during | (kind not in ("drop", "stall", "kill"))
            meanwhile = (read_at >= start_s) & (read_at < start_s + length_s)
            polled &= ~meanwhile | (kind not in ("ring lost", "kill"))
            percent[meanwhile] *= kind != "ring off the finger"
            steps += [(start_s, kind, None), (start_s + length_s, f"{kind} ends", None)]
            thrown[kind] += 1
        steps += [(float(arrivals[n]), "packet", packets[n][1]) for n in np.flatnonzero(heard)]
        readings = np.column_stack([read_at, percent, np.nan_to_num(oxygen.pulse_bpm)])[polled]
        steps += [(at_s, "reading", values) for at_s, *values in readings.tolist()]
        steps += [(arrivals[-1] + s, "tick", None) for s in range(5, 3700, 5)]
    return Plan(sorted(steps, key=lambda step: step[0]), thrown)


def live(folder, port, first, parent):
    """One process's life, from a step of the plan to the next kill."""
    steps, clock = pickle.loads((folder / "plan").read_bytes())[first:], SetClock()
    clock.now_s = steps[0][0]

    def readings():
        for sensor, role in ((STRAP, MAIN), (RING, OXYGEN)):
            yield from (Arrival(sensor, role), Arrival(LinkChange(Link.CONNECTED), role))
        for at_s, what, packet in steps:
            # The feed, which this stands in for, wakes the monitor when nothing comes.
            for idle_s in np.arange(clock.now_s + QUIET_AFTER_PACKET_S, at_s, QUIET_S)[
                :10
            ].tolist():
                clock.now_s = idle_s
                yield None
            clock.now_s = at_s
            if what == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            elif what.startswith("broker"):
                parent.send(what.encode())
                parent.recv(1)
            elif what.startswith("full disk"):
                most = -1 if what.endswith("ends") else 1
                resource.setrlimit(resource.RLIMIT_FSIZE, (most, -1))
            elif what.startswith(("drop", "ring lost")):
                change = LinkChange(Link.CONNECTED if what.endswith("ends") else Link.LOST)
                yield Arrival(change, MAIN if what.startswith("drop") else OXYGEN)
            if what == "reading":
                yield Arrival(Saturation.of(at_s, *packet, worn=bool(packet[0])), OXYGEN)
            else:
                yield Arrival(parse_measurement(packet, at_s)) if packet else None
        deadline = time.monotonic() + 60  # the broker has had no real time to come back in
        while Store(folder).undelivered("eupnea/soak") and time.monotonic() < deadline:
            time.sleep(0.2)
            clock.now_s += 5
            yield None

    settings = Settings(data_dir=folder, mqtt=f"127.0.0.1:{port}", name="soak")
    monitor_live(settings, json=True, clock=clock, source=readings())


def stored_beats(store, night):
    blocks = (b for rejected in (False, True) for b in store.samples(night, rejected=rejected))
    return sum(len(block.times_s) for block in blocks if isinstance(block, Beats))


def run_until_killed(folder, broker, first):
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    words = ["live", folder, broker.port, first, theirs.fileno()]
    command = [sys.executable, "-m", "tests.support.soak", *map(str, words)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with ours, subprocess.Popen(command, cwd=ROOT, pass_fds=[theirs.fileno()], **quiet) as child:
        theirs.close()
        while request := ours.recv(99):
            broker.start() if request.endswith(b"ends") else broker.stop()
            ours.send(b".")
        errors = child.stderr.read().decode()
    assert child.returncode in (0, -signal.SIGKILL), errors


def soak(folder, seed=0, nights=7, hours=7, faults=1000):
    made, store = plan(seed, nights, hours, faults), Store(folder)
    (folder / "plan").write_bytes(pickle.dumps(made.steps))
    kills = [n for n, step in enumerate(made.steps) if step[1] == "kill"]
    options = ["allow_anonymous true", "persistence true", f"persistence_location {folder}/"]
    topics = [(f"eupnea/soak/{kind}", 1) for kind in ("minute", "event", "alert", "summary")]
    with (
        Mosquitto(folder / "broker", *options, "max_queued_messages 0") as broker,
        Subscriber(broker.port, topics, persistent_id="house") as house,
    ):
        first, losses_s, counts = 0, [], Counter()
        for last in [*kills, len(made.steps) - 1]:
            run_until_killed(folder, broker, first)
            sent = [
                at
                for at, what, packet in made.steps[first:last]
                for _ in (parse_measurement(packet).intervals_s if what == "packet" else ())
            ]
            before = counts.total()
            for row in store.nights()[max(len(counts) - 1, 0) :]:
                counts[row.id] = stored_beats(store, row.id)
            lost = sent[counts.total() - before :]
            losses_s.append(made.steps[last][0] - lost[0] if lost else 0)
            first = last + 1
        kept = [m.to_dict() for row in store.nights() for m in store.messages(row.id)]
        deadline = time.monotonic() + 30
        while (missing := _missing(kept, house.messages)) and time.monotonic() < deadline:
            time.sleep(0.5)
    return {
        "faults": dict(made.faults),
        "nights": nights,
        "nights_stored": len(store.nights()),
        "nights_whose_results_equal_their_replay": sum(
            _equals_replay(store, r) for r in store.nights()
        ),
        "nights_with_oxygen": sum(bool(each.oxygen) for each in store.summaries().values()),
        "most_seconds_lost_to_a_kill": round(max(losses_s), 2),
        "results": sum(message["type"] != "alert" for message in kept),
        "alerts": sum(message["type"] == "alert" for message in kept),
        "store_megabytes": round(store.path.stat().st_size / 1e6, 1),
        "missing_at_the_subscriber": missing,
    }


def _missing(kept, received):
    return len({(m["night"], m["seq"]) for m in kept} - {(m["night"], m["seq"]) for m in received})


def _equals_replay(store, row):
    """Alerts too, but for those about the sensor, which no replay has."""
    detector = Detector(night=row.id, start=row.start, alerts=Alerts(Settings()))
    sides = (detector.stream(read_stored(store, row).chunks()), store.messages(row.id))
    replayed, stored = ([message.to_dict() for message in side] for side in sides)

    def alerts(messages):
        return [(m["at_s"], m["phase"]) for m in messages if m.get("rule") == "sustained_apnea"]

    return results(replayed) == results(stored) and alerts(replayed) == alerts(stored)


def passed(report):
    nights = {report[name] for name in report if name.startswith("nights")}
    kept = report["most_seconds_lost_to_a_kill"] <= MOST_LOST_S
    return (
        len(nights) == 1 and kept and report["alerts"] and not report["missing_at_the_subscriber"]
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["live"]:
        port, first, descriptor = map(int, sys.argv[3:])
        live(Path(sys.argv[2]), port, first, socket.socket(fileno=descriptor))
    else:
        with TemporaryDirectory(prefix="eupnea-soak-") as temporary:
            report = soak(Path(temporary), *map(int, sys.argv[1:]))
        print(json.dumps(report, indent=2))
        sys.exit(not passed(report))
