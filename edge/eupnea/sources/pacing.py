"""Releases a recording's chunks at the pace of a clock, as if they came from a sensor."""

import time
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from eupnea.samples import SAMPLE_TYPES, Chunk, Tick, end_of
from eupnea.signals import DEFAULT_SIGNAL

_LONGEST_SLEEP_S = 0.05
# Added to the last sleep before a chunk ends, so that it wakes past that end.
_OVERSLEEP_S = 1e-4


def paced(
    chunks: Iterable[Chunk],
    speed: float,
    *,
    signal: str = DEFAULT_SIGNAL,
    clock: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[Chunk]:
    """Yield the chunks as they fall due, at `speed` times real time.

    Ticks and the main `signal` set the pace, and the other streams pass straight through.
    It yields at least every 50 ms, in gaps too, so that the consumer can stop promptly.
    """
    began = clock()
    for chunk in chunks:
        sets_the_pace = isinstance(chunk, (Tick, SAMPLE_TYPES[signal]))
        if not sets_the_pace:
            yield chunk
            continue
        while True:
            now_s = (clock() - began) * speed
            if not now_s < end_of(chunk):
                break
            if not isinstance(chunk, Tick):
                due_count = int(np.searchsorted(chunk.times_s, now_s))
                if due_count:
                    yield chunk[:due_count]
                    chunk = chunk[due_count:]
            yield Tick(now_s)
            until_end_s = (end_of(chunk) - now_s) / speed
            sleep(min(_LONGEST_SLEEP_S, until_end_s + _OVERSLEEP_S))
        yield chunk
