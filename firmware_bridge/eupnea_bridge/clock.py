"""The machine's two clocks: a steady one for timing samples, and the wall clock for dates."""

import time
from functools import cache
from pathlib import Path

# Only Linux has the first, which unlike the second goes on counting through a suspend.
_STEADY_CLOCK = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


class Clock:
    """The machine's clocks. A replay or a simulation puts a subclass in their place."""

    def steady_s(self) -> float:
        """Return the time on a clock that never jumps, and that counts through a suspend."""
        return time.clock_gettime(_STEADY_CLOCK)

    def wall_s(self) -> float:
        """Return Unix time. It can jump, so no sample is timed by it."""
        return time.time()

    def boot_id(self) -> str:
        """Return the id of this boot, or "" if it is unknown.

        Steady times can be compared for as long as it stays the same.
        """
        return _read_boot_id()


@cache
def _read_boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""
