"""Rewrites unusual stamps as usual ones: those spelt with points, or split over columns."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from eupnea.samples import Floats
from eupnea.sources.files.text.cells import to_number, to_numbers
from eupnea.sources.files.text.rows import Row
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.dates import is_date
from eupnea.sources.files.times.time_sample import TimeSample
from eupnea.sources.files.times.units import DAY_S

# A time such as 23.59.30, which is no part of a longer run of digits and points.
_POINTED_TIME = re.compile(r"(?<![\d.])([012]?\d)\.([0-5]\d)\.(?P<seconds>[0-5]\d)(?![\d.])")
# The share of the sampled rows that must fit a form of stamp.
_FITTING_SHARE = 0.9
_HIGHEST_CLOCK_PARTS = (24, 59, 60)
_CLOCK_PARTS_S = (3600, 60, 1)
_LONGEST_USUAL_STEP_S = 30


def with_colons_for_points(table: Table) -> Table | None:
    """Return the table with its times such as 23.59.30 spelt with colons; None if it has none."""
    columns = (n for n in range(table.width) if _holds_pointed_times(table.sampled(n)))
    time_column = next(columns, None)
    if time_column is None:
        return None

    def with_colons(row: Row) -> Row:
        return [
            _POINTED_TIME.sub(r"\1:\2:\3", cell) if column == time_column else cell
            for column, cell in enumerate(row)
        ]

    return _rewritten(table, with_colons)


def _holds_pointed_times(cells: list[str]) -> bool:
    matches = [_POINTED_TIME.search(cell) for cell in cells]
    seconds = [match["seconds"] for match in matches if match]
    # A date such as 03.02.24 has the same form, but its last part stays the same.
    return len(seconds) > _FITTING_SHARE * len(cells) and len(set(seconds)) > 4


def with_parts_joined(table: Table) -> Table | None:
    """Return the table with its columns of hours, minutes and seconds made one; else None.

    The whole stamp, with a date from three more columns, takes the place of the hours. The other
    parts are emptied, so that no column changes its index.
    """
    if table.width < 4 or any(TimeSample(table, n).is_absolute for n in range(table.width)):
        return None
    clock_columns = _find_clock_columns(table)
    if not clock_columns:
        return None
    date_columns = _find_date_columns(table, clock_columns)
    hour_column = clock_columns[0]

    def with_whole_stamp(row: Row) -> Row:
        cells = row + [""] * (table.width - len(row))
        day = _spelt_date(cells, date_columns)
        hours, minutes, seconds = [to_number(cells[column]) for column in clock_columns]
        for column in date_columns + clock_columns:
            cells[column] = ""
        cells[hour_column] = f"{day} {hours:.0f}:{minutes:02.0f}:{seconds:09.6f}".strip()
        return cells

    header = ["time" if n == hour_column else name for n, name in enumerate(table.header)]
    return _rewritten(replace(table, header=header), with_whole_stamp)


def _rewritten(table: Table, rewrite: Callable[[Row], Row]) -> Table:
    return replace(table, sample=[rewrite(row) for row in table.sample], rewrite=rewrite)


def _columns_named(table: Table, *beginnings: str) -> list[int]:
    """Return a column whose name begins with each of these, or none unless all are there."""
    columns = []
    for beginning in beginnings:
        column = table.find(f"^{beginning}")
        if column is None:
            return []
        columns.append(column)
    return columns


def _find_clock_columns(table: Table) -> list[int]:
    """Return the columns of hours, minutes and seconds: so named, or else side by side."""
    numbers = [to_numbers(table.sampled(column)) for column in range(table.width)]
    # From the right, since day, hour and minute behave much as hour, minute and second do.
    hours_first = [[n, n + 1, n + 2] for n in reversed(range(table.width - 2))]
    seconds_first = [columns[::-1] for columns in hours_first]
    for columns in [_columns_named(table, "hour", "min", "sec"), *hours_first, *seconds_first]:
        if columns and _tick_like_a_clock([numbers[column] for column in columns]):
            return columns
    return []


def _tick_like_a_clock(columns: list[Floats]) -> bool:
    """Whether three columns, read as hours, minutes and seconds, move on in small steps.

    They do only if the minute moves on just as the seconds start again.
    """
    all_rows = np.column_stack(columns)
    is_in_range = ((all_rows >= 0) & (all_rows <= _HIGHEST_CLOCK_PARTS)).all(axis=1)
    rows = all_rows[is_in_range]
    if len(rows) < max(3, _FITTING_SHARE * len(all_rows)):
        return False
    hours, minutes, _ = rows.T
    if (hours % 1).any() or (minutes % 1).any() or np.ptp(minutes) == 0:
        return False
    steps_s = np.diff(rows @ _CLOCK_PARTS_S) % (DAY_S / 2)  # a clock may start again every 12 h
    return bool((steps_s > 0).sum() > 2 and np.percentile(steps_s, 95) <= _LONGEST_USUAL_STEP_S)


def _find_date_columns(table: Table, clock_columns: list[int]) -> list[int]:
    """Return the three columns of the date, if any: so named, or else beside those of the clock."""
    candidates = [_columns_named(table, "year", "month", "day")]
    for first in (min(clock_columns) - 3, max(clock_columns) + 1):
        if 0 <= first <= table.width - 3:
            candidates.append([first, first + 1, first + 2])
    middle_row = [table.middle_cell(column) for column in range(table.width)]
    for columns in candidates:
        has_year = any(1970 < to_number(middle_row[column]) < 2200 for column in columns)
        if has_year and is_date(_spelt_date(middle_row, columns)):
            return columns
    return []


def _spelt_date(row: Row, date_columns: list[int]) -> str:
    return "/".join(f"{to_number(row[column]):.0f}" for column in date_columns)
