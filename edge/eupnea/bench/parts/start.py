"""The part `start`: how soon the command answers."""

from collections.abc import Iterator

from eupnea.bench.measures import Measure
from eupnea.bench.processes import cost_of
from eupnea.bench.workload import Workload


def measure_start(workload: Workload) -> Iterator[Measure]:
    cost = cost_of("-m", "eupnea", "--help", runs=workload.runs)
    yield Measure("eupnea --help", cost.seconds, "s", target=0.3)
