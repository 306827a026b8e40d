"""Reads a table's column of rising beat times as a recording."""

from collections.abc import Iterator

import numpy as np

from eupnea.errors import FileError
from eupnea.samples import Beats, Floats
from eupnea.sources.files.columns.interval_units import LONGEST_BEAT_S, SHORTEST_BEAT_S
from eupnea.sources.files.columns.scanning import ScanResult, scan_to_recording
from eupnea.sources.files.guessing import from_values
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.row_clock import RowClock, Timing
from eupnea.sources.files.times.units import DECIMAL_SCALES, scale_named_in
from eupnea.sources.recording import Recording

_FEWEST_STEPS = 10
# Two beats that are further apart have a gap between them, and no interval.
_LONGEST_INTERVAL_S = 3
# Whole numbers that rise by less are likelier samples at 250 or 360 Hz than a heart that fast.
_LEAST_WHOLE_MS = 450


def are_beat_times(values: Floats) -> bool:
    """Whether values could be beat times: they rise, and unlike a counter or clock, unevenly."""
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) < _FEWEST_STEPS or not from_values.rises(values) or (steps == 0).mean() > 0.05:
        return False
    relative_steps = (steps / np.median(steps)).round(3)
    return len(np.unique(relative_steps)) > 4


def read_beat_times(table: Table, request: Request, column: int) -> Recording:
    """Read a column of the times, or the sample numbers, of heartbeats as a recording."""
    values = table.numbers(column)
    usual_step = float(np.median(np.diff(values[np.isfinite(values)])))
    scale = _find_scale(table, request, column, usual_step)
    if not scale:
        raise FileError(
            table.path,
            f"its values rise by about {usual_step:.4g}, which is no heartbeat in s "
            "or ms. If they are the beats' sample numbers, give --signal rr and --rate HZ.",
        )

    def scan(result: ScanResult) -> Iterator[Beats]:
        clock = RowClock(table, Timing(column, scale))
        last_beat_s = np.nan
        for block in table.blocks(clock.columns):
            times_s = clock.times_s(block, lengths_s=usual_step * scale)
            result.rows += block.row_count
            result.skipped += int(np.isnan(times_s).sum())
            times_s = times_s[np.isfinite(times_s)]
            if not len(times_s):
                continue
            intervals_s = np.diff(times_s, prepend=last_beat_s)
            last_beat_s = times_s[-1]
            is_interval = (intervals_s > 0) & (intervals_s <= _LONGEST_INTERVAL_S)
            yield Beats(times_s[is_interval], intervals_s[is_interval])
        result.dating = clock.dating()

    return scan_to_recording(table, scan, format="beat times", signal="rr", unit="")


def _find_scale(table: Table, request: Request, column: int, usual_step: float) -> float | None:
    """Return the seconds in one unit of the beat times, or None if nothing tells.

    Whole numbers count samples if a rate is known. Otherwise the usual step must be a heartbeat.
    """
    rate_hz = request.rate_hz
    if not rate_hz and not scale_named_in(table.key_of(column)):
        rate_hz = table.rate_hz
    are_whole = np.nansum(table.numbers(column) % 1) == 0
    if are_whole and rate_hz:
        return 1 / rate_hz
    if are_whole and usual_step < _LEAST_WHOLE_MS:
        return None
    for scale in DECIMAL_SCALES:
        if SHORTEST_BEAT_S <= usual_step * scale <= LONGEST_BEAT_S:
            return scale
    return None
