"""Writes what Eupnea says of fixed, simulated nights: python -m tests.support.transcript FOLDER

`make check-unchanged` compares two revisions by these files.
"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from eupnea.sources.simulate import simulate_belt
from eupnea_bridge.drivers.heart_rate import parse_measurement
from eupnea_bridge.readings import Acceleration, BeltSamples
from eupnea_bridge.sensors import Sensor
from tests.support.clocks import SetClock
from tests.support.command import run
from tests.support.live import Bedside, strap_packets
from tests.support.streams import joined, simulated

BEATS = simulated(seed=1, hours=4.5)
BELT = joined(simulate_belt(seed=1, hours=2.5, severity=0.6))


def write_files(folder):
    """Each file, with the flags that it needs."""
    np.savetxt(folder / "rr.txt", BEATS.intervals_s * 1000, "%.1f")
    faulty = BELT.values.copy()
    faulty[20_000:23_000] = np.clip(faulty[20_000:23_000], 11.9, 12.1)
    faulty[40_000:44_000], faulty[50_000:51_000] = 12, np.nan
    np.savetxt(folder / "belt.csv", faulty, "%.4f", header="abdomen", comments="")
    np.savetxt(folder / "flow.csv", np.diff(BELT.values[:20_000]), header="flow", comments="")
    tilt = np.outer(BELT.values[:20_000] - 12, (-9, 5, 1)) + np.array((100, -50, 990))
    np.savetxt(folder / "acc.csv", tilt, "%.2f", ",", header="x,y,z", comments="")
    times = np.arange(1500 * 130) / 130
    since = times - BEATS.times_s[np.maximum(np.searchsorted(BEATS.times_s, times + 0.2) - 1, 0)]
    ecg = np.exp(-((since / 0.015) ** 2)) + 0.3 * np.sin(times)
    np.savetxt(folder / "ecg.csv", ecg, "%.4f", header="ecg", comments="")
    rates = {"belt.csv": 10, "flow.csv": 10, "acc.csv": 10, "ecg.csv": 130}
    return {"rr.txt": []} | {name: ["--rate", rate] for name, rate in rates.items()}


def live_strap(data_dir):
    """With an accelerometer that falls silent for a while, and a gap in the beats."""
    bedside, rng = Bedside(data_dir, clock := SetClock()), np.random.default_rng(0)
    began_s = clock.now_s
    for second, (arrival_s, packet) in enumerate(strap_packets(BEATS[BEATS.times_s < 5400])):
        clock.now_s = began_s + arrival_s
        if not 3000 < second < 3400:
            bedside.monitor.handle(parse_measurement(packet, clock.now_s))
        if not 1000 < second < 1600:
            pull = rng.normal(
                ((0, 0, 990), (0, 990, 0), (990, 0, 0))[second // 700 % 3], 9, (25, 3)
            )
            bedside.monitor.handle(Acceleration(clock.now_s, 25, tuple(map(tuple, pull))))
    return bedside


def live_belt(data_dir):
    """Worn, left on the table until the night ends, and worn again."""
    sensor, clock = Sensor("AA", "belt", "vernier"), SetClock()
    bedside = Bedside(data_dir, clock, sensor, night_ends_after_min=10)
    table = np.random.default_rng(0).normal(12, 0.003, 12_000)
    for values in np.concatenate([BELT.values[:30_000], table, BELT.values[-9000:]]).reshape(-1, 5):
        clock.now_s += 0.5
        bedside.monitor.handle(BeltSamples(clock.now_s, 10, tuple(values)))
    return bedside


def write_all(out, scratch):
    def write_stored(name, data_dir):
        place = ["last", "--data-dir", data_dir]
        (out / f"{name}-stored.jsonl").write_text(run("replay", *place, "--json").stdout)
        run("report", *place, "--out", out / f"{name}.html")
        run("export", *place, "--out", out / f"{name}.edf")
        run("export", *place, "--table", "samples", "--out", out / f"{name}.csv")

    for name, flags in write_files(scratch).items():
        saving = ["--save", "--data-dir", (data_dir := scratch / f"{name}-store")]
        replayed = run("replay", scratch / name, *flags, *saving, "--alerts", "--json")
        (out / f"{name}.jsonl").write_text(replayed.stdout)
        write_stored(name, data_dir)
    for night in (live_strap, live_belt):
        bedside = night(data_dir := scratch / night.__name__)
        bedside.close()
        (out / f"{night.__name__}.jsonl").write_text("\n".join(map(json.dumps, bedside.messages)))
        write_stored(night.__name__, data_dir)


if __name__ == "__main__":
    (folder := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory() as temporary:
        write_all(folder, Path(temporary))
