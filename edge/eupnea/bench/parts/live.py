"""The parts `live` and `week`: what recording costs in memory, CPU, writes and delay."""

import json
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from eupnea.bench import simulated_run
from eupnea.bench.measures import Measure
from eupnea.bench.processes import failure_from
from eupnea.bench.simulated_run import Figures, Plan
from eupnea.bench.workload import Workload


def measure_night(workload: Workload, broker_port: int | None) -> Iterator[Measure]:
    """Record a night of a strap, and then one of a belt."""
    latencies_s = []
    for sensor_kind, title, target_mb in (("strap", "beats", 80), ("open-belt", "belt", 150)):
        plan = Plan(
            sensor_kind=sensor_kind,
            hours=workload.night_hours,
            real_time_s=workload.live_s,
            broker_port=broker_port,
        )
        figures = _simulate(plan)
        latencies_s += figures.latencies_s
        yield Measure(f"live {title}: memory", figures.peaks_mb[0], "MB", target=target_mb)
        yield Measure(f"live {title}: CPU", 100 * figures.cpu_share, "% of a core", target=0.5)
        yield _bytes_written(title, figures)

    p99_ms = 1000 * float(np.percentile(latencies_s, 99)) if latencies_s else None
    detail = f"{len(latencies_s)} minutes" if broker_port else "needs mosquitto"
    yield Measure("packet to subscriber, p99", p99_ms, "ms", target=50, detail=detail)


def measure_week(workload: Workload, broker_port: int | None) -> Iterator[Measure]:
    """Record a week of a strap and a ring in one process, and then a night of a belt and a ring."""
    hours = workload.night_hours
    strap_plan = Plan(
        sensor_kind="strap",
        has_ring=True,
        hours=hours,
        nights=workload.week_nights,
        broker_port=broker_port,
    )
    week = _simulate(strap_plan)
    first_mb = week.peaks_mb[0]
    last_mb = week.peaks_mb[-1]
    detail = f"{last_mb:.1f} MB against {first_mb:.1f} MB"
    yield Measure(
        "night 7 over night 1: memory", last_mb / first_mb, "x", target=1.05, detail=detail
    )
    yield _bytes_written("strap and ring", week)

    belt_plan = Plan(sensor_kind="open-belt", has_ring=True, hours=hours, broker_port=broker_port)
    yield _bytes_written("belt and ring", _simulate(belt_plan))


def _simulate(plan: Plan) -> Figures:
    """Carry out a plan in a process of its own, whose memory and writes are only the run's."""
    command = [sys.executable, "-m", simulated_run.__name__, json.dumps(asdict(plan))]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        raise failure_from(result.stderr)
    return Figures(**json.loads(result.stdout))


def _bytes_written(title: str, figures: Figures) -> Measure:
    written_mb = figures.written_mb or None
    detail = "" if written_mb else "this kernel or file system doesn't count them"
    return Measure(f"live {title}: written", written_mb, "MB", target=120, detail=detail)
