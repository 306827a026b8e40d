"""Clocks that a test sets.

Run as a script, this is `eupnea` with shorter waits for Bluetooth. Its first argument is the file
of a `SharedClock`, or "real" for the machine's own clock.
"""

import ctypes
import mmap
import sys
from dataclasses import dataclass
from pathlib import Path

from eupnea_bridge.clock import Clock

EVENING = 1_800_000_000.0  # Unix time
SHORT_SCAN_S = 1  # stand-in sensors advertise 20 times a second, so none is missed
SHORT_SAVING_S = 1  # a stand-in ring has saved its recording at once
HASTY_EUPNEA = [sys.executable, __file__, "real"]


class SetClock(Clock):
    """A clock that stands still until the test changes its attributes."""

    def __init__(self):
        self.now_s = 1000.0
        self.wall_offset_s = EVENING
        self.boot = "first"

    def steady_s(self):
        return self.now_s

    def wall_s(self):
        return self.now_s + self.wall_offset_s

    def boot_id(self):
        return self.boot


class SharedClock(Clock):
    """A clock in a memory-mapped file, which a test sets and another process reads.

    `now.value` is its time in seconds. `command` starts an `eupnea` that runs on it.
    """

    def __init__(self, path):
        size = ctypes.sizeof(ctypes.c_double)
        if not path.exists():
            path.write_bytes(bytes(size))
        with path.open("r+b") as file:
            self.now = ctypes.c_double.from_buffer(mmap.mmap(file.fileno(), size))
        self.command = [sys.executable, __file__, str(path)]

    def steady_s(self):
        return self.now.value

    def wall_s(self):
        return EVENING + self.now.value


def _run_eupnea_on(clock):
    # Imported here, since the limits must be replaced before any other module takes them.
    from eupnea_bridge import session

    @dataclass(frozen=True, kw_only=True)
    class HastyLimits(session.Limits):
        """These last real seconds whatever the clock says, and a test would only sit them out."""

        scan_s: float = SHORT_SCAN_S
        saving_s: float = SHORT_SAVING_S

    session.Limits = HastyLimits

    from eupnea.cli import main

    main(clock)


if __name__ == "__main__":
    clock_name = sys.argv.pop(1)
    _run_eupnea_on(Clock() if clock_name == "real" else SharedClock(Path(clock_name)))
