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

    `lags_s` has, for each awaited signal, how far it may trail the main stream without changing any
    message.
    """

    def __init__(self, lags_s: Mapping[str, float]) -> None:
        self._lags_s = lags_s
        self._reached_s = dict.fromkeys(lags_s, 0.0)
        self._last_tick_s = 0.0
        self._held: deque[Chunk] = deque()

    def note_progress(self, signal: str, samples: Samples) -> None:
        """Note how far a stream beside the main one has come, if it is awaited."""
        if signal in self._reached_s:
            self._reached_s[signal] = max(self._reached_s[signal], end_of(samples))

    def hold(self, chunk: Chunk) -> None:
        """Queue the next chunk of the main stream."""
        if isinstance(chunk, Tick):
            self._last_tick_s = max(self._last_tick_s, chunk.at_s)
        self._held.append(chunk)

    def release(self, *, everything: bool = False) -> Iterator[Chunk]:
        """Yield, in order, as much of the main stream as may now be scored.

        A chunk that reaches further is split, and a tick then marks how far time has come.
        """
        until_s = inf if everything else self._caught_up_until_s()
        while self._held and end_of(self._held[0]) <= until_s:
            yield self._held.popleft()
        if not self._held:
            return
        chunk = self._held[0]
        if not isinstance(chunk, Tick):
            due_count = int(np.searchsorted(chunk.times_s, until_s, "right"))
            self._held[0] = chunk[due_count:]
            yield chunk[:due_count]
            yield Tick(until_s)

    def _caught_up_until_s(self) -> float:
        """The time up to which the main stream needs nothing more from any awaited one."""
        until_s = inf
        for signal, lag_s in self._lags_s.items():
            complete_until_s = max(self._reached_s[signal], self._last_tick_s)
            until_s = min(until_s, complete_until_s + lag_s)
        return until_s


def interleaved(
    main: Iterable[Samples], beside: Sequence[Iterator[Samples]], *, end_s: float
) -> Iterator[Chunk]:
    """Merge a night's streams into one, which ends with a tick at `end_s`.

    The streams beside the main one are kept ahead of it, so that it never has to wait.
    """
    reached_s = [-1.0] * len(beside)  # before any chunk's end
    for chunk in chain(main, [Tick(end_s)]):
        for index, stream in enumerate(beside):
            while reached_s[index] <= end_of(chunk):
                piece = next(stream, None)
                if piece is None:
                    break
                reached_s[index] = max(reached_s[index], end_of(piece))
                yield piece
        yield chunk
