"""Turns passes over a table into a recording: one to measure it, then one to stream it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from eupnea.errors import InputError
from eupnea.samples import Chunk, Floats, Samples, Tick, end_of
from eupnea.sources.files.request import LONGEST_S
from eupnea.sources.files.table import Table
from eupnea.sources.recording import Recording, split

# A night of beats is kept from the first pass; anything longer is read again.
_KEPT_SAMPLES = 50_000


@dataclass
class Pass:
    """What a pass learns besides the samples."""

    rows: int = 0
    skipped: int = 0
    end_s: float = 0.0
    start: datetime | None = None
    notes: tuple[str, ...] = field(default=())


def in_order(times_s: Floats, after_s: float) -> NDArray[np.bool_]:
    """Rows that have a time no earlier than those before, and that is not a lone spike."""
    known = np.flatnonzero(np.isfinite(times_s))
    times = times_s[known]
    spike = np.zeros(len(times), bool)
    spike[:-1] = times[:-1] > times[1:] + 60
    spike[:-1] &= np.concatenate(([after_s], times[:-2]))[: len(times) - 1] <= times[1:] + 60
    known, times = known[~spike], times[~spike]
    good = np.zeros(len(times_s), bool)
    good[known] = times >= np.maximum.accumulate(np.maximum(times, after_s)) - 5
    return good


def record(
    table: Table,
    read: Callable[[Pass], Iterator[Samples]],
    *,
    format: str,
    signal: str,
    unit: str,
    channel: str | None = None,
) -> Recording:
    found, kept, count = Pass(), [], 0
    for samples in read(found):
        count += len(samples.times_s)
        found.end_s = max(found.end_s, end_of(samples))
        if not found.end_s <= LONGEST_S:
            raise InputError(f"{table.path}: longer than the limit of {LONGEST_S // 86400} days")
        if count <= _KEPT_SAMPLES:
            kept.append(samples)
    if not count or found.skipped > found.rows / 2:
        raise InputError(
            f"{table.path}: {found.skipped} of {found.rows} rows can't be read as {signal}, "
            "or are not in time order"
        )
    if count > _KEPT_SAMPLES:
        kept.clear()

    def chunks() -> Iterator[Chunk]:
        for samples in kept or read(Pass()):
            yield from split(samples)
        yield Tick(found.end_s)

    return Recording(
        name=table.path.stem,
        format=format,
        signal=signal,
        unit=unit,
        channel=channel,
        duration_s=found.end_s,
        start=found.start,
        rows_skipped=found.skipped,
        notes=found.notes,
        chunks=chunks,
    )
