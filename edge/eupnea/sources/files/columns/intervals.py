"""Reads a table's column of R-R intervals as a recording."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eupnea.samples import Beats, Floats
from eupnea.sources.files.columns.interval_cells import (
    one_to_a_cell,
    spill_columns,
    sums_by_row,
    with_spilt,
)
from eupnea.sources.files.columns.interval_timing import IntervalTiming, find_interval_timing
from eupnea.sources.files.columns.interval_units import UNITS_PER_SECOND
from eupnea.sources.files.columns.scanning import ScanResult, scan_to_recording
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.cells import to_numbers
from eupnea.sources.files.text.table import Block, Table
from eupnea.sources.files.times.row_clock import RowClock
from eupnea.sources.files.times.time_columns import find_date_column
from eupnea.sources.recording import Recording
from eupnea_bridge.timing import Timeline

_TRUE_WORDS = ("true", "wahr", "vrai", "yes", "1")
_TIMES_IGNORED = "its time column doesn't follow the beats, so gaps can't be seen"
# Many apps stamp to the whole second, so a lag under that shows no gap.
_STAMP_TOLERANCE_S = 1.05
# If the stamps run on for longer than this after the last beat, so does the recording.
_SHORTEST_FINAL_GAP_S = 1.5
# On a last line without an ending, a shorter interval is taken to have lost digits.
_SHORTEST_UNCUT_INTERVAL_S = 0.25
_GROUPED_THOUSANDS = r"[1-9]\d?[.,]\d{3}"  # such as 1,023


def read_intervals(
    table: Table,
    request: Request,
    *,
    format: str,
    column: int,
    time_columns: Sequence[int | None] = (),
    offline_column: int | None = None,
    start: datetime | None = None,
    known_timing: IntervalTiming | None = None,
) -> Recording:
    """Read a column of R-R intervals as a recording.

    The first of `time_columns` that keeps pace with the intervals shows the gaps. A format that
    fixes the unit and the time column gives `known_timing` instead. Rows that are true in
    `offline_column` move the time on, but are no beats.
    """
    offered = [time_column for time_column in time_columns if time_column is not None]
    unit, timing = known_timing or find_interval_timing(table, request, column, offered)
    reader = _IntervalReader(table, column, unit, offline_column)

    def scan(result: ScanResult) -> Iterator[Beats]:
        if timing is None:
            return _scan_end_to_end(table, reader, result)
        clock = RowClock(
            table, timing, date_order=request.date_order, first_date_from=find_date_column(table)
        )
        return _scan_by_stamps(table, reader, clock, result)

    notes = (_TIMES_IGNORED,) if offered and timing is None else ()
    return scan_to_recording(
        table, scan, format=format, signal="rr", unit=unit, start=start, notes=notes
    )


class _Intervals(NamedTuple):
    """The intervals in one block, the row of each, and the count of those that can't be read."""

    rows: NDArray[np.intp]
    seconds: Floats
    unreadable: int

    def count_in(self, result: ScanResult) -> None:
        """Add this block to a pass's counts of rows. Blank rows count for nothing."""
        starts_new_row = np.diff(self.rows, prepend=-1) != 0
        result.rows += int(np.count_nonzero(starts_new_row)) + self.unreadable
        result.skipped += self.unreadable


class _IntervalReader:
    """Takes the intervals out of a table's blocks."""

    def __init__(self, table: Table, column: int, unit: str, offline_column: int | None) -> None:
        self._column = column
        self._unit = unit
        self._offline_column = offline_column
        self._spill_columns = spill_columns(table, column)
        whole_cells = table.sampled(column)[:-1]  # the last may be cut off
        self._fraction_lengths = {_fraction_length(cell) for cell in whole_cells if cell}
        self.columns = [column, *self._spill_columns]
        """The columns that each block must hold."""
        if offline_column is not None:
            self.columns.append(offline_column)

    def parse(self, block: Block) -> _Intervals:
        spilt_columns = [block.cells[column] for column in self._spill_columns]
        rows, cells = one_to_a_cell(with_spilt(block.cells[self._column], spilt_columns))
        values = to_numbers(cells)
        without_interval = np.flatnonzero(~(values > 0)).tolist()
        unreadable = [index for index in without_interval if cells[index].strip()]
        _mend_grouped_thousands(values, cells, self._unit)
        intervals_s = values / UNITS_PER_SECOND[self._unit]
        if block.unterminated and self._is_cut_off(cells[0].strip(), intervals_s[0]):
            return _Intervals(rows[:0], intervals_s[:0], unreadable=1)
        is_interval = intervals_s > 0
        return _Intervals(rows[is_interval], intervals_s[is_interval], len(unreadable))

    def _is_cut_off(self, cell: str, interval_s: float) -> bool:
        """Whether the last line's cell has fewer decimals than all others, or is too small."""
        if not cell:
            return False
        if len(self._fraction_lengths) == 1:
            (usual_length,) = self._fraction_lengths
            if _fraction_length(cell) < usual_length:
                return True
        return bool(np.isnan(interval_s) or interval_s < _SHORTEST_UNCUT_INTERVAL_S)

    def without_offline(self, beats: Beats, block: Block, rows: NDArray[np.intp]) -> Beats:
        """Return the beats, which came from these rows, less those that are marked as offline."""
        if self._offline_column is None:
            return beats
        cells = block.cells[self._offline_column]
        flags = [cells[row].strip().lower() for row in rows]
        return beats[~np.isin(flags, _TRUE_WORDS)]


def _fraction_length(cell: str) -> int:
    """Return the number of characters after a cell's leading digits."""
    return len(re.sub(r"^\d*", "", cell))


def _mend_grouped_thousands(values: Floats, cells: list[str], unit: str) -> None:
    """Correct, in place, the values that a thousands mark has put out by a factor of 1000.

    Among cells such as 987, one such as 1,023 is read as 1.023. The unit is then that of
    whichever kind is in the majority, and the other kind is brought into line with it.
    """
    if unit == "ms":
        for index in np.flatnonzero((values > 0) & (values < 100)):
            if re.fullmatch(_GROUPED_THOUSANDS, cells[index].strip()):
                values[index] = round(values[index] * 1000)
    elif unit == "s":
        is_in_ms = (values >= 200) & (values < 1000) & (values % 1 == 0)
        values[is_in_ms] /= 1000


def _scan_end_to_end(table: Table, reader: _IntervalReader, result: ScanResult) -> Iterator[Beats]:
    """Yield the beats of a table without usable times, each straight after the one before."""
    for block in table.blocks(reader.columns):
        intervals = reader.parse(block)
        intervals.count_in(result)
        beats = Beats.from_intervals(intervals.seconds, start_s=result.end_s)
        if len(beats.times_s):
            result.end_s = float(beats.times_s[-1])
        yield reader.without_offline(beats, block, intervals.rows)


def _scan_by_stamps(
    table: Table, reader: _IntervalReader, clock: RowClock, result: ScanResult
) -> Iterator[Beats]:
    """Yield the beats placed by their rows' stamps, which show where some are missing."""
    timeline = Timeline(tolerance_s=_STAMP_TOLERANCE_S)
    lead_s = None  # how long before the first stamp the recording begins
    last_beat_s = 0.0
    last_stamp_s = 0.0
    for block in table.blocks(reader.columns + clock.columns):
        intervals = reader.parse(block)
        intervals.count_in(result)
        if block.unterminated and intervals.unreadable:
            clock.pass_over(block)
            continue
        lengths_s = sums_by_row(intervals.rows, intervals.seconds, block.row_count)
        row_times_s = clock.times_s(block, lengths_s=lengths_s, drop_repeats_of=lengths_s)
        last_stamp_s = float(np.nanmax(row_times_s, initial=last_stamp_s))
        has_time = ~np.isnan(row_times_s[intervals.rows])
        result.skipped += int((~has_time).sum())
        if not has_time.any():
            continue
        rows = intervals.rows[has_time]
        intervals_s = intervals.seconds[has_time]
        if lead_s is None:  # a stamp marks the end of its interval
            lead_s = max(intervals_s[0] - row_times_s[rows[0]], 0)
        beats = _placed(timeline, row_times_s[rows] + lead_s, intervals_s)
        last_beat_s = float(beats.times_s[-1])
        result.end_s = last_beat_s
        yield reader.without_offline(beats, block, rows)
    if lead_s is None:
        lead_s = 0
    result.dating = clock.dating(lead_s=lead_s)
    if last_stamp_s + lead_s > last_beat_s + _SHORTEST_FINAL_GAP_S:
        result.end_s = last_stamp_s + lead_s


def _placed(timeline: Timeline, arrivals_s: Floats, intervals_s: Floats) -> Beats:
    """Return the intervals as beats, each placed as if it had arrived live at its stamp."""
    times_s = [
        timeline.place(arrival_s, (interval_s,))[0]
        for arrival_s, interval_s in zip(arrivals_s.tolist(), intervals_s.tolist(), strict=True)
    ]
    return Beats(np.array(times_s), intervals_s)
