"""Child processes that make pages and downloads, and go away when they have nothing to do."""

import pickle
import subprocess
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, NamedTuple, ParamSpec, cast

from eupnea.errors import EupneaError
from eupnea.web.errors import BusyError
from eupnea.web.workers.launcher import Child, ProcessLauncher
from eupnea.web.workers.worker import Reply, send

Parameters = ParamSpec("Parameters")

_WORKER_MODULE = "eupnea.web.workers.worker"
_LONGEST_IDLE_S = 60
"""Long enough for the next tap on a chart, since a Pi takes seconds to start a worker."""
_LONGEST_WAIT_FOR_WORKER_S = 30
_NICENESS = 10  # behind the live night, and ahead of an upload's scorer


class _IdleWorker(NamedTuple):
    process: Child
    idle_since_s: float


class WorkerPool:
    """Runs tasks in at most `size` child processes, each started when it is needed.

    A task that has waited too long for a free worker is refused with `busy_message`.
    """

    def __init__(self, launcher: ProcessLauncher, size: int, busy_message: str) -> None:
        self._launcher = launcher
        self._busy_message = busy_message
        self._free_places = threading.Semaphore(size)
        self._idle_workers: list[_IdleWorker] = []
        self._idle_lock = threading.Lock()

    def run(
        self,
        task: Callable[Parameters, Iterable[bytes]],
        *arguments: Parameters.args,
        **keywords: Parameters.kwargs,
    ) -> Generator[bytes, None, None]:
        """Call `task` in a worker and yield its blocks. If it fails, raise its error here.

        Closing this generator before its end kills the worker, and so stops the task.
        """
        with self._borrowed_worker() as worker:
            with self._explaining_death_of(worker):
                send((task, arguments, keywords), cast(IO[bytes], worker.stdin))
            reply = self._next_reply(worker)
            while isinstance(reply, bytes):
                yield reply
                reply = self._next_reply(worker)
        # Raised only here, since a worker that has reported an error is fit for the next task.
        if reply is not None:
            raise reply

    def sweep(self) -> None:
        """Dismiss the workers that have died, or have been idle for a while."""
        with self._idle_lock:
            for idle in list(self._idle_workers):
                has_died = idle.process.poll() is not None
                if has_died or time.monotonic() - idle.idle_since_s > _LONGEST_IDLE_S:
                    self._idle_workers.remove(idle)
                    _dismiss(idle.process)

    @contextmanager
    def _borrowed_worker(self) -> Iterator[Child]:
        """Provide a worker once one is free. It is kept for reuse unless the block raises."""
        if not self._free_places.acquire(timeout=_LONGEST_WAIT_FOR_WORKER_S):
            raise BusyError(self._busy_message)
        try:
            worker = self._idle_or_new_worker()
            try:
                yield worker
            except BaseException:
                _dismiss(worker)  # it may be in the middle of its task
                raise
            with self._idle_lock:
                self._idle_workers.append(_IdleWorker(worker, time.monotonic()))
        finally:
            self._free_places.release()

    def _idle_or_new_worker(self) -> Child:
        self.sweep()
        with self._idle_lock:
            if self._idle_workers:
                return self._idle_workers.pop().process
        return self._launcher.start(
            _WORKER_MODULE, niceness=_NICENESS, stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )

    def _next_reply(self, worker: Child) -> Reply:
        """Wait for the worker's next reply: a block, the task's error, or None at its end."""
        with self._explaining_death_of(worker):
            reply: Reply = pickle.load(cast(IO[bytes], worker.stdout))
        return reply

    @contextmanager
    def _explaining_death_of(self, worker: Child) -> Iterator[None]:
        """Turn a failure of the worker's pipes into an error that tells the user why it died."""
        try:
            yield
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            worker.wait()
            self._launcher.check_end(worker)
            raise EupneaError("That failed unexpectedly. Eupnea's log has the cause.") from error


def _dismiss(worker: Child) -> None:
    """Kill a worker. Leaving its `with` block closes its pipes and waits for it to end."""
    with suppress(OSError), worker:
        worker.kill()
