"""Progress on stderr: a bar at a terminal; elsewhere a line for each stage, and each minute."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

from eupnea.presentation.sentences.numbers import format_duration

log = logging.getLogger("eupnea.training")
_LINE_EVERY_S = 60


@contextmanager
def stage(title: str, total: int) -> Iterator[Callable[[], None]]:
    """Gives a function to call after each of `total` steps."""
    console, done = Console(stderr=True), 0
    began_s = said_s = time.monotonic()
    log.info("%s", title)

    def advance() -> None:
        nonlocal done, said_s
        done += 1
        progress.advance(task)
        if not console.is_terminal and (now_s := time.monotonic()) - said_s >= _LINE_EVERY_S:
            said_s, left_s = now_s, (now_s - began_s) / done * (total - done)
            log.info("%d of %d, about %s to go", done, total, format_duration(left_s))

    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("", total=total)
        yield advance
