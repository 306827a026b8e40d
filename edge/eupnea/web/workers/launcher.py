"""Starts the processes that do the page's heavy work, so that it costs the recorder no memory."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any, TypeAlias

from eupnea.web.errors import BusyError, TooLargeError
from eupnea.web.workers import limited_process

Child: TypeAlias = subprocess.Popen[bytes]

MOST_MEMORY_BYTES = 300 * 10**6
LARGEST_FILE_BYTES = 10**9
_LIBRARY_CODE_BYTES = 20 * 10**6
"""The libraries' code is resident too, but the kernel's limit on data does not count it."""
_OUT_OF_MEMORY_RETURN_CODES = (
    limited_process.OUT_OF_MEMORY_EXIT_CODE,
    -signal.SIGKILL,  # the kernel kills for want of memory
    -signal.SIGABRT,  # a library that is refused memory may abort,
    -signal.SIGSEGV,  # or crash
)


class ProcessLauncher:
    """Starts child processes with limits on their resources, and kills them when it is closed."""

    def __init__(self) -> None:
        self._children: list[Child] = []
        self._lock = threading.Lock()
        self._is_closed = False

    def start(
        self,
        module: str,
        *arguments: str,
        niceness: int,
        largest_file_bytes: int = LARGEST_FILE_BYTES,
        temporary_folder: Path | None = None,
        **popen_options: Any,
    ) -> Child:
        """Start a Python module in a child process, with a low priority and limited memory."""
        command = [
            sys.executable,
            "-P",  # import nothing from the working directory
            "-m",
            limited_process.__name__,
            str(os.getpid()),
            str(niceness),
            str(MOST_MEMORY_BYTES - _LIBRARY_CODE_BYTES),
            str(largest_file_bytes),
            module,
            *arguments,
        ]
        environment = _child_environment(temporary_folder)
        with self._lock:
            self._check_open()
            # In a process group of its own, so that Ctrl-C reaches the server and not the child.
            child = subprocess.Popen(command, env=environment, process_group=0, **popen_options)
            still_running = [other for other in self._children if other.returncode is None]
            self._children = [*still_running, child]
        return child

    def check_end(self, child: Child) -> None:
        """Raise the cause if a child ended because the server is stopping, or memory ran out."""
        self._check_open()
        if child.returncode in _OUT_OF_MEMORY_RETURN_CODES:
            raise TooLargeError(
                f"That needs more memory than is free, or than the {MOST_MEMORY_BYTES // 10**6} MB "
                "that the page may take beside a recording. The `eupnea` command has no such limit."
            )

    def _check_open(self) -> None:
        if self._is_closed:
            raise BusyError("Eupnea is stopping. Try again once it is back.")

    def close(self) -> None:
        """Kill every child, and refuse to start another."""
        with self._lock:
            self._is_closed = True
        for child in self._children:
            child.kill()
            child.wait()


def _child_environment(temporary_folder: Path | None) -> dict[str, str]:
    """Return our environment for a child, without Eupnea's settings or systemd's notify socket."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("EUPNEA_", "NOTIFY"))
    }
    environment["OPENBLAS_NUM_THREADS"] = "1"
    if temporary_folder is not None:
        environment["TMPDIR"] = str(temporary_folder)
    return environment
