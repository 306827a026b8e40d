"""The processes that do the page's heavy work, so that none of it costs the recorder memory."""

import os
import signal
import subprocess
import sys
import threading
from typing import Any, TypeAlias

from eupnea.web.errors import BusyError, TooLargeError
from eupnea.web.workers import limited_process

Child: TypeAlias = subprocess.Popen[bytes]
MOST_MEMORY_BYTES = 300 * 10**6
LARGEST_FILE_BYTES = 10**9
# The limit leaves out the libraries' code, which is resident too.
_CODE_BYTES = 20 * 10**6
# The kernel kills for want of memory, and a library that is refused some may abort or crash.
_STARVED = (limited_process.OUT_OF_MEMORY, -signal.SIGKILL, -signal.SIGABRT, -signal.SIGSEGV)


class ProcessLauncher:
    def __init__(self) -> None:
        self._running: list[Child] = []
        self._lock, self._is_closed = threading.Lock(), False

    def start(
        self,
        *command: str,
        niceness: int,
        file_bytes: int = LARGEST_FILE_BYTES,
        temporary: str | None = None,
        **options: Any,
    ) -> Child:
        """Run a module with its arguments. `temporary` is the folder for its temporary files."""
        limits = map(str, (os.getpid(), niceness, MOST_MEMORY_BYTES - _CODE_BYTES, file_bytes))
        environment = {
            k: v for k, v in os.environ.items() if not k.startswith(("EUPNEA_", "NOTIFY"))
        }
        environment |= {"OPENBLAS_NUM_THREADS": "1"} | ({"TMPDIR": temporary} if temporary else {})
        with self._lock:
            self._check_open()
            child = subprocess.Popen(
                [sys.executable, "-P", "-m", limited_process.__name__, *limits, *command],
                env=environment,
                process_group=0,  # after Ctrl-C a scorer would pass part of a night for the whole
                **options,
            )
            self._running = [*(each for each in self._running if each.returncode is None), child]
        return child

    def check_end(self, child: Child) -> None:
        """Raise the cause if a child that has ended was stopped, or ran out of memory."""
        self._check_open()
        if child.returncode in _STARVED:
            raise TooLargeError(
                f"That needs more memory than is free, or than the {MOST_MEMORY_BYTES // 10**6} MB "
                "that the page may take beside a recording. The `eupnea` command has no such limit."
            )

    def _check_open(self) -> None:
        if self._is_closed:
            raise BusyError("Eupnea is stopping. Try again once it is back.")

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        for child in self._running:
            child.kill()
            child.wait()
