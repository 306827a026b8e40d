"""A table's column of rising beat times as a recording."""

from collections.abc import Iterator

import numpy as np

from eupnea.errors import InputError
from eupnea.samples import Beats, Floats, Samples
from eupnea.sources.files.columns.scanning import ScanResult, record
from eupnea.sources.files.guessing import from_values
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.clock_changes import ClockSteps
from eupnea.sources.files.times.timestamps import TimeColumn, unit_in
from eupnea.sources.recording import Recording

_LONGEST_INTERVAL_S = 3
# Whole numbers that rise by less are likelier samples at 250 or 360 Hz than a heart that fast.
_LEAST_WHOLE_MS = 450


def are_beat_times(values: Floats) -> bool:
    """Whether values could be beat times: they rise, and unlike a counter or clock, unevenly."""
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) < 10 or not from_values.rises(values) or (steps == 0).mean() > 0.05:
        return False
    return len(np.unique((steps / np.median(steps)).round(3))) > 4


def read_beat_times(table: Table, request: Request, column: int) -> Recording:
    values = table.numbers(column)
    usual = float(np.median(np.diff(values[np.isfinite(values)])))
    scale = next((s for s in (1, 1e-3, 1e-6, 1e-9) if 0.24 <= usual * s <= 2.6), None)
    rate_hz = request.rate_hz or (None if unit_in(table.key_of(column)) else table.rate_hz)
    if not np.nansum(values % 1) and (rate_hz or usual < _LEAST_WHOLE_MS):
        scale = 1 / rate_hz if rate_hz else None
    if not scale:
        raise InputError(
            f"{table.path}: its values rise by about {usual:.4g}, which is no heartbeat in s or "
            "ms. If they are the beats' sample numbers, give --signal rr and --rate HZ."
        )

    def read(found: ScanResult) -> Iterator[Samples]:
        clock, steps, last_s = TimeColumn(table.sampled(column), scale=scale), ClockSteps(), np.nan
        for block in table.blocks([column]):
            times_s = steps.steady(clock.seconds(block.columns[0]), usual * scale)
            found.rows += len(times_s)
            found.skipped += int(np.isnan(times_s).sum())
            if len(times_s := times_s[np.isfinite(times_s)]):
                beats, last_s = Beats(times_s, np.diff(times_s, prepend=last_s)), times_s[-1]
                yield beats[(beats.intervals_s > 0) & (beats.intervals_s <= _LONGEST_INTERVAL_S)]
        found.take_clock(clock, steps)

    return record(table, read, format="beat times", signal="rr", unit="")
