"""Child processes that make pages and downloads, and go away when they have nothing to do."""

import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from typing import IO, ParamSpec, cast

from eupnea.errors import EupneaError
from eupnea.web.errors import BusyError
from eupnea.web.workers.launcher import Child, ProcessLauncher

Arguments = ParamSpec("Arguments")
# Long enough for the next tap on a chart, as a Pi takes seconds to start one.
_IDLE_S = 60
_PATIENCE_S = 30
_NICENESS = 10  # behind the night, and ahead of a scorer


class WorkerPool:
    """At most `count` workers, each started when it is needed."""

    def __init__(self, children: ProcessLauncher, count: int, busy: str) -> None:
        self._children, self._busy = children, busy
        self._places, self._lock = threading.Semaphore(count), threading.Lock()
        self._idle: list[tuple[Child, float]] = []

    def run(
        self,
        job: Callable[Arguments, Iterable[bytes]],
        *arguments: Arguments.args,
        **options: Arguments.kwargs,
    ) -> Generator[bytes, None, None]:
        """The blocks that a job gives in a worker. Closing this before their end stops it."""
        if not self._places.acquire(timeout=_PATIENCE_S):
            raise BusyError(self._busy)
        try:
            worker = self._take()
            try:
                answer = self._ask(worker, (job, arguments, options))
                while isinstance(answer, bytes):
                    yield answer
                    answer = self._ask(worker)
            except BaseException:
                _dismiss(worker)
                raise
            with self._lock:
                self._idle.append((worker, time.monotonic()))
        finally:
            self._places.release()
        if answer:
            raise answer

    def _take(self) -> Child:
        self.sweep()
        with self._lock:
            if self._idle:
                return self._idle.pop()[0]
        return self._children.start(
            __name__, niceness=_NICENESS, stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )

    def _ask(self, worker: Child, job: object = None) -> bytes | Exception | None:
        """The worker's next answer: a block, the job's refusal, or None at its end."""
        try:
            if job:
                _send(job, cast(IO[bytes], worker.stdin))
            return cast(bytes | Exception | None, pickle.load(cast(IO[bytes], worker.stdout)))
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            worker.wait()
            self._children.check_end(worker)
            raise EupneaError("That failed unexpectedly. Eupnea's log has the cause.") from error

    def sweep(self) -> None:
        """Dismiss the workers that have died, or have been idle for a while."""
        with self._lock:
            for worker, since_s in list(self._idle):
                if worker.poll() is not None or time.monotonic() - since_s > _IDLE_S:
                    self._idle.remove((worker, since_s))
                    _dismiss(worker)


def _dismiss(worker: Child) -> None:
    with suppress(OSError), worker:
        worker.kill()


def _send(value: object, pipe: IO[bytes]) -> None:
    pickle.dump(value, pipe)
    pipe.flush()


def _work() -> None:
    """A worker's life: jobs come on standard input, and their answers go to standard output."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    with suppress(EOFError, BrokenPipeError):
        while True:
            job, arguments, options = pickle.load(sys.stdin.buffer)
            try:
                for block in job(*arguments, **options):
                    _send(block, answers)
            except (EupneaError, OSError) as error:
                _send(error, answers)
            else:
                _send(None, answers)


if __name__ == "__main__":
    _work()
