"""Makes a recording of a table in two passes: one to measure it, and one to stream it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime

from eupnea.errors import FileError
from eupnea.samples import Chunk, Samples, Tick, end_of
from eupnea.sources.files.request import check_length
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.row_clock import Dating
from eupnea.sources.recording import Recording, split

# A night of beats is kept from the first pass; anything longer is read again.
_MOST_SAMPLES_KEPT = 50_000
_NOTABLE_SKIPPED_SHARE = 0.02
_UNDATED = Dating()


@dataclass
class ScanResult:
    """What one pass over a table learns besides the samples."""

    rows: int = 0
    skipped: int = 0
    end_s: float = 0.0
    dating: Dating = _UNDATED


def remark_on_skipped(skipped: int, rows: int) -> tuple[str, ...]:
    """Return the remark that rows were skipped, if they are enough to matter."""
    if skipped <= _NOTABLE_SKIPPED_SHARE * rows:
        return ()
    return (f"{skipped} of the file's {rows} rows could not be read, so the result may be off.",)


def scan_to_recording(
    table: Table,
    scan: Callable[[ScanResult], Iterator[Samples]],
    *,
    format: str,
    signal: str,
    unit: str,
    channel: str | None = None,
    start: datetime | None = None,
    notes: tuple[str, ...] = (),
) -> Recording:
    """Measure a table with one pass of `scan`, and return a recording that streams its samples.

    `scan` yields the samples from the top of the table, and fills in the result that it is given.
    `start` is used where the table's times don't date the recording.
    """
    result = ScanResult()
    kept = []
    sample_count = 0
    for samples in scan(result):
        sample_count += len(samples.times_s)
        result.end_s = max(result.end_s, end_of(samples))
        check_length(table.path, result.end_s)
        if sample_count <= _MOST_SAMPLES_KEPT:
            kept.append(samples)
    if not sample_count or result.skipped > result.rows / 2:
        raise FileError(
            table.path, f"{result.skipped} of {result.rows} rows can't be read as {signal}"
        )
    if sample_count > _MOST_SAMPLES_KEPT:
        kept.clear()

    def chunks() -> Iterator[Chunk]:
        pieces = kept if kept else scan(ScanResult())
        for samples in pieces:
            yield from split(samples)
        yield Tick(result.end_s)

    return Recording(
        name=table.path.stem,
        format=format,
        signal=signal,
        unit=unit,
        channel=channel,
        duration_s=result.end_s,
        start=result.dating.start or start or table.start,
        rows_skipped=result.skipped,
        notes=(*notes, *result.dating.notes),
        remarks=(*result.dating.remarks, *remark_on_skipped(result.skipped, result.rows)),
        chunks=chunks,
    )
