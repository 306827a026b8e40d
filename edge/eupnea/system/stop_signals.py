"""Turns SIGINT, SIGTERM and SIGHUP into a request to finish."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """Give an event that a stop signal sets, so that the caller can finish and send its summary.

    A Ctrl-C after the first signal interrupts at once. The old handlers are put back on leaving.
    """
    stop = threading.Event()

    def request_stop(number: int, _frame: object) -> None:
        if stop.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        stop.set()

    numbers = [signal.SIGINT, signal.SIGTERM]
    is_under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    if not is_under_nohup:
        numbers.append(signal.SIGHUP)
    old_handlers = {}
    for number in numbers:
        old_handlers[number] = signal.signal(number, request_stop)
    try:
        yield stop
    finally:
        for number, handler in old_handlers.items():
            signal.signal(number, handler)
