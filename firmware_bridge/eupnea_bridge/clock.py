"""The machine's two clocks. Samples only ever use the steady one."""

import time
from functools import cache
from pathlib import Path


class Clock:
    def steady_s(self) -> float:
        """Never jumps, and counts through a suspend."""
        return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))

    def wall_s(self) -> float:
        return time.time()

    def boot_id(self) -> str:
        """Steady times can be compared while this stays the same. Empty if unknown."""
        return _boot_id()


@cache
def _boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""
