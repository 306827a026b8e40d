"""Runs a module at a low priority, with limits on its memory and on the size of its files.

    python -m eupnea.web.workers.limited_process \\
        PARENT_PID NICENESS MEMORY_BYTES FILE_BYTES MODULE [ARGUMENT]...

The limits keep the page's work from harming the night that is being recorded.
"""

import os
import resource
import runpy
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

OUT_OF_MEMORY_EXIT_CODE = 86
_KILL_FIRST_OOM_SCORE = "1000"
"""The highest there is: when memory runs out, the kernel kills this process before others."""
_PARENT_CHECK_INTERVAL_S = 1


def main() -> None:
    parent_pid, niceness, memory_bytes, file_bytes = [int(text) for text in sys.argv[1:5]]
    sys.argv = sys.argv[5:]  # the module sees only its own name and arguments
    module = sys.argv[0]

    os.nice(niceness)
    _lower_limit(resource.RLIMIT_DATA, memory_bytes)
    _lower_limit(resource.RLIMIT_FSIZE, file_bytes)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text(_KILL_FIRST_OOM_SCORE)
    threading.Thread(target=_exit_when_orphaned, args=(parent_pid,), daemon=True).start()

    try:
        runpy.run_module(module, run_name="__main__")
    except MemoryError:
        sys.exit(OUT_OF_MEMORY_EXIT_CODE)


def _lower_limit(limited_resource: int, most_bytes: int) -> None:
    """Set both the soft and the hard limit on a resource, unless it is lower already."""
    with suppress(ValueError):
        resource.setrlimit(limited_resource, (most_bytes, most_bytes))


def _exit_when_orphaned(parent_pid: int) -> None:
    """End this process once its parent is gone. A parent that is killed can't stop its children."""
    while os.getppid() == parent_pid:
        time.sleep(_PARENT_CHECK_INTERVAL_S)
    os._exit(1)


if __name__ == "__main__":
    main()
