"""Mixed faults on simulated nights of strap and ring:

    python -m tests.support.soak [SEED [NIGHTS HOURS FAULTS]]

The run, its kills, its store and Mosquitto are real, and the clock is the test's. Packets are
handed in without D-Bus. The disk is "full" by a limit on the size of files. No two faults overlap.

A child process monitors the plan's steps until one of them kills it, and the parent then starts
the next. The parent owns the broker, so the child asks it over a socket to stop or start that.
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
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from eupnea import Beats, Detector
from eupnea.live.feed import QUIET_AFTER_PACKET_S, QUIET_S, Arrival
from eupnea.live.roles import MAIN, OXYGEN
from eupnea.live_run.main_loop import monitor_live
from eupnea.scoring.alerts import Alerts
from eupnea.settings import Settings
from eupnea.sources.stored import read_stored
from eupnea.store.reader import Store
from eupnea_bridge.drivers.heart_rate import parse_measurement
from eupnea_bridge.readings import Link, LinkChange, Saturation
from tests.support.clocks import SetClock
from tests.support.command import DEADLINE_S, ROOT
from tests.support.live import RING, STRAP, results
from tests.support.mosquitto import Mosquitto, Subscriber
from tests.support.soak_plan import make_plan

MOST_LOST_S = 5
_MOST_WAKES_BETWEEN_STEPS = 10
_LINK_CHANGES = {
    "drop": Arrival(LinkChange(Link.LOST), MAIN),
    "drop ends": Arrival(LinkChange(Link.CONNECTED), MAIN),
    "ring lost": Arrival(LinkChange(Link.LOST), OXYGEN),
    "ring lost ends": Arrival(LinkChange(Link.CONNECTED), OXYGEN),
}


def monitor_until_killed(folder, port, first_step, parent):
    """Be the child: monitor from this step of the plan to the next kill, or to its end."""
    steps = pickle.loads((folder / "plan").read_bytes())[first_step:]
    clock = SetClock()
    clock.now_s = steps[0].at_s
    settings = Settings(data_dir=folder, mqtt=f"127.0.0.1:{port}", name="soak")
    monitor_live(settings, json=True, clock=clock, source=_feed(steps, clock, folder, parent))


def _feed(steps, clock, folder, parent):
    """Stand in for the live feed: yield what arrives, and None to wake the monitor."""
    for sensor, role in ((STRAP, MAIN), (RING, OXYGEN)):
        yield Arrival(sensor, role)
        yield Arrival(LinkChange(Link.CONNECTED), role)

    for step in steps:
        wakes_s = np.arange(clock.now_s + QUIET_AFTER_PACKET_S, step.at_s, QUIET_S)
        for wake_s in wakes_s[:_MOST_WAKES_BETWEEN_STEPS].tolist():
            clock.now_s = wake_s
            yield None
        clock.now_s = step.at_s
        _cause_fault(step.what, parent)
        if step.what in _LINK_CHANGES:
            yield _LINK_CHANGES[step.what]
        yield _samples_in(step)

    # The broker has had no real time to come back in.
    deadline = time.monotonic() + DEADLINE_S
    while Store(folder).undelivered("eupnea/soak") and time.monotonic() < deadline:
        time.sleep(0.2)
        clock.now_s += 5
        yield None


def _cause_fault(what, parent):
    """Begin or end a fault of the process, the broker or the disk, if the step is one."""
    if what == "kill":
        os.kill(os.getpid(), signal.SIGKILL)
    elif what in ("broker restart", "broker restart ends"):
        parent.send(what.encode())
        parent.recv(1)  # it is done
    elif what == "full disk":
        resource.setrlimit(resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    elif what == "full disk ends":
        resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))


def _samples_in(step):
    if step.what == "packet":
        return Arrival(parse_measurement(step.content, step.at_s))
    if step.what == "reading":
        percent, pulse = step.content
        return Arrival(
            Saturation.from_device(step.at_s, percent, pulse, worn=bool(percent)), OXYGEN
        )
    return None


def _run_child(folder, broker, first_step):
    """Start a child, and stop or start the broker as it asks, until it has ended."""
    to_child, to_parent = socket.socketpair(type=socket.SOCK_SEQPACKET)
    arguments = [str(word) for word in (folder, broker.port, first_step, to_parent.fileno())]
    child = subprocess.Popen(
        [sys.executable, "-m", "tests.support.soak", "child", *arguments],
        cwd=ROOT,
        pass_fds=[to_parent.fileno()],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    )
    with to_child, child:
        to_parent.close()
        while request := to_child.recv(99):
            if request == b"broker restart":
                broker.stop()
            else:
                broker.start()
            to_child.send(b".")
        errors = child.stderr.read().decode()
    assert child.returncode in (0, -signal.SIGKILL), errors


def _run_all_children(folder, broker, steps):
    """Go through all steps, and return for each child the seconds of beats that its end lost."""
    store = Store(folder)
    kills = [index for index, step in enumerate(steps) if step.what == "kill"]
    beats_by_night = Counter()
    losses_s = []
    first = 0
    for last in [*kills, len(steps) - 1]:
        _run_child(folder, broker, first)

        stored_before = beats_by_night.total()
        newest_counted = max(len(beats_by_night) - 1, 0)  # the nights before it are closed
        for row in store.nights()[newest_counted:]:
            beats_by_night[row.id] = _count_stored_beats(store, row.id)
        newly_stored = beats_by_night.total() - stored_before

        lost_arrivals_s = _arrival_of_each_beat(steps[first:last])[newly_stored:]
        losses_s.append(steps[last].at_s - lost_arrivals_s[0] if lost_arrivals_s else 0)
        first = last + 1
    return losses_s


def _arrival_of_each_beat(steps):
    arrivals_s = []
    for step in steps:
        if step.what == "packet":
            arrivals_s += [step.at_s] * len(parse_measurement(step.content).intervals_s)
    return arrivals_s


def _count_stored_beats(store, night):
    chunks = [*store.samples(night), *store.samples(night, rejected=True)]
    return sum(len(chunk.times_s) for chunk in chunks if isinstance(chunk, Beats))


def _count_never_received(stored_messages, subscriber):
    """Wait for all stored messages to reach the subscriber, and return how many did not."""
    deadline = time.monotonic() + DEADLINE_S
    while True:
        missing = _identities(stored_messages) - _identities(subscriber.messages)
        if not missing or time.monotonic() > deadline:
            return len(missing)
        time.sleep(0.5)


def _identities(messages):
    return {(message["night"], message["seq"]) for message in messages}


def _equals_replay(store, row):
    """Return whether a replay gives the night's stored results, and its alerts of apnea."""
    detector = Detector(night=row.id, start=row.start, alerts=Alerts(Settings()))
    replayed = [message.to_dict() for message in detector.stream(read_stored(store, row).chunks())]
    stored = [message.to_dict() for message in store.messages(row.id)]
    return results(replayed) == results(stored) and _apnea_alerts(replayed) == _apnea_alerts(stored)


def _apnea_alerts(messages):
    """Leave out the alerts about a sensor, which no replay has."""
    alerts = [message for message in messages if message.get("rule") == "sustained_apnea"]
    return [(alert["at_s"], alert["phase"]) for alert in alerts]


def soak(folder, seed=0, nights=7, hours=7, faults=1000):
    """Run a soak with its store in this folder, and return its report."""
    plan = make_plan(seed, nights, hours, faults)
    (folder / "plan").write_bytes(pickle.dumps(plan.steps))
    store = Store(folder)
    options = ["allow_anonymous true", "persistence true", f"persistence_location {folder}/"]
    topics = [(f"eupnea/soak/{kind}", 1) for kind in ("minute", "event", "alert", "summary")]
    with (
        Mosquitto(folder / "broker", *options, "max_queued_messages 0") as broker,
        Subscriber(broker.port, topics, persistent_id="house") as house,
    ):
        losses_s = _run_all_children(folder, broker, plan.steps)
        rows = store.nights()
        stored_messages = []
        for row in rows:
            stored_messages += [message.to_dict() for message in store.messages(row.id)]
        never_received = _count_never_received(stored_messages, house)

    alerts = sum(message["type"] == "alert" for message in stored_messages)
    return {
        "faults": dict(plan.faults),
        "nights": nights,
        "nights_stored": len(rows),
        "nights_whose_results_equal_their_replay": sum(_equals_replay(store, row) for row in rows),
        "nights_with_oxygen": sum(bool(summary.oxygen) for summary in store.summaries().values()),
        "most_seconds_lost_to_a_kill": round(max(losses_s), 2),
        "results": len(stored_messages) - alerts,
        "alerts": alerts,
        "store_megabytes": round(store.path.stat().st_size / 1e6, 1),
        "missing_at_the_subscriber": never_received,
    }


def passed(report):
    """Return whether a report shows that nothing was lost."""
    nights = report["nights"]
    return (
        report["nights_stored"] == nights
        and report["nights_whose_results_equal_their_replay"] == nights
        and report["nights_with_oxygen"] == nights
        and report["most_seconds_lost_to_a_kill"] <= MOST_LOST_S
        and report["alerts"] > 0
        and report["missing_at_the_subscriber"] == 0
    )


def main(arguments):
    if arguments[:1] == ["child"]:
        _, folder, port, first_step, descriptor = arguments
        parent = socket.socket(fileno=int(descriptor))
        monitor_until_killed(Path(folder), int(port), int(first_step), parent)
        return 0
    with TemporaryDirectory(prefix="eupnea-soak-") as folder:
        report = soak(Path(folder), *[int(argument) for argument in arguments])
    print(json.dumps(report, indent=2))
    return 0 if passed(report) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
