"""Releases a recording at the pace of a clock."""

import time
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from eupnea.samples import SAMPLE_TYPES, Chunk, Tick, end_of
from eupnea.signals import DEFAULT

_POLL_S = 0.05


def paced(
    chunks: Iterable[Chunk],
    speed: float,
    *,
    signal: str = DEFAULT,
    clock: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[Chunk]:
    """Yield the chunks as they fall due, at `speed` times real time.

    It yields at least every 50 ms, in gaps too, so that the consumer can stop promptly.
    """
    began = clock()
    for chunk in chunks:
        if not isinstance(chunk, (Tick, SAMPLE_TYPES[signal])):  # the main signal sets the pace
            yield chunk
            continue
        while (now_s := (clock() - began) * speed) < end_of(chunk):
            if not isinstance(chunk, Tick):
                due = int(np.searchsorted(chunk.times_s, now_s))
                if due:
                    yield chunk[:due]
                    chunk = chunk[due:]
            yield Tick(now_s)
            sleep(min(_POLL_S, (end_of(chunk) - now_s) / speed + 1e-4))
        yield chunk
