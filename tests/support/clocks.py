"""Clocks that a test sets. Run as a module, this is `eupnea` on a clock kept in a file."""

import ctypes
import mmap
import sys
from pathlib import Path

from eupnea_bridge.clock import Clock

EVENING = 1_800_000_000.0


class SetClock(Clock):
    def __init__(self):
        self.now_s, self.wall_offset_s, self.boot = 1000.0, EVENING, "first"

    def steady_s(self):
        return self.now_s

    def wall_s(self):
        return self.now_s + self.wall_offset_s

    def boot_id(self):
        return self.boot


class SharedClock(Clock):
    def __init__(self, path):
        if not path.exists():
            path.write_bytes(bytes(8))
        with path.open("r+b") as file:
            self.now = ctypes.c_double.from_buffer(mmap.mmap(file.fileno(), 8))
        self.command = [sys.executable, __file__, str(path)]

    def steady_s(self):
        return self.now.value

    def wall_s(self):
        return EVENING + self.now.value


if __name__ == "__main__":
    from eupnea.cli import main

    main(SharedClock(Path(sys.argv.pop(1))))
