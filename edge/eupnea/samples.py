"""The types of samples that sources hand to the detector.

Times count seconds from the start of the recording. A slice or a mask of any type of samples gives
those samples as the same type.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eupnea.signals import ACC, BELT, ECG, FLOW, RR, SPO2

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
        """Make beats from intervals that follow each other without a gap, from `start_s` on."""
        intervals = np.asarray(intervals_s, dtype=np.float64)
        # Summing on from the start gives the same times however a series is split.
        start_and_times = np.cumsum(np.concatenate(([start_s], intervals)))
        return cls(start_and_times[1:], intervals)

    @classmethod
    def from_times(cls, times_s: ArrayLike) -> Self:
        """Make beats from their times. The first ends no interval, and so is left out."""
        times = np.asarray(times_s, dtype=np.float64)
        return cls(times[1:], np.diff(times))

    def __getitem__(self, part: slice | NDArray[np.bool_]) -> "Beats":
        return Beats(self.times_s[part], self.intervals_s[part])


@dataclass(frozen=True)
class Wave:
    """Samples of one channel in time order, in any unit. NaN is a missing sample."""

    times_s: Floats
    values: Floats

    @classmethod
    def from_rate(cls, values: ArrayLike, rate_hz: float, *, first_index: int = 0) -> Self:
        """Make a wave from evenly spaced values, the first of which has `first_index` before it."""
        samples = np.asarray(values, dtype=np.float64)
        indices = np.arange(first_index, first_index + len(samples), dtype=float)
        return cls(indices / rate_hz, samples)

    def __getitem__(self, part: slice | NDArray[np.bool_]) -> "Wave":
        return Wave(self.times_s[part], self.values[part])


@dataclass(frozen=True)
class Motion:
    """A chest accelerometer's samples: rows of x (along the body), y (across) and z (outward)."""

    times_s: Floats
    milli_g: Floats

    def __getitem__(self, part: slice | NDArray[np.bool_]) -> "Motion":
        return Motion(self.times_s[part], self.milli_g[part])


@dataclass(frozen=True)
class Oximetry:
    """An oximeter's readings, each of which holds until the next. NaN is no reading."""

    times_s: Floats
    percent: Floats
    pulse_bpm: Floats

    @classmethod
    def from_step(
        cls, percent: ArrayLike, step_s: float = 1.0, *, pulse_bpm: ArrayLike = np.nan
    ) -> Self:
        """Make readings that come every `step_s`. The pulse is one value, or one for each."""
        values = np.asarray(percent, dtype=np.float64)
        pulse = np.full(len(values), np.asarray(pulse_bpm, dtype=np.float64))
        return cls(np.arange(len(values), dtype=float) * step_s, values, pulse)

    def __getitem__(self, part: slice | NDArray[np.bool_]) -> "Oximetry":
        return Oximetry(self.times_s[part], self.percent[part], self.pulse_bpm[part])


@dataclass(frozen=True)
class Tick:
    """A chunk without samples: time has reached `at_s`, and no earlier sample will follow."""

    at_s: float


Samples: TypeAlias = Beats | Wave | Motion | Oximetry
Chunk: TypeAlias = Samples | Tick
"""What the detector takes at a time."""
SamplesT = TypeVar("SamplesT", bound=Samples)
"""Any one type of samples, where a function returns the type that it was given."""

SAMPLE_TYPES: dict[str, type[Samples]] = {
    RR.name: Beats,
    ECG.name: Wave,
    BELT.name: Wave,
    FLOW.name: Wave,
    ACC.name: Motion,
    SPO2.name: Oximetry,
}
"""The type of samples that each signal comes as."""


def end_of(chunk: Chunk) -> float:
    """The stream time that a chunk reaches; 0 if it is empty."""
    if isinstance(chunk, Tick):
        return chunk.at_s
    return float(chunk.times_s[-1]) if len(chunk.times_s) else 0.0


def concatenate(pieces: Sequence[SamplesT]) -> SamplesT:
    """Join one or more pieces of a stream, end to end."""
    sample_type = type(pieces[0])
    columns = {}
    for column in fields(sample_type):
        columns[column.name] = np.concatenate([getattr(piece, column.name) for piece in pieces])
    return sample_type(**columns)


def shifted(samples: SamplesT, by_s: float) -> SamplesT:
    """The same samples, `by_s` later."""
    return replace(samples, times_s=samples.times_s + by_s)
