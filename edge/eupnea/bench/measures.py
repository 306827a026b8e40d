"""Each measure, beside its target."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from typing import Any

import edfio
import numpy as np

from eupnea.bench import long_ecg, page_load, radio, year
from eupnea.bench.processes import FLOOR, Cost, cost_of, in_turn, peak_megabytes
from eupnea.errors import EupneaError, UsageError
from eupnea.exports.csv_tables import TABLES
from eupnea.frontend.beats import frames
from eupnea.frontend.breathing import frames as breathing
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


PARTS = ("start", "beats", "belt", "year", "exports", "live", "week", "radio")


def measure_all(folder: Path, *, quick: bool, only: Sequence[str] = ()) -> Iterator[Measure]:
    """`quick` shrinks everything, to see that the benchmark runs; its figures mean nothing."""
    if unknown := set(only) - set(PARTS):
        raise UsageError(f"no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    hours, runs = (0.1, 1) if quick else (8, 5)
    with _mosquitto(folder) as port:
        parts = (
            _start(runs),
            _beats(folder, hours, runs),
            _belt(folder, hours, runs),
            _year(folder, 3 if quick else 365, hours, runs),
            _exports(folder, hours if quick else 14),
            _live(hours, 1 if quick else 30, port),
            _week(hours, port),
            _radio(1 if quick else 120, port),
        )
        for name, measures in zip(PARTS, parts, strict=True):
            yield from measures if name in (only or PARTS) else ()


def _start(runs: int) -> Iterator[Measure]:
    yield Measure("eupnea --help", cost_of("-m", "eupnea", "--help", runs=runs).seconds, "s", 0.3)


def _over_floor(night: Path, model: str, steps: float, runs: int) -> tuple[Cost, float, str]:
    stepping = ("-c", FLOOR, SHIPPED / f"{model}.tflite", round(steps))
    ours, floor = in_turn(("-m", "eupnea", "replay", night, "--json"), stepping, runs)
    return ours, ours.seconds / floor.seconds, f"{ours.seconds:.2f} s against {floor.seconds:.2f} s"


def _beats(folder: Path, hours: float, runs: int) -> Iterator[Measure]:
    milliseconds = joined(simulate_beats(hours=hours), Beats).intervals_s * 1000
    np.savetxt(night := folder / "night.txt", milliseconds, "%.0f")
    np.savetxt(days := folder / "days.txt", np.tile(milliseconds, 10), "%.0f")
    ours, ratio, detail = _over_floor(
        night, "rr", milliseconds.sum() / 1000 / frames.STEP_S, 4 * runs
    )
    yield Measure("8 h of beats, over the floor", ratio, "x", 2, detail)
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


def _belt(folder: Path, hours: float, runs: int) -> Iterator[Measure]:
    wave = joined(simulate_belt(hours=hours), Wave)
    resampled = np.interp(np.arange(round(hours * 3600) * 32) / 32, wave.times_s, wave.values)
    edfio.Edf([edfio.EdfSignal(resampled, 32, label="abdomen")]).write(folder / "belt.edf")
    steps = hours * 3600 / breathing.STEP_S
    ours, ratio, detail = _over_floor(folder / "belt.edf", "belt", steps, runs)
    yield Measure("8 h of belt, over its floor", ratio, "x", 3, detail)
    speed = hours * 3600 / ours.seconds
    yield Measure("8 h of belt at 32 Hz from EDF", speed, "x real time", 8000, "", True)


def _year(folder: Path, nights: int, hours: float, runs: int) -> Iterator[Measure]:
    year.fill(many := folder / "year", nights, hours)
    year.fill(one := folder / "night", 1, hours)
    listing = cost_of("-m", "eupnea", "nights", "--data-dir", many, runs=runs)
    yield Measure("a year: eupnea nights", listing.seconds, "s", 0.5)
    with year.served(many) as (port, _), year.served(one) as (other, _):
        pages = {
            path: median(year.answer_s(port, path) for _ in range(runs)) for path in year.PAGES
        }
        polls = [[year.answer_s(each, "/live") for each in (port, other)] for _ in range(4 * runs)]
    slowest = max(pages, key=pages.__getitem__)
    yield Measure("a year: the slowest page", pages[slowest], "s", 0.5, slowest)
    late_s, early_s = map(min, zip(*polls, strict=True))
    detail = f"{1000 * late_s:.0f} ms against {1000 * early_s:.0f} ms"
    yield Measure("live poll: a year over a night", late_s / early_s, "x", 1.1, detail)


def _exports(folder: Path, hours: float) -> Iterator[Measure]:
    """A night of ECG at 250 Hz with a ring beside it, uploaded and then taken out in every form."""
    (store := folder / "ecg").mkdir()
    long_ecg.write_ecg(night := folder / "ecg.edf", hours)
    queries = {f"{table} as CSV": f"table={table}" for table in TABLES} | {"EDF": "format=edf"}
    with year.served(store) as (port, server):
        page_load.fetch(port, "/")
        before = peak_megabytes(server)
        with page_load.peaks_of_children(server) as scorers:
            page_load.fetch(port, "/upload", night)
        with page_load.peaks_of_children(server) as workers:
            for path in ("/night", "/night?at=0&span=3600", "/report"):
                page_load.fetch(port, path)
            for query in queries.values():
                page_load.fetch(port, f"/export?{query}")
        growth = peak_megabytes(server) - before
    yield Measure("14 h of ECG: upload's scorer", max(scorers.values()), "MB", 300)
    yield Measure("the page's views and exports", max(workers.values()), "MB", 150)
    yield Measure("the server's growth from all", growth, "MB", 20, f"from {before:.0f} MB")
    commands = {name: ("export", f"--{query}") for name, query in queries.items()}
    for name, command in (commands | {"report": ("report",)}).items():
        flags = ("--data-dir", store, "--out", folder / "out")
        cost = cost_of("-m", "eupnea", *command, *flags, runs=1)
        yield Measure(f"14 h of ECG: {name}", cost.megabytes, "MB", 150, f"{cost.seconds:.1f} s")


def _run_live(*arguments: object) -> Any:
    command = [sys.executable, "-m", "eupnea.bench.live", *map(str, arguments)]
    if (result := subprocess.run(command, capture_output=True, text=True)).returncode:
        raise EupneaError(f"a benchmark failed: {result.stderr.strip().splitlines()[-1:]}")
    return json.loads(result.stdout)


def _written(title: str, found: Any) -> Measure:
    detail = "" if found["written_mb"] else "this kernel or file system doesn't count them"
    return Measure(f"live {title}: written", found["written_mb"] or None, "MB", 120, detail)


def _live(hours: float, seconds: int, port: int) -> Iterator[Measure]:
    latencies_s = []
    for kind, title, most_mb in (("strap", "beats", 80), ("open-belt", "belt", 150)):
        found = _run_live(kind, hours, 1, seconds, port)
        latencies_s += found["latencies_s"]
        yield Measure(f"live {title}: memory", found["megabytes"][0], "MB", most_mb)
        yield Measure(f"live {title}: CPU", 100 * found["cpu_share"], "% of a core", 0.5)
        yield _written(title, found)
    p99_ms = 1000 * float(np.percentile(latencies_s, 99)) if latencies_s else None
    detail = f"{len(latencies_s)} minutes" if port else "needs mosquitto"
    yield Measure("packet to subscriber, p99", p99_ms, "ms", 50, detail)


def _week(hours: float, port: int) -> Iterator[Measure]:
    first, *_, last = (found := _run_live("strap+ring", hours, 7, 0, port))["megabytes"]
    detail = f"{last:.1f} MB against {first:.1f} MB"
    yield Measure("night 7 over night 1: memory", last / first, "x", 1.05, detail)
    yield _written("strap and ring", found)
    yield _written("belt and ring", _run_live("open-belt+ring", hours, 1, 0, port))


def _radio(seconds: int, port: int) -> Iterator[Measure]:
    title = "strap and ring, by bleak"
    if not shutil.which("dbus-daemon"):
        yield Measure(f"{title}: CPU", None, "% of a core", 1, "needs dbus-daemon")
        return
    with ThreadPoolExecutor() as pool:  # at once, so that all meet the machine in one state
        loads = [pool.submit(radio.ours, seconds, port)]
        loads += [pool.submit(radio.bare, seconds, syncing=each) for each in (False, True)]
        loads += [pool.submit(radio.ours, seconds, port, worn=False)]
    ours, bare, syncing, waiting = (each.result() for each in loads)
    yield Measure(f"{title}: memory", ours.megabytes, "MB", 80, f"bare: {bare.megabytes:.0f} MB")
    yield Measure(f"{title}: CPU", 100 * ours.cpu_share, "% of a core", 1)
    detail = f"bare: {bare.cpu_share:.3%}; syncing to a file every 4 s: {syncing.cpu_share:.3%}"
    yield Measure("the same, over a bare client", ours.cpu_share / bare.cpu_share, "x", 2.5, detail)
    yield Measure("waiting for them: memory", waiting.megabytes, "MB", 80)
    share, detail = waiting.cpu_share / ours.cpu_share, f"{waiting.cpu_share:.3%} of a core"
    yield Measure("waiting over recording: CPU", share, "x", 1, detail)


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
