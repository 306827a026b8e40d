"""A table's column of R-R intervals as a recording."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from eupnea.samples import Beats, Floats, Samples
from eupnea.sources.files.columns.interval_cells import one_each, spill_columns, with_spilt
from eupnea.sources.files.columns.interval_units import PER_SECOND, find_timing, sums_by_row
from eupnea.sources.files.columns.scanning import ScanResult, record
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.cells import to_numbers
from eupnea.sources.files.text.table import Block, Table
from eupnea.sources.files.times.clock_changes import ClockSteps
from eupnea.sources.files.times.time_columns import date_column
from eupnea.sources.files.times.timestamps import TimeColumn
from eupnea.sources.recording import Recording
from eupnea_bridge.timing import Timeline

_TRUE = ("true", "wahr", "vrai", "yes", "1")


def read_intervals(
    table: Table,
    request: Request,
    *,
    format: str,
    column: int,
    times: Sequence[int | None] = (),
    offline: int | None = None,
    start: datetime | None = None,
    timing: tuple[str, int, float] | None = None,
) -> Recording:
    """Read a column of R-R intervals as a recording.

    Of `times`, the first column that keeps pace with the intervals shows the gaps.

    Rows that are true in the column `offline` move the clock on but are no beats. `timing` is the
    unit, the time column and its scale, where the format fixes them.
    """
    offered = [n for n in times if n is not None]
    unit, time, scale = timing or find_timing(table, request, column, offered)
    columns = [column, column if time is None else time, column if offline is None else offline]
    columns += spill_columns(table, column)
    dates = date_column(table)
    fixed_decimals = {len(re.sub(r"^\d*", "", cell)) for cell in table.sampled(column)[:-1] if cell}

    def read(found: ScanResult) -> Iterator[Samples]:
        clock = None
        if time is not None and scale:
            day = table.sampled(dates)[0] if dates is not None else ""
            clock = TimeColumn(
                table.sampled(time), scale=scale, order=request.date_order, first_day=day
            )
        # Many apps stamp to the whole second, so a lag under that shows no gap.
        timeline, lead_s, last_s, stamp_s = Timeline(tolerance_s=1.05), None, 0.0, 0.0
        steps = ClockSteps()
        for block in table.blocks(columns):
            block.columns[0] = with_spilt(block.columns[0], block.columns[3:])
            rows, intervals, unreadable = _parse(block, unit, fixed_decimals)
            found.rows += int(np.count_nonzero(np.diff(rows, prepend=-1))) + unreadable
            found.skipped += unreadable
            if clock:
                stamps = clock.seconds(block.columns[1])
                if block.unterminated and unreadable:
                    continue
                lengths_s = sums_by_row(rows, intervals, len(stamps))
                stamps = steps.steady(steps.without_repeats(stamps, lengths_s), lengths_s)
                stamp_s = float(np.nanmax(stamps, initial=stamp_s))
                untimed = np.isnan(stamps[rows])
                found.skipped += int(untimed.sum())
                rows, intervals = rows[~untimed], intervals[~untimed]
                if not len(rows):
                    continue
                # A stamp marks the end of its interval, and the recording begins before that.
                lead_s = max(intervals[0] - stamps[rows[0]], 0) if lead_s is None else lead_s
                arrivals = zip((stamps[rows] + lead_s).tolist(), intervals.tolist(), strict=True)
                beats = Beats(
                    np.array([timeline.place(at, (s,))[0] for at, s in arrivals]), intervals
                )
            else:
                beats = Beats.from_intervals(intervals, start_s=last_s)
            found.end_s = last_s = float(beats.times_s[-1]) if len(rows) else last_s
            if offline is not None:
                flags = [block.columns[2][row].strip().lower() for row in rows]
                beats = beats[~np.isin(flags, _TRUE)]
            yield beats
        found.start = start
        if clock:
            found.take_clock(clock, steps, lead_s or 0)
            if stamp_s + (lead_s or 0) > last_s + 1.5:
                found.end_s = stamp_s + (lead_s or 0)
        elif offered:
            found.notes = ("its time column doesn't follow the beats, so gaps can't be seen",)

    return record(table, read, format=format, signal="rr", unit=unit)


def _parse(block: Block, unit: str, fixed_decimals: set[int]) -> tuple[np.ndarray, Floats, int]:
    """Each interval's row, the intervals in seconds, and the count of rows that can't be read."""
    rows, cells = one_each(block.columns[0])
    values = to_numbers(cells)
    odd = [at for at in np.flatnonzero(~(values > 0)).tolist() if cells[at].strip()]
    # 1,023 among values such as 987 groups thousands, whichever kind is in the majority.
    if unit == "ms":
        for at in np.flatnonzero((values > 0) & (values < 100)):
            if re.fullmatch(r"[1-9]\d?[.,]\d{3}", cells[at].strip()):
                values[at] = round(values[at] * 1000)
    elif unit == "s":
        values = np.where(
            (values >= 200) & (values < 1000) & (values % 1 == 0), values / 1000, values
        )
    intervals = values / PER_SECOND[unit]
    if block.unterminated:
        decimals = len(re.sub(r"^\d*", "", cells[0].strip()))
        short = len(fixed_decimals) == 1 and decimals < max(fixed_decimals)
        if cells[0].strip() and (short or not intervals[0] >= 0.25):
            return rows[:0], intervals[:0], 1
    good = intervals > 0
    return rows[good], intervals[good], len(odd)
