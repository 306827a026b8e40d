"""What sources hand to the detector. Times count seconds from the start of the recording."""

from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True)
class Beats:
    """Heartbeats in time order, each with the R-R interval that it ends.

    Time that the intervals don't account for is a gap.
    """

    times_s: Floats
    intervals_s: Floats

    @classmethod
    def from_intervals(cls, intervals_s: ArrayLike, *, start_s: float = 0.0) -> Self:
        intervals = np.asarray(intervals_s, dtype=np.float64)
        # Summing on from the start gives the same times however a series is split.
        return cls(np.cumsum(np.concatenate(([start_s], intervals)))[1:], intervals)

    @classmethod
    def from_times(cls, times_s: ArrayLike) -> Self:
        times = np.asarray(times_s, dtype=np.float64)
        return cls(times[1:], np.diff(times))

    def __getitem__(self, part: slice | NDArray[np.bool_]) -> "Beats":
        return Beats(self.times_s[part], self.intervals_s[part])


@dataclass(frozen=True)
class Tick:
    """Time has reached `at_s`, and no earlier sample will follow."""

    at_s: float


Chunk: TypeAlias = Beats | Tick


def end_of(chunk: Chunk) -> float:
    """The stream time that a chunk reaches; 0 if it is empty."""
    if isinstance(chunk, Tick):
        return chunk.at_s
    return float(chunk.times_s[-1]) if len(chunk.times_s) else 0.0
