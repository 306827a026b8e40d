"""A table's column of samples, or its three of acceleration, as a recording."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from eupnea.errors import InputError
from eupnea.samples import SAMPLE_TYPES, Motion, Samples, Wave
from eupnea.signals import SIGNALS
from eupnea.sources.files import oxygen_readings
from eupnea.sources.files.columns.scanning import ScanResult, record
from eupnea.sources.files.guessing.from_names import check_rate, rate_fits
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.cells import to_numbers, ungrouper
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.clock_changes import ClockSteps
from eupnea.sources.files.times.timestamps import (
    SCALES,
    TimeColumn,
    is_serial_day,
    middle_of,
    unit_in,
    unix_scale,
)
from eupnea.sources.recording import Recording

_SLOW_HZ = 10


def read_wave(
    table: Table,
    request: Request,
    *,
    format: str,
    signal: str,
    values: Sequence[int],
    times: Sequence[int | None],
    dated_by: int | None = None,
    notes: tuple[str, ...] = (),
) -> Recording:
    """Read a column of samples, or three of acceleration, as a recording.

    Of `times`, the first column that moves is used: a spreadsheet rounds long numbers flat.
    """
    offered = [n for n in times if n is not None]
    time = next(
        (n for n in offered if len(set(table.sampled(n))) > 2), offered[0] if offered else None
    )
    scale, rate_hz, stamped = find_timing(table, request, signal, time)
    check_rate(table.path, signal, rate_hz)
    table.check_rows(rate_hz)
    ungroupers = [ungrouper(table.sampled(column)) for column in values]
    has_axes = SAMPLE_TYPES[signal] is Motion
    gain = _to_milli_g(table, values) if has_axes else 1

    def read(found: ScanResult) -> Iterator[Samples]:
        clock = (
            None
            if time is None
            else TimeColumn(table.sampled(time), scale=scale, order=request.date_order)
        )
        steps = ClockSteps()
        for block in table.blocks([*values, *([] if time is None else [time])]):
            spelt = zip(ungroupers, block.columns, strict=False)
            rows = np.column_stack([to_numbers(ungroup(cells)) for ungroup, cells in spelt])
            stamps = clock.seconds(block.columns[-1]) if clock else None
            good = np.isfinite(rows).all(axis=1)
            if stamped and stamps is not None:
                stamps = steps.steady(steps.without_repeats(stamps, rows[:, 0]), 1 / rate_hz)
                times = stamps[good := good & np.isfinite(stamps)]
            else:  # an unreadable row still took its time
                times = (found.rows + np.flatnonzero(good)) / rate_hz
            found.rows += len(rows)
            # Beside a longer run, a shorter one's rows are empty: nothing is skipped there.
            found.skipped += sum(
                any(c[n].strip() for c in block.columns) for n in np.flatnonzero(~good)
            )
            if len(times):
                found.end_s = float(times[-1]) + 1 / rate_hz
                yield (Motion(times, rows[good] * gain) if has_axes else Wave(times, rows[good, 0]))
        if dated_by is not None and dated_by != time:
            clock = TimeColumn(table.sampled(dated_by), order=request.date_order)
            clock.seconds(table.sampled(dated_by)[:1])
        found.notes = (f"{rate_hz:.4g} Hz", *notes)
        if clock:
            found.take_clock(clock, steps if dated_by in (None, time) else ClockSteps())

    name = table.header[values[0]] if values[0] < len(table.header) else None
    unit = re.search(r"[(\[](.{1,8})[)\]]", name or "")
    return record(
        table,
        read,
        format=format,
        signal=signal,
        unit=unit[1] if unit else "",
        channel=None if has_axes else name,
    )


def _is_part_of_stamp(table: Table, time: int) -> bool:
    """Whether a time column holds only the seconds of a clock."""
    values = to_numbers(table.sampled(time))
    return bool(np.nanmax(values, initial=0) <= 60 and (np.diff(values) < -30).sum() > 1)


def counts_rows(table: Table, time: int) -> bool:
    """Whether a time column goes up by one a row, with nothing to say one of what."""
    clock = TimeColumn(cells := table.sampled(time))
    if not clock.numeric or unit_in(table.key_of(time)) or unix_scale(middle_of(cells)):
        return False
    stamps = clock.seconds(cells)
    steps = np.diff(stamps[np.isfinite(stamps)])
    return bool(len(steps) and (steps == 1).mean() > 0.98)


def find_timing(
    table: Table, request: Request, signal: str, time: int | None
) -> tuple[float, float, bool]:
    """The time column's scale, the rate, and whether each row's stamp is to be followed."""
    needs_rate = "give the sampling rate with --rate HZ"
    request = replace(request, rate_hz=request.rate_hz or _believable(table.rate_hz))
    if time is None:
        if not request.rate_hz:
            raise InputError(f"{table.path}: no time column; {needs_rate}")
        return 1, request.rate_hz, False
    if _is_part_of_stamp(table, time):
        if request.rate_hz:
            return 1, request.rate_hz, False
        raise InputError(f"{table.path}: its times start again every minute; {needs_rate}")
    if counts_rows(table, time):
        if request.rate_hz:
            return 1, request.rate_hz, False
        if signal != oxygen_readings.SIGNAL:  # which alone is mostly logged once a second
            raise InputError(f"{table.path}: its times only count its rows; {needs_rate}")
    cells = table.sampled(time)
    column = TimeColumn(cells)
    stamps = column.seconds(cells)
    steps = np.diff(stamps[np.isfinite(stamps)])
    if (steps < 0).sum() > 0.9 * len(steps) > 2:
        raise InputError(f"{table.path}: its rows run from newest to oldest; sort them by time")
    if not len(moves := steps[steps > 0]) or (steps < 0).mean() > 0.3:
        if request.rate_hz:
            return 1, request.rate_hz, False
        fault = "don't rise from row to row; sort them, or" if len(steps) else "can't be read;"
        raise InputError(f"{table.path}: its times {fault} {needs_rate}")
    usual = np.abs(steps) <= 5 * np.percentile(moves, 95, method="lower")
    step = float(steps[usual].mean()) if steps[usual].sum() > 0 else float(moves[0])
    scale = 1.0
    if column.numeric:
        unit = unit_in(table.key_of(time))
        # A slow signal stamped in ms would otherwise pass for one a thousand times as fast.
        fast = not rate_fits(signal, _SLOW_HZ)
        fitting = [s for s in (1, 1e-3, 1e-6, 1e-9) if 1 / (step * s) <= 600 or fast]
        fitting = [s for s in fitting if rate_fits(signal, 1 / (step * s))] or [1]
        if is_serial_day(middle_of(cells)) and step < 1e-3 and not rate_fits(signal, 1 / step):
            fitting = [SCALES["d"]]
        scale = SCALES[unit] if unit else unix_scale(middle_of(cells)) or fitting[0]
    coarse = (steps == 0).any() and np.median(moves) * scale > SIGNALS[signal].coarsest_stamp_s
    if coarse and not request.rate_hz:
        raise InputError(
            f"{table.path}: its times are too coarse to place each sample; {needs_rate}"
        )
    if coarse and request.rate_hz:
        return scale, request.rate_hz, False
    return scale, 1 / (step * scale), True


def _believable(rate_hz: float | None) -> float | None:
    return rate_hz if rate_hz and 0.25 <= rate_hz <= 2048 else None


def _to_milli_g(table: Table, axes: Sequence[int]) -> float:
    """The factor that turns the axes into milli-g. Gravity tells their unit: milli-g, g or m/s²."""
    sizes = np.linalg.norm([to_numbers(table.sampled(axis)) for axis in axes], axis=0)
    size = float(np.median(np.nan_to_num(sizes)))
    return 1000 if size < 3 else 1000 / 9.81 if size < 30 else 1
