"""Finds the columns of a table that hold its times and dates."""

import re

import numpy as np

from eupnea.sources.files.guessing import from_values
from eupnea.sources.files.text.cells import is_value
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.dates import is_date
from eupnea.sources.files.times.split_stamps import with_colons_for_points, with_parts_joined
from eupnea.sources.files.times.time_sample import TimeSample

# The long words may stand anywhere in a name, and the short ones only as its first word.
_TIME_NAMES = r"time|date|zeit|temps|elapsed|since|clock|^(t|ts|sec|secs|seconds|millis)\b"


def with_usual_stamps(table: Table) -> Table:
    """Return the table with usual stamps, if its own have points or are split over columns."""
    return with_colons_for_points(table) or with_parts_joined(table) or table


def is_named_as_time(table: Table, column: int) -> bool:
    return bool(re.search(_TIME_NAMES, table.key_of(column)))


def _moves_like_a_clock(times: TimeSample) -> bool:
    """Whether a column's times change at all if they are absolute, or else keep going one way."""
    stamps = times.readable_stamps
    if times.is_absolute:
        return len(np.unique(stamps)) > 1
    return from_values.rises(stamps) or from_values.rises(-stamps)


def find_time_columns(table: Table) -> list[int]:
    """Return the columns whose values move as a clock's do, those named as times first.

    If there are none, as in a table of a few rows, those that are named so and hold any value do.
    """
    named = [n for n in range(len(table.header)) if is_named_as_time(table, n)]
    candidates = [TimeSample(table, column) for column in named]
    if table.width > 1:
        unnamed = [TimeSample(table, n) for n in range(table.width) if n not in named]
        candidates += [times for times in unnamed if times.is_absolute]
    moving = [times.column for times in candidates if _moves_like_a_clock(times)]
    if moving:
        return moving
    return [n for n in named if any(is_value(cell) for cell in table.sampled(n))]


def time_columns_for(table: Table, column: int) -> list[int]:
    """Return the time columns that may go with a column of values, the likeliest first.

    Those named as times come first, then those on its left, and then the nearer ones.
    """

    def unlikeliness(time_column: int) -> tuple[bool, bool, int]:
        is_unnamed = not is_named_as_time(table, time_column)
        is_on_the_right = time_column > column
        return is_unnamed, is_on_the_right, abs(column - time_column)

    return sorted((n for n in find_time_columns(table) if n != column), key=unlikeliness)


def likeliest_time_column(table: Table, besides: int | None = None) -> int | None:
    """Return a time column, or else the first column that rises, with a count of rows coming last.

    Neither is ever the column `besides`, or a table's only one.
    """
    if table.width <= 1:
        return None
    others = [column for column in range(table.width) if column != besides]
    for column in find_time_columns(table):
        if column in others and column != find_date_column(table):
            return column
    samples = [TimeSample(table, column) for column in others]
    rising = [times for times in samples if from_values.rises(times.readable_stamps)]
    for times in rising:
        if (times.steps != 1).any():
            return times.column
    return rising[0].column if rising else None


def fallback_time_columns(table: Table, column: int) -> list[int]:
    """Return what may stand in for a column's times where it has none: one column, or none."""
    time_column = likeliest_time_column(table, besides=column)
    return [] if time_column is None else [time_column]


def find_date_column(table: Table) -> int | None:
    """Return the column that holds dates without times, for stamps that have only a time of day."""
    for column in range(table.width):
        cell = table.middle_cell(column)
        if ":" in cell:
            continue
        is_named_as_date = table.key_of(column) in ("date", "datum")
        if is_named_as_date and not _moves_like_a_clock(TimeSample(table, column)):
            return column
        if not cell.isdigit() and is_date(cell):
            return column
    return None


def row_steps_s(table: Table) -> list[float]:
    """Return the usual seconds between rows, by each time column whose values tell their unit."""
    steps_s = [TimeSample(table, column).usual_step_s for column in find_time_columns(table)]
    return [step_s for step_s in steps_s if step_s is not None]
