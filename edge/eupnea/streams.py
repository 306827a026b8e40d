"""The streams of a night, which share one clock, and how they are aligned and merged."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from math import inf

import numpy as np

from eupnea.samples import Chunk, Samples, Tick, end_of


@dataclass(frozen=True)
class Stream:
    """One signal from one sensor. A file names no sensor."""

    signal: str
    sensor_address: str | None = None
    sensor_name: str | None = None
    sensor_kind: str | None = None


class StreamAligner:
    """Holds the main stream back until those beside it have caught up, or a tick says they won't.

    `lags_s` has, for each awaited signal, how far behind it may be and change nothing.
    """

    def __init__(self, lags_s: Mapping[str, float]) -> None:
        self._lags_s = lags_s
        self._reached_s = dict.fromkeys(lags_s, 0.0)
        self._ticked_s = 0.0
        self._held: deque[Chunk] = deque()

    def note(self, signal: str, samples: Samples) -> None:
        if signal in self._reached_s:
            self._reached_s[signal] = max(self._reached_s[signal], end_of(samples))

    def hold(self, chunk: Chunk) -> None:
        if isinstance(chunk, Tick):
            self._ticked_s = max(self._ticked_s, chunk.at_s)
        self._held.append(chunk)

    def release(self, *, everything: bool = False) -> Iterator[Chunk]:
        """Yield the held chunks that may now be scored, in order."""
        until_s, held = inf, self._held
        for signal, lag_s in () if everything else self._lags_s.items():
            until_s = min(until_s, max(self._reached_s[signal], self._ticked_s) + lag_s)
        while held and end_of(held[0]) <= until_s:
            yield held.popleft()
        if held and not isinstance(first := held[0], Tick):
            due = int(np.searchsorted(first.times_s, until_s, "right"))
            held[0] = first[due:]
            yield from (first[:due], Tick(until_s))


def interleaved(
    main: Iterable[Samples], beside: Sequence[Iterator[Samples]], *, end_s: float
) -> Iterator[Chunk]:
    """Merges streams into one. The others keep ahead of the main one, so that it never waits."""
    reached_s = [-1.0] * len(beside)
    for chunk in chain(main, [Tick(end_s)]):
        for index, stream in enumerate(beside):
            while reached_s[index] <= end_of(chunk) and (piece := next(stream, None)):
                reached_s[index] = max(reached_s[index], end_of(piece))
                yield piece
        yield chunk
