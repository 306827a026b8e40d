"""Progress on stderr: a bar at a terminal; elsewhere a line for each stage, and one a minute."""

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
    """Announce a stage of `total` steps, and give a function to call after each of them."""
    console = Console(stderr=True)
    done = 0
    began_s = time.monotonic()
    last_line_s = began_s
    log.info("%s", title)

    def advance() -> None:
        nonlocal done, last_line_s
        done += 1
        bar.advance(task)
        now_s = time.monotonic()
        if not console.is_terminal and now_s - last_line_s >= _LINE_EVERY_S:
            last_line_s = now_s
            left_s = (now_s - began_s) / done * (total - done)
            log.info("%d of %d, about %s to go", done, total, format_duration(left_s))

    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=total)
        yield advance
