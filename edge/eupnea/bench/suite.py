"""Runs the benchmark's parts in order."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from eupnea.bench.broker import private_mosquitto
from eupnea.bench.measures import Measure
from eupnea.bench.parts import exports, live, radio, replay, start, year
from eupnea.bench.workload import FULL, QUICK
from eupnea.errors import UsageError

PARTS = ("start", "beats", "belt", "year", "exports", "live", "week", "radio")


def measure_all(folder: Path, *, quick: bool, only: Sequence[str] = ()) -> Iterator[Measure]:
    """Yield the measures of every part, or of those in `only`, with scratch files in `folder`.

    `quick` shrinks everything, to see that the benchmark runs; its figures mean nothing.
    """
    for name in only:
        if name not in PARTS:
            raise UsageError(f"no part {name!r}; choose from {', '.join(PARTS)}")
    workload = QUICK if quick else FULL
    with private_mosquitto(folder) as broker_port:
        # These are generators, so a part that isn't asked for does nothing.
        measures_by_part = {
            "start": start.measure_start(workload),
            "beats": replay.measure_beats(folder, workload),
            "belt": replay.measure_belt(folder, workload),
            "year": year.measure_year(folder, workload),
            "exports": exports.measure_exports(folder, workload),
            "live": live.measure_night(workload, broker_port),
            "week": live.measure_week(workload, broker_port),
            "radio": radio.measure_radio(workload, broker_port),
        }
        for name in PARTS:
            if not only or name in only:
                yield from measures_by_part[name]
