"""Measures whole processes: their time, their memory and what they write. It needs Linux."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from eupnea.errors import EupneaError

_WATCH_EVERY_S = 0.02

# Runs Python with the given arguments, and prints its exit status, its time and its peak memory.
# A child's peak memory starts at its parent's, so this bare interpreter stands in between.
_LAUNCHER = """
import os, sys, time
began = time.perf_counter()
discard_output = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
command = [sys.executable, *sys.argv[1:]]
pid = os.posix_spawn(sys.executable, command, os.environ, file_actions=discard_output)
_, status, usage = os.wait4(pid, 0)
print(status, time.perf_counter() - began, usage.ru_maxrss)
"""


@dataclass(frozen=True)
class Cost:
    """A process's wall time and peak memory."""

    seconds: float
    megabytes: float


def cost_of(*arguments: object, runs: int) -> Cost:
    """Run Python with these arguments several times, and return the cost of the fastest run."""
    return _fastest(_cost_of_one_run(arguments) for _ in range(runs))


def costs_by_turns(
    first: Sequence[object], second: Sequence[object], runs: int
) -> tuple[Cost, Cost]:
    """Return the cost of each of two commands, run by turns so that a slow spell meets both."""
    first_costs = []
    second_costs = []
    for _ in range(runs):
        first_costs.append(_cost_of_one_run(first))
        second_costs.append(_cost_of_one_run(second))
    return _fastest(first_costs), _fastest(second_costs)


def _fastest(costs: Iterable[Cost]) -> Cost:
    return min(costs, key=lambda cost: cost.seconds)


def _cost_of_one_run(arguments: Sequence[object]) -> Cost:
    command = [sys.executable, "-S", "-c", _LAUNCHER]
    command += [str(argument) for argument in arguments]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    status, seconds, kibibytes = result.stdout.split()
    if int(status) != 0:
        raise failure_from(result.stderr)
    return Cost(float(seconds), _as_megabytes(int(kibibytes)))


def failure_from(stderr: str) -> EupneaError:
    """Return the error for a measured process that failed, with the last line that it wrote."""
    return EupneaError(f"a benchmark failed: {stderr.strip().splitlines()[-1:]}")


def _as_megabytes(kibibytes: int) -> float:
    return kibibytes * 1024 / 1e6


def _number_in(path: Path, label: str) -> int:
    """Return the number from a line such as `VmHWM:  1234 kB`, in one of the kernel's files."""
    for line in path.read_text().splitlines():
        line_label, _, value = line.partition(":")
        if line_label == label:
            return int(value.split()[0])
    raise LookupError(f"{path} has no {label}")


def peak_megabytes(pid: int | str = "self") -> float:
    """Return the most resident memory that a running process has had."""
    return _as_megabytes(_number_in(Path(f"/proc/{pid}/status"), "VmHWM"))


def written_megabytes() -> float:
    """Return what this process has sent to the disk; 0 where the kernel doesn't count it."""
    try:
        return _number_in(Path("/proc/self/io"), "write_bytes") / 1e6
    except (FileNotFoundError, LookupError):
        return 0.0


def cpu_seconds(pid: int) -> float:
    """Return how long a running process's threads have been on a processor."""
    total_ns = 0
    for statistics in Path(f"/proc/{pid}/task").glob("*/schedstat"):
        running_ns, *_ = statistics.read_text().split()
        total_ns += int(running_ns)
    return total_ns / 1e9


@contextmanager
def watching_children(parent_pid: int) -> Iterator[dict[int, float]]:
    """Give a table that fills, during the block, with the peak of each child in MB, by its id."""
    peaks_mb: dict[int, float] = {}
    block_ended = threading.Event()

    def watch() -> None:
        strangers: set[int] = set()
        is_last_look = False
        while not is_last_look:
            is_last_look = block_ended.wait(_WATCH_EVERY_S)
            # Reading every process's status each time would take much of a core on a busy machine.
            running = _running_pids()
            strangers &= running
            for pid in running - strangers:
                with suppress(OSError, LookupError):  # it has ended
                    if _number_in(Path(f"/proc/{pid}/status"), "PPid") == parent_pid:
                        peaks_mb[pid] = peak_megabytes(pid)
                    else:
                        strangers.add(pid)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peaks_mb
    finally:
        block_ended.set()
        watcher.join()


def _running_pids() -> set[int]:
    with os.scandir("/proc") as entries:
        return {int(entry.name) for entry in entries if entry.name.isdigit()}


def folder_on_disk() -> "TemporaryDirectory[str]":
    """Make a temporary folder under the home directory.

    /tmp may be in memory, and the store's commits must meet the real disk.
    """
    return TemporaryDirectory(prefix=".eupnea-bench-", dir=Path.home())


def environment_without_settings() -> dict[str, str]:
    """Return this process's environment without the user's settings for Eupnea."""
    return {name: value for name, value in os.environ.items() if not name.startswith("EUPNEA_")}
