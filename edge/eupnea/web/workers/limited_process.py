"""Runs a module behind the live night: for the processor, for memory, and for the disk.

    python -m eupnea.web.workers.limited_process \\
        PARENT NICENESS MEMORY_BYTES FILE_BYTES MODULE [ARGUMENT]...
"""

import os
import resource
import runpy
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

OUT_OF_MEMORY = 86
"""The exit code."""


def _end_with(parent: int) -> None:
    """A parent that is killed can't stop its children."""
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def main() -> None:
    parent, niceness, memory_bytes, file_bytes = map(int, sys.argv[1:5])
    sys.argv = sys.argv[5:]
    os.nice(niceness)
    for limit, most in ((resource.RLIMIT_DATA, memory_bytes), (resource.RLIMIT_FSIZE, file_bytes)):
        with suppress(ValueError):  # it is lower already
            resource.setrlimit(limit, (most, most))
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    try:
        runpy.run_module(sys.argv[0], run_name="__main__")
    except MemoryError:
        sys.exit(OUT_OF_MEMORY)


if __name__ == "__main__":
    main()
