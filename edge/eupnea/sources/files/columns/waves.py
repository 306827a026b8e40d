"""Reads a table's column of samples, or its three of acceleration, as a recording."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from eupnea.samples import SAMPLE_TYPES, Floats, Motion, Samples, Wave
from eupnea.sources.files.columns.scanning import ScanResult, scan_to_recording
from eupnea.sources.files.guessing.from_names import check_rate
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.cells import find_thousands_mark, to_numbers
from eupnea.sources.files.text.table import Block, Table
from eupnea.sources.files.times.row_clock import RowClock
from eupnea.sources.files.times.sampling import find_sampling
from eupnea.sources.recording import Recording

_UNIT_IN_BRACKETS = r"[(\[](.{1,8})[)\]]"
_GRAVITY_M_S2 = 9.81


def read_wave(
    table: Table,
    request: Request,
    *,
    format: str,
    signal: str,
    columns: Sequence[int],
    time_columns: Sequence[int | None],
    start_from: int | None = None,
    notes: tuple[str, ...] = (),
) -> Recording:
    """Read one column of samples, or three of acceleration, as a recording.

    The first of `time_columns` that moves places the samples. It also gives the start, unless
    `start_from` names another column for that.
    """
    timing = find_sampling(table, request, signal, _first_that_moves(table, time_columns))
    check_rate(table.path, signal, timing.rate_hz)
    table.check_row_count(timing.rate_hz)
    step_s = 1 / timing.rate_hz
    thousands_marks = {column: find_thousands_mark(table.sampled(column)) for column in columns}
    is_motion = SAMPLE_TYPES[signal] is Motion
    gain = _gain_to_milli_g(table, columns) if is_motion else 1

    def scan(result: ScanResult) -> Iterator[Samples]:
        clock = RowClock(table, timing, date_order=request.date_order, start_from=start_from)
        for block in table.blocks([*columns, *clock.columns]):
            values = _values_in(block, columns, thousands_marks)
            times_s = clock.times_s(block, lengths_s=step_s, drop_repeats_of=values[:, 0])
            is_readable = np.isfinite(values).all(axis=1) & np.isfinite(times_s)
            result.rows += block.row_count
            # Beside a longer run, a shorter one's rows are empty: nothing is skipped there.
            result.skipped += _count_not_empty(block, np.flatnonzero(~is_readable))
            times_s = times_s[is_readable]
            if not len(times_s):
                continue
            result.end_s = float(times_s[-1]) + step_s
            if is_motion:
                yield Motion(times_s, values[is_readable] * gain)
            else:
                yield Wave(times_s, values[is_readable, 0])
        result.dating = clock.dating()

    name = table.name_of(columns[0])
    return scan_to_recording(
        table,
        scan,
        format=format,
        signal=signal,
        unit=_unit_in(name or ""),
        channel=None if is_motion else name,
        notes=(f"{timing.rate_hz:.4g} Hz", *notes),
    )


def _first_that_moves(table: Table, time_columns: Sequence[int | None]) -> int | None:
    """Return the first time column with more than two different cells, or else the first of all.

    A spreadsheet rounds long numbers, which can leave a column of stamps flat.
    """
    offered = [column for column in time_columns if column is not None]
    for column in offered:
        if len(set(table.sampled(column))) > 2:
            return column
    return offered[0] if offered else None


def _values_in(
    block: Block, columns: Sequence[int], thousands_marks: dict[int, str | None]
) -> Floats:
    """Return the numbers in these columns, with a row for each of the block's rows."""
    return np.column_stack([to_numbers(block.cells[n], thousands_marks[n]) for n in columns])


def _count_not_empty(block: Block, rows: NDArray[np.intp]) -> int:
    """Count those of these rows that have anything in one of the block's columns."""
    columns = block.cells.values()
    return sum(any(cells[row].strip() for cells in columns) for row in rows)


def _unit_in(name: str) -> str:
    """Return the unit in a name such as `Force (N)`, or else an empty string."""
    match = re.search(_UNIT_IN_BRACKETS, name)
    return match[1] if match else ""


def _gain_to_milli_g(table: Table, axes: Sequence[int]) -> float:
    """Return the factor that turns the axes into milli-g. The size of gravity tells their unit."""
    sizes = np.linalg.norm([to_numbers(table.sampled(axis)) for axis in axes], axis=0)
    gravity = float(np.median(np.nan_to_num(sizes)))
    if gravity < 3:  # in g
        return 1000
    if gravity < 30:  # in m/s²
        return 1000 / _GRAVITY_M_S2
    return 1
