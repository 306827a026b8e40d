"""Gives each row of a table its time, and the recording its start, whatever the rows hold."""

import re
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from eupnea.samples import Floats
from eupnea.sources.files.text.table import Block, Table
from eupnea.sources.files.times.clock_changes import ClockSteps, RepeatedRows
from eupnea.sources.files.times.timestamps import NumericStamps, TextStamps, holds_numbers
from eupnea.sources.files.times.units import SPREADSHEET_DAY_ZERO

# Of a clock that was set, only so many of its settings are tried for a believable date.
_MOST_SETTINGS_TRIED = 3
_SPREADSHEET_DAY = r"[3-6]\d{4}"


class Timing(NamedTuple):
    """How a table's rows get their times: from the stamps in a column, or by counting them."""

    column: int | None
    """The time column, if there is one."""
    scale: float = 1.0
    """The seconds in one unit of that column, if it holds numbers."""
    rate_hz: float = 0
    """The rows a second; 0 for beats, which keep no rate."""
    is_counted: bool = False
    """Whether a row's time is its number over the rate. A column then only dates the recording."""


class Dating(NamedTuple):
    """When a recording began, if that is known, and what the user should know of its clock."""

    start: datetime | None = None
    notes: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()


class RowClock:
    """Follows a `Timing` through a table, in one pass, block by block.

    The keywords say where else the date may be found, and how to read it:

    - `date_order` and `time_in_name`, the time in the file's name, settle one like 01/02/2026.
    - `first_date_from` is a column whose first cell dates stamps that have only a time of day.
    - `each_date_from` is a column whose cells are put before the stamps, row by row.
    - `start_from` is a second time column, whose first stamp alone gives the start.
    """

    def __init__(
        self,
        table: Table,
        timing: Timing,
        *,
        date_order: str | None = None,
        time_in_name: datetime | None = None,
        first_date_from: int | None = None,
        each_date_from: int | None = None,
        start_from: int | None = None,
    ) -> None:
        self._table = table
        self._timing = timing
        self._date_order = date_order
        self._time_in_name = time_in_name
        self._first_day = "" if first_date_from is None else table.sampled(first_date_from)[0]
        self._date_column = None if each_date_from == timing.column else each_date_from
        self._start_column = None if start_from == timing.column else start_from
        self._stamps = None
        if timing.column is not None:
            self._stamps = self._reader_for(timing.column, timing.scale)
        self._repeats = RepeatedRows()
        self._steps = ClockSteps()
        self._rows_counted = 0

    @property
    def columns(self) -> list[int]:
        """The columns that each block must hold."""
        return [column for column in (self._timing.column, self._date_column) if column is not None]

    def times_s(
        self,
        block: Block,
        *,
        lengths_s: Floats | float,
        drop_repeats_of: Floats | None = None,
    ) -> Floats:
        """Return the times of the next block's rows, which never go back; NaN for a row with none.

        `lengths_s` is how long each row should come after the one before, which shows where the
        clock was set. Given the rows' values as `drop_repeats_of`, a run of rows that repeats
        earlier ones in stamp and value gets no times.
        """
        stamps_s = self._read_stamps(block)
        if stamps_s is None or self._timing.is_counted:
            row_numbers = self._rows_counted + np.arange(block.row_count)
            self._rows_counted += block.row_count  # an unreadable row still took its time
            return row_numbers / self._timing.rate_hz
        if drop_repeats_of is not None:
            stamps_s = self._repeats.blanked(stamps_s, drop_repeats_of)
        return self._steps.undone(stamps_s, lengths_s)

    def pass_over(self, block: Block) -> None:
        """Take in a block whose rows are not used. Its dates can still help to settle the start."""
        self._read_stamps(block)

    def dating(self, *, lead_s: float = 0) -> Dating:
        """Return what the blocks so far tell of the start, `lead_s` before the first row."""
        stamps = self._stamps
        steps = self._steps
        if self._start_column is not None:
            stamps = self._reader_for(self._start_column, scale=1.0)
            stamps.seconds(self._table.sampled(self._start_column)[:1])
            steps = ClockSteps()  # those of the other column say nothing of this one
        if stamps is None:
            return Dating()
        start = _believable_start(stamps, steps)
        if start:
            start -= timedelta(seconds=lead_s)
        return Dating(start, stamps.notes(), steps.remarks)

    def _reader_for(self, column: int, scale: float) -> NumericStamps | TextStamps:
        sample = self._table.sampled(column)
        if holds_numbers(sample):
            return NumericStamps(sample, scale)
        return TextStamps(
            date_order=self._date_order, first_day=self._first_day, time_in_name=self._time_in_name
        )

    def _read_stamps(self, block: Block) -> Floats | None:
        """Return the block's stamps in seconds from the first, or None without a time column."""
        if self._stamps is None or self._timing.column is None:
            return None
        cells = block.cells[self._timing.column]
        if self._date_column is not None:
            days = block.cells[self._date_column]
            cells = [
                f"{_as_date(day.strip())} {time.strip()}"
                for day, time in zip(days, cells, strict=True)
            ]
        return self._stamps.seconds(cells)


def _believable_start(stamps: NumericStamps | TextStamps, steps: ClockSteps) -> datetime | None:
    """Return the start by the clock's longest-lasting setting that gives a believable date.

    Failing that, it is by the first stamp as it stands.
    """
    for shift_s in steps.start_shifts_s[:_MOST_SETTINGS_TRIED]:
        start = stamps.start(shift_s)
        if start:
            return start
    return stamps.start(0)


def _as_date(cell: str) -> str:
    """Return the cell, with a spreadsheet's count of days turned back into a date."""
    if re.fullmatch(_SPREADSHEET_DAY, cell):
        return str(SPREADSHEET_DAY_ZERO.date() + timedelta(days=int(cell)))
    return cell
