"""Finds a table's time: its columns of stamps or dates, and stamps that are split over columns."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from eupnea.samples import Floats
from eupnea.sources.files.guessing import from_values
from eupnea.sources.files.text.cells import is_value, to_number, to_numbers
from eupnea.sources.files.text.table import Row, Table
from eupnea.sources.files.times.timestamps import DAY_S, TimeColumn, is_date, middle_of, unix_scale

_TIME_NAMES = r"time|date|zeit|temps|elapsed|since|clock|^(t|ts|sec|secs|seconds|millis)\b"
_POINTED = re.compile(r"(?<![\d.])([012]?\d)\.([0-5]\d)\.([0-5]\d)(?![\d.])")


def is_named_as_time(table: Table, column: int) -> bool:
    return bool(re.search(_TIME_NAMES, table.key_of(column)))


def _stamps(table: Table, column: int) -> Floats:
    """The column's first times: in seconds if they are text, else as they are spelt."""
    stamps = TimeColumn(cells := table.sampled(column)).seconds(cells)
    return stamps[np.isfinite(stamps)]


def _is_absolute(table: Table, column: int) -> bool:
    """Whether a column holds times of day or Unix times, which need no name to be known."""
    cells = table.sampled(column)
    return 2 * sum(":" in cell for cell in cells) > len(cells) or bool(unix_scale(middle_of(cells)))


def _moves(table: Table, column: int) -> bool:
    stamps = _stamps(table, column)
    if _is_absolute(table, column):
        return len(np.unique(stamps)) > 1
    return from_values.rises(stamps) or from_values.rises(-stamps)


def time_columns(table: Table) -> list[int]:
    """The columns whose values move as a clock's do, those named as times first.

    If there are none, as in a few rows, it is those that are named so and hold any value.
    """
    named = [n for n in range(len(table.header)) if is_named_as_time(table, n)]
    others = [n for n in range(table.width) if n not in named and table.width > 1]
    unnamed = [n for n in others if _is_absolute(table, n)]
    moving = [n for n in named + unnamed if _moves(table, n)]
    return moving or [n for n in named if any(map(is_value, table.sampled(n)))]


def times_for(table: Table, column: int) -> list[int]:
    """The time columns that may go with a column, the nearest on its left first."""
    times = [n for n in time_columns(table) if n != column]
    return sorted(
        times, key=lambda n: (not is_named_as_time(table, n), n > column, abs(column - n))
    )


def likeliest_time(table: Table, besides: int | None = None) -> int | None:
    """A time column, or else the first column that rises, a mere count of rows coming last."""
    others = [n for n in range(table.width) if n != besides] if table.width > 1 else []
    if times := [n for n in time_columns(table) if n in others and n != date_column(table)]:
        return times[0]
    stamps = {n: _stamps(table, n) for n in others}
    rising = [n for n in others if from_values.rises(stamps[n])]
    return min(rising, key=lambda n: bool((np.diff(stamps[n]) == 1).all()), default=None)


def date_column(table: Table) -> int | None:
    """The column that gives the day of a column with only the time of day."""
    for column in range(table.width):
        cell = table.sampled(column)[len(table.sample) // 2]
        is_named = table.key_of(column) in ("date", "datum") and not _moves(table, column)
        if ":" not in cell and (is_named or (not cell.isdigit() and is_date(cell))):
            return column
    return None


def step_of(table: Table, time: int) -> float | None:
    """The usual seconds from row to row, either way; None unless the column tells its unit."""
    if not _is_absolute(table, time) or len(stamps := _stamps(table, time)) < 2:
        return None
    scale = unix_scale(middle_of(table.sampled(time))) or 1
    return float(np.median(np.abs(np.diff(stamps)))) * scale


def with_whole_stamps(table: Table) -> Table:
    """The table with its stamps as usual, if they are split over columns or spelt with points."""
    for column in range(table.width):
        cells = table.sampled(column)
        seconds = [match[3] for match in map(_POINTED.search, cells) if match]
        if len(seconds) > 0.9 * len(cells) and len(set(seconds)) > 4:  # the year of a date stays
            return _rewritten(table, partial(_with_colons, column))
    if table.width < 4 or any(_is_absolute(table, n) for n in range(table.width)):
        return table
    columns = [to_numbers(table.sampled(n)) for n in range(table.width)]
    # From the right, since day, hour and minute behave much as hour, minute and second do.
    runs = [[n, n + 1, n + 2] for n in reversed(range(table.width - 2))]
    candidates = [_named(table, "hour", "min", "sec"), *runs, *(run[::-1] for run in runs)]
    found = (each for each in candidates if each and _are_clock_parts([columns[n] for n in each]))
    if not (clock := next(found, None)):
        return table
    day = _day_parts(table, clock)

    def rewrite(row: Row) -> Row:
        cells = row + [""] * (table.width - len(row))
        hours, minutes, seconds = (to_number(cells[n]) for n in clock)
        stamp = f"{_spelt_day(cells, day)} {hours:.0f}:{minutes:02.0f}:{seconds:09.6f}".strip()
        parts = dict.fromkeys([*day, *clock], "") | {clock[0]: stamp}
        return [parts.get(n, cell) for n, cell in enumerate(cells)]

    header = ["time" if n == clock[0] else name for n, name in enumerate(table.header)]
    return _rewritten(replace(table, header=header), rewrite)


def _rewritten(table: Table, rewrite: Callable[[Row], Row]) -> Table:
    return replace(table, sample=list(map(rewrite, table.sample)), rewrite=rewrite)


def _with_colons(column: int, row: Row) -> Row:
    return [_POINTED.sub(r"\1:\2:\3", c) if n == column else c for n, c in enumerate(row)]


def _named(table: Table, *beginnings: str) -> list[int]:
    """The columns whose names begin so, if all are there."""
    found = [n for each in beginnings if (n := table.find(f"^{each}")) is not None]
    return found if len(found) == len(beginnings) else []


def _are_clock_parts(columns: list[Floats]) -> bool:
    """Whether three columns are a clock: the minute moves on just as the seconds start again."""
    parts = np.column_stack(columns)
    parts = parts[((parts >= 0) & (parts <= (24, 59, 60))).all(axis=1)]
    if len(parts) < max(3, 0.9 * len(columns[0])):
        return False
    steps = np.diff(parts @ (3600, 60, 1)) % (DAY_S / 2)
    is_whole = not (parts[:, :2] % 1).any()
    ticks = np.ptp(parts[:, 1]) and (steps > 0).sum() > 2 and np.percentile(steps, 95) <= 30
    return bool(is_whole and ticks)


def _spelt_day(row: Row, parts: list[int]) -> str:
    return "/".join(f"{to_number(row[n]):.0f}" for n in parts)


def _day_parts(table: Table, clock: list[int]) -> list[int]:
    """The three columns that hold the date: by their names, or else beside the clock's."""
    row = [table.sampled(n)[len(table.sample) // 2] for n in range(table.width)]
    firsts = (n for n in (min(clock) - 3, max(clock) + 1) if 0 <= n <= table.width - 3)
    for parts in (_named(table, "year", "month", "day"), *([n, n + 1, n + 2] for n in firsts)):
        if any(1970 < to_number(row[n]) < 2200 for n in parts) and is_date(_spelt_day(row, parts)):
            return parts
    return []
