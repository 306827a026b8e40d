"""Turns passes over a table into a recording: one to measure it, then one to stream it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from eupnea.errors import InputError
from eupnea.samples import Chunk, Samples, Tick, end_of
from eupnea.sources.files.request import check_length
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.clock_changes import ClockSteps
from eupnea.sources.files.times.timestamps import TimeColumn
from eupnea.sources.recording import Recording, split

# A night of beats is kept from the first pass; anything longer is read again.
_KEPT_SAMPLES = 50_000
_LARGE_SHARE = 0.02


@dataclass
class ScanResult:
    """What one pass over a table learns besides the samples."""

    rows: int = 0
    skipped: int = 0
    end_s: float = 0.0
    start: datetime | None = None
    notes: tuple[str, ...] = field(default=())
    remarks: tuple[str, ...] = field(default=())

    def take_clock(self, clock: TimeColumn, steps: ClockSteps, lead_s: float = 0) -> None:
        """Take the start, notes and remarks from the time column.

        The recording began `lead_s` before its first stamp.
        """
        start, notes = clock.start(steps.start_shifts_s)
        self.start = start - timedelta(seconds=lead_s) if start else self.start
        self.notes, self.remarks = (*self.notes, *notes), (*self.remarks, *steps.remarks)


def remark_on_skipped(skipped: int, rows: int) -> tuple[str, ...]:
    remark = f"{skipped} of the file's {rows} rows could not be read, so the result may be off."
    return (remark,) * (skipped > _LARGE_SHARE * rows)


def record(
    table: Table,
    read: Callable[[ScanResult], Iterator[Samples]],
    *,
    format: str,
    signal: str,
    unit: str,
    channel: str | None = None,
) -> Recording:
    found, kept, count = ScanResult(), [], 0
    for samples in read(found):
        count += len(samples.times_s)
        found.end_s = max(found.end_s, end_of(samples))
        check_length(table.path, found.end_s)
        if count <= _KEPT_SAMPLES:
            kept.append(samples)
    if not count or found.skipped > found.rows / 2:
        raise InputError(
            f"{table.path}: {found.skipped} of {found.rows} rows can't be read as {signal}"
        )
    if count > _KEPT_SAMPLES:
        kept.clear()

    def chunks() -> Iterator[Chunk]:
        for samples in kept or read(ScanResult()):
            yield from split(samples)
        yield Tick(found.end_s)

    return Recording(
        name=table.path.stem,
        format=format,
        signal=signal,
        unit=unit,
        channel=channel,
        duration_s=found.end_s,
        start=found.start or table.start,
        rows_skipped=found.skipped,
        notes=found.notes,
        remarks=(*found.remarks, *remark_on_skipped(found.skipped, found.rows)),
        chunks=chunks,
    )
