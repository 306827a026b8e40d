"""Reads a table's column of oxygen, with the pulse beside it, as a recording."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eupnea.errors import FileError
from eupnea.samples import Floats, Wave
from eupnea.signals import SPO2
from eupnea.sources.files import oxygen_readings, watch_exports
from eupnea.sources.files.columns.oximeter_columns import pulse_beside
from eupnea.sources.files.columns.scanning import ScanResult, remark_on_skipped
from eupnea.sources.files.guessing.from_names import check_rate, rate_fits
from eupnea.sources.files.request import Request, check_length
from eupnea.sources.files.text.cells import to_numbers
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.row_clock import RowClock, Timing
from eupnea.sources.files.times.sampling import find_sampling
from eupnea.sources.files.times.time_columns import find_date_column
from eupnea.sources.files.times.time_sample import TimeSample
from eupnea.sources.files.times.timestamps import stamp_in_name
from eupnea.sources.recording import Recording

# The apps' exports, by how their keys begin when joined with commas.
_FORMATS_BY_HEADER = {
    "time,oxygen level,pulse rate": "ViHealth CSV",
    "time,spo2,pulse rate bpm": "O2 Insight CSV",
    "date,time,spo2,pr bpm": "EMAY CSV",
    "date,time,spo2,pulse": "Contec CSV",
}
_TAKEN_FOR_SECONDS = (
    "The file's times only count its rows, and were taken for seconds. If the oximeter records "
    "less often, give --rate."
)
# Readings are taken to be held if they change at least so often, but hardly ever this soon.
_FEWEST_CHANGES = 30
_SHORTEST_HOLD_S = 55


class _Spacing(NamedTuple):
    """How far apart a table's rows are, and its oxygen readings, which may leave rows blank."""

    rows_hz: float
    rows_per_reading: float

    @property
    def readings_hz(self) -> float:
        return self.rows_hz / self.rows_per_reading


def read_oxygen(
    table: Table, request: Request, *, column: int, time_columns: Sequence[int]
) -> Recording:
    """Read a column of oxygen as a recording, with the pulse if another column holds it.

    Of `time_columns`, the first with times of day is used, or else the first of all.
    """
    time_column, date_column = _time_and_date_columns(table, time_columns)
    timing = find_sampling(table, request, SPO2.name, time_column)
    _check_rate(table, timing.rate_hz)
    table.check_row_count(timing.rate_hz)
    pulse_column = pulse_beside(table, column)
    spacing = _Spacing(timing.rate_hz, _rows_per_reading(table.numbers(column)))
    _check_rate(table, spacing.readings_hz)

    clock = RowClock(
        table,
        timing,
        date_order=request.date_order,
        time_in_name=stamp_in_name(request.name_of(table.path)),
        each_date_from=date_column,
    )
    result = ScanResult()
    percent, pulse = _scan(table, column, pulse_column, clock, spacing, result)
    if result.skipped > result.rows / 2:
        raise FileError(table.path, f"{result.skipped} of {result.rows} rows have no time")
    held_s = _held_for_s(percent)
    if held_s:
        raise FileError(table.path, f"{watch_exports.refusal_for_step(held_s)}")

    step_s = 1 / spacing.readings_hz
    return oxygen_readings.oxygen_recording(
        table.path,
        oxygen_readings.with_pulse(percent, pulse),
        format=_format_of(table),
        duration_s=round(result.end_s + step_s / spacing.rows_per_reading, 3),
        start=result.dating.start or table.start,
        channel=table.name_of(column),
        notes=(f"every {step_s:.3g} s", *result.dating.notes),
        remarks=(
            *result.dating.remarks,
            *_remark_on_assumed_seconds(table, timing),
            *remark_on_skipped(result.skipped, result.rows),
        ),
        rows_skipped=result.skipped,
    )


def _time_and_date_columns(
    table: Table, time_columns: Sequence[int]
) -> tuple[int | None, int | None]:
    """Return the time column to use, and if it holds times of day, any column with their dates."""
    for column in time_columns:
        if any(":" in cell for cell in table.sampled(column)):
            return column, find_date_column(table)
    if time_columns:
        return time_columns[0], None
    return None, None


def _check_rate(table: Table, rate_hz: float) -> None:
    """Refuse a rate that doesn't fit oxygen. One that is too slow is explained as a watch's is."""
    if rate_hz < 1 and not rate_fits(SPO2.name, rate_hz):
        raise FileError(table.path, f"{watch_exports.refusal_for_step(1 / rate_hz)}")
    check_rate(table.path, SPO2.name, rate_hz)


def _rows_per_reading(values: Floats) -> float:
    """Return how many rows apart the readings are, if blanks lie between nearly all; else 1.

    Beside a faster signal most cells are blank, and that is no failed reading.
    """
    rows_apart = np.diff(np.flatnonzero(np.isfinite(values)))
    if len(rows_apart) > 5 and (rows_apart > 1).mean() > 0.9:
        return float(np.median(rows_apart))
    return 1


def _scan(
    table: Table,
    oxygen_column: int,
    pulse_column: int | None,
    clock: RowClock,
    spacing: _Spacing,
    result: ScanResult,
) -> tuple[Wave, Wave | None]:
    """Return the oxygen and the pulse, at most one reading a second, and fill in `result`."""
    columns = [oxygen_column] if pulse_column is None else [oxygen_column, pulse_column]
    readings = {column: oxygen_readings.ReadingGatherer(spacing.readings_hz) for column in columns}
    for block in table.blocks(columns + clock.columns):
        if block.unterminated and not any(cell.strip() for cell in block.cells[oxygen_column]):
            clock.pass_over(block)  # the last line was cut off before its reading
            continue
        times_s = clock.times_s(block, lengths_s=1 / spacing.rows_hz)
        has_time = np.isfinite(times_s)
        times_s = times_s[has_time]
        result.rows += block.row_count
        result.skipped += int((~has_time).sum())
        result.end_s = float(times_s.max(initial=result.end_s))
        check_length(table.path, result.end_s)
        for column, gathered in readings.items():
            wave = Wave(times_s, to_numbers(block.cells[column])[has_time])
            if spacing.rows_per_reading > 1:
                wave = wave[np.isfinite(wave.values)]
            gathered.add(wave)
    result.dating = clock.dating()
    pulse = None if pulse_column is None else readings[pulse_column].whole()
    return readings[oxygen_column].whole(), pulse


def _held_for_s(percent: Wave) -> float | None:
    """Return how far apart the true readings are, if each minute's is repeated on faster rows.

    The value then changes only at multiples of that time.
    """
    percent = percent[np.isfinite(percent.values)]
    change_times_s = percent.times_s[1:][np.diff(percent.values) != 0]
    holds_s = np.diff(change_times_s)
    if len(holds_s) < _FEWEST_CHANGES:
        return None
    shortest_s = float(np.percentile(holds_s, 5))
    if shortest_s < _SHORTEST_HOLD_S:
        return None
    multiples = holds_s / shortest_s
    is_whole_multiple = np.abs(multiples - multiples.round()) < 0.1
    return shortest_s if is_whole_multiple.mean() > 0.9 else None


def _format_of(table: Table) -> str:
    """Return the name of the app that writes this table's header, or else just `table`."""
    header = ",".join(table.keys)
    for beginning, format_name in _FORMATS_BY_HEADER.items():
        if header.startswith(beginning):
            return format_name
    return "table"


def _remark_on_assumed_seconds(table: Table, timing: Timing) -> tuple[str, ...]:
    """Return the remark that a mere count of rows was taken for seconds, if it was."""
    if timing.column is None or timing.is_counted:
        return ()
    return (_TAKEN_FOR_SECONDS,) if TimeSample(table, timing.column).counts_rows() else ()
