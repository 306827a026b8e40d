"""Each measure, beside its target."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import edfio
import numpy as np

from eupnea.bench import radio
from eupnea.bench.processes import FLOOR, cost_of
from eupnea.frontend.beats import STEP_S
from eupnea.inference.model import SHIPPED
from eupnea.samples import Beats, Wave
from eupnea.sources.recording import joined
from eupnea.sources.simulate import simulate_beats, simulate_belt


@dataclass(frozen=True)
class Measure:
    name: str
    value: float | None
    unit: str
    target: float
    detail: str = ""
    higher_is_better: bool = False

    @property
    def met(self) -> bool | None:
        if self.value is None:
            return None
        return self.value >= self.target if self.higher_is_better else self.value <= self.target


def measure_all(folder: Path, *, quick: bool) -> Iterator[Measure]:
    """`quick` shrinks everything, to see that the benchmark runs; its figures mean nothing."""
    hours, runs = (0.1, 1) if quick else (8, 5)
    yield Measure("eupnea --help", cost_of("-m", "eupnea", "--help", runs=runs).seconds, "s", 0.3)
    yield from _beats(folder, hours, runs)
    yield _belt(folder, hours, runs)
    with _mosquitto(folder) as port:
        yield from _live(hours, 1 if quick else 30, port)
        yield from _radio(1 if quick else 60, port)


def _beats(folder: Path, hours: float, runs: int) -> Iterator[Measure]:
    milliseconds = joined(simulate_beats(hours=hours), Beats).intervals_s * 1000
    np.savetxt(night := folder / "night.txt", milliseconds, "%.0f")
    np.savetxt(days := folder / "days.txt", np.tile(milliseconds, 10), "%.0f")
    ours = cost_of("-m", "eupnea", "replay", night, "--json", runs=runs)
    floor = cost_of(
        "-c", FLOOR, SHIPPED / "rr.tflite", round(milliseconds.sum() / 1000 / STEP_S), runs=runs
    )
    detail = f"{ours.seconds:.2f} s against {floor.seconds:.2f} s"
    yield Measure("8 h of beats, over the floor", ours.seconds / floor.seconds, "x", 2.5, detail)
    long = cost_of("-m", "eupnea", "replay", days, "--json", runs=min(runs, 2))
    yield Measure("80 h against 8 h: time", long.seconds / ours.seconds, "x", 11)
    detail = f"{long.megabytes:.0f} MB against {ours.megabytes:.0f} MB"
    yield Measure("80 h against 8 h: memory", long.megabytes / ours.megabytes, "x", 1.1, detail)
    if not find_spec("tensorflow"):
        yield Measure("Keras over ours", None, "x", 10, "needs the train extra", True)
        return
    keras = cost_of("-m", "eupnea_training.beats.keras_stream", night, runs=1)
    yield Measure(
        "Keras over ours: time",
        keras.seconds / ours.seconds,
        "x",
        10,
        f"{keras.seconds:.1f} s",
        True,
    )
    yield Measure(
        "Keras over ours: memory",
        keras.megabytes / ours.megabytes,
        "x",
        8,
        f"{keras.megabytes:.0f} MB",
        True,
    )


def _belt(folder: Path, hours: float, runs: int) -> Measure:
    wave = joined(simulate_belt(hours=hours), Wave)
    resampled = np.interp(np.arange(round(hours * 3600) * 32) / 32, wave.times_s, wave.values)
    edfio.Edf([edfio.EdfSignal(resampled, 32, label="abdomen")]).write(folder / "belt.edf")
    seconds = cost_of(
        "-m", "eupnea", "replay", folder / "belt.edf", "--json", runs=min(runs, 3)
    ).seconds
    return Measure(
        "8 h of belt at 32 Hz from EDF",
        hours * 3600 / seconds,
        "x real time",
        8000,
        f"{seconds:.2f} s",
        True,
    )


def _live(hours: float, seconds: int, port: int) -> Iterator[Measure]:
    latencies_s = []
    for kind, title, most_mb in (("strap", "beats", 80), ("open-belt", "belt", 150)):
        command = [
            sys.executable,
            "-m",
            "eupnea.bench.live",
            kind,
            *map(str, (hours, seconds, port)),
        ]
        found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        latencies_s += found["latencies_s"]
        yield Measure(f"live {title}: memory", found["megabytes"], "MB", most_mb)
        yield Measure(f"live {title}: CPU", 100 * found["cpu"], "% of a core", 0.5)
    p99_ms = 1000 * float(np.percentile(latencies_s, 99)) if latencies_s else None
    detail = f"{len(latencies_s)} minutes" if port else "needs mosquitto"
    yield Measure("packet to subscriber, p99", p99_ms, "ms", 50, detail)


def _radio(seconds: int, port: int) -> Iterator[Measure]:
    title = "strap and ring, by bleak"
    if not shutil.which("dbus-daemon"):
        yield Measure(f"{title}: CPU", None, "% of a core", 1, "needs dbus-daemon")
        return
    ours, bare = radio.ours(seconds, port), radio.bare(seconds)
    yield Measure(f"{title}: memory", ours.megabytes, "MB", 80, f"bare: {bare.megabytes:.0f} MB")
    yield Measure(f"{title}: CPU", 100 * ours.cpu_share, "% of a core", 1)
    detail = f"bare: {100 * bare.cpu_share:.3f}% of a core"
    yield Measure("the same, over a bare client", ours.cpu_share / bare.cpu_share, "x", 1.5, detail)


@contextmanager
def _mosquitto(folder: Path) -> Iterator[int]:
    """The port of a broker of our own, on loopback; 0 if none is installed."""
    if not (program := shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}:/usr/sbin")):
        yield 0
        return
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    config = folder / "mosquitto.conf"
    config.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n")
    with subprocess.Popen([program, "-c", config], stderr=subprocess.DEVNULL) as broker:
        try:
            time.sleep(1)
            yield port
        finally:
            broker.terminate()
