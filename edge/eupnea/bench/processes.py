"""Whole processes, timed from outside."""

import os
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from eupnea.errors import EupneaError

# A child's peak memory starts at its parent's, so a bare interpreter stands in between.
_LAUNCHER = """
import os, sys, time
began = time.perf_counter()
quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
command = [sys.executable, *sys.argv[1:]]
pid = os.posix_spawn(sys.executable, command, os.environ, file_actions=quiet)
_, status, usage = os.wait4(pid, 0)
print(status, time.perf_counter() - began, usage.ru_maxrss)
"""
FLOOR = """
import sys, numpy
try:
    from ai_edge_litert import interpreter as lite
except ImportError:
    from tflite_runtime import interpreter as lite
resolver = lite.OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES
model = lite.Interpreter(sys.argv[1], num_threads=1, experimental_op_resolver_type=resolver)
model.allocate_tensors()
for _ in range(int(sys.argv[2])):
    model.invoke()
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def peak_megabytes(pid: int | str = "self") -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6


def written_megabytes() -> float:
    """What this process has sent to the disk, in whole blocks; 0 where the kernel doesn't count."""
    path = Path("/proc/self/io")
    counts = dict(map(str.split, path.read_text().splitlines())) if path.exists() else {}
    return int(counts.get("write_bytes:", 0)) / 1e6


def folder_on_disk() -> "TemporaryDirectory[str]":
    """Under the home directory, since /tmp may be in memory and commits must meet the real disk."""
    return TemporaryDirectory(prefix=".eupnea-bench-", dir=Path.home())


def own_environment() -> dict[str, str]:
    """Without the user's settings."""
    return {name: value for name, value in os.environ.items() if not name.startswith("EUPNEA_")}


def cost_of(*arguments: object, runs: int = 5) -> Cost:
    """The best of several runs of Python with these arguments."""
    costs = []
    for _ in range(runs):
        command = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, arguments)]
        result = subprocess.run(command, capture_output=True, text=True, check=True)
        status, seconds, kilobytes = map(float, result.stdout.split())
        if status:
            raise EupneaError(f"a benchmark failed: {result.stderr.strip().splitlines()[-1:]}")
        costs.append(Cost(seconds, kilobytes * 1024 / 1e6))
    return min(costs, key=lambda cost: cost.seconds)


def in_turn(ours: Sequence[object], floor: Sequence[object], runs: int) -> tuple[Cost, Cost]:
    """The best of each, run by turns so that a slow spell of the machine meets both."""
    pairs = [(cost_of(*ours, runs=1), cost_of(*floor, runs=1)) for _ in range(runs)]
    first, second = (min(side, key=lambda cost: cost.seconds) for side in zip(*pairs, strict=True))
    return first, second
