"""A table's column of oxygen, with its pulse: the apps' exports, and any other."""

import re
from datetime import date, timedelta

import numpy as np

from eupnea.errors import InputError
from eupnea.samples import Floats, Wave
from eupnea.sources.files import oxygen_readings, watch_exports
from eupnea.sources.files.columns.oximeter_columns import pulse_beside
from eupnea.sources.files.columns.scanning import ScanResult, remark_on_skipped
from eupnea.sources.files.columns.waves import counts_rows, find_timing
from eupnea.sources.files.guessing.from_names import check_rate, rate_fits
from eupnea.sources.files.request import Request, check_length
from eupnea.sources.files.text.cells import to_numbers
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times import time_columns
from eupnea.sources.files.times.clock_changes import ClockSteps
from eupnea.sources.files.times.timestamps import TimeColumn, stamp_in_name
from eupnea.sources.recording import Recording

_APPS = {
    "time,oxygen level,pulse rate": "ViHealth CSV",
    "time,spo2,pulse rate bpm": "O2 Insight CSV",
    "date,time,spo2,pr bpm": "EMAY CSV",
    "date,time,spo2,pulse": "Contec CSV",
}
_TAKEN_FOR_SECONDS = (
    "The file's times only count its rows, and were taken for seconds. If the oximeter records "
    "less often, give --rate."
)


def _filled_every(values: Floats) -> float | None:
    """How many rows apart the values are, if most cells are blank; else None.

    Beside a faster signal most cells are blank, and that is no failed reading.
    """
    apart = np.diff(np.flatnonzero(np.isfinite(values)))
    return float(np.median(apart)) if len(apart) > 5 and (apart > 1).mean() > 0.9 else None


def _held_for_s(percent: Wave) -> float | None:
    """How far apart the true readings are, if each minute's is only repeated on faster rows."""
    percent = percent[np.isfinite(percent.values)]
    apart_s = np.diff(percent.times_s[1:][np.diff(percent.values) != 0])
    if len(apart_s) < 30 or (least_s := float(np.percentile(apart_s, 5))) < 55:
        return None
    is_on_grid = np.abs(apart_s / least_s - (apart_s / least_s).round()) < 0.1
    return least_s if is_on_grid.mean() > 0.9 else None


def _as_date(cell: str) -> str:
    """The cell, with a spreadsheet's count of days turned back into a date."""
    return (
        str(date(1899, 12, 30) + timedelta(int(cell)))
        if re.fullmatch(r"[3-6]\d{4}", cell)
        else cell
    )


def _check_rate(table: Table, rate_hz: float) -> None:
    if rate_hz < 1 and not rate_fits(oxygen_readings.SIGNAL, rate_hz):
        raise InputError(f"{table.path}: {watch_exports.refusal_for_step(1 / rate_hz)}")
    check_rate(table.path, oxygen_readings.SIGNAL, rate_hz)


def read_oxygen(table: Table, request: Request, *, column: int, times: list[int]) -> Recording:
    spelt_out = [n for n in times if any(":" in cell for cell in table.sampled(n))]
    time = next(iter(spelt_out or times), None)
    dates = time_columns.date_column(table) if spelt_out else None
    scale, rate_hz, stamped = find_timing(table, request, oxygen_readings.SIGNAL, time)
    _check_rate(table, rate_hz)
    table.check_rows(rate_hz)
    pulse = pulse_beside(table, column)
    clock = TimeColumn(
        table.sampled(time or 0),
        scale=scale,
        order=request.date_order,
        named=stamp_in_name(request.name_of(table.path)),
    )
    # Beside a faster signal the readings come more seldom than the rows.
    step_rows = _filled_every(table.numbers(column))
    _check_rate(table, readings_hz := rate_hz / (step_rows or 1))
    percents, pulses = (
        oxygen_readings.EachSecond(readings_hz),
        oxygen_readings.EachSecond(readings_hz),
    )
    steps, rows, skipped, last_s = ClockSteps(), 0, 0, 0.0
    for block in table.blocks([column, pulse or 0, time or 0, dates or 0]):
        cells, beats, stamps, days = block.columns
        if dates not in (None, time):
            stamps = [
                f"{_as_date(day.strip())} {stamp.strip()}"
                for day, stamp in zip(days, stamps, strict=True)
            ]
        times_s = clock.seconds(stamps) if time is not None else None
        if times_s is None or not stamped:
            times_s = (rows + np.arange(len(cells))) / rate_hz
        if block.unterminated and not any(cell.strip() for cell in cells):
            continue
        good = np.isfinite(times_s := steps.steady(times_s, 1 / rate_hz))
        rows, skipped = rows + len(cells), skipped + int((~good).sum())
        times_s = times_s[good]
        last_s = float(times_s.max(initial=last_s))
        check_length(table.path, last_s)
        for found, spelt in ((percents, cells), (pulses, beats)):
            wave = Wave(times_s, to_numbers(spelt)[good])
            found.add(wave[np.isfinite(wave.values)] if step_rows else wave)
    if skipped > rows / 2:
        raise InputError(f"{table.path}: {skipped} of {rows} rows have no time")
    dated = ScanResult(start=table.start)
    if time is not None:
        dated.take_clock(clock, steps)
    if held_s := _held_for_s(percents.whole()):
        raise InputError(f"{table.path}: {watch_exports.refusal_for_step(held_s)}")
    is_guessed = time is not None and stamped and counts_rows(table, time)
    keys, step_s = ",".join(table.keys), 1 / readings_hz
    return oxygen_readings.oxygen_recording(
        table.path,
        oxygen_readings.with_pulse(percents.whole(), None if pulse is None else pulses.whole()),
        format=next((app for head, app in _APPS.items() if keys.startswith(head)), "table"),
        duration_s=round(last_s + step_s / (step_rows or 1), 3),
        start=dated.start,
        channel=table.header[column] if column < len(table.header) else None,
        notes=(f"every {step_s:.3g} s", *dated.notes),
        remarks=(
            *dated.remarks,
            *[_TAKEN_FOR_SECONDS] * is_guessed,
            *remark_on_skipped(skipped, rows),
        ),
        rows_skipped=skipped,
    )
