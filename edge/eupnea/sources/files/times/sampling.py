"""Finds the rate and timing of a table whose rows are evenly spaced samples."""

import numpy as np

from eupnea.errors import FileError
from eupnea.samples import Floats
from eupnea.signals import SIGNALS, SPO2
from eupnea.sources.files.guessing.from_names import rate_fits
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.cells import to_numbers
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.row_clock import Timing
from eupnea.sources.files.times.time_sample import TimeSample
from eupnea.sources.files.times.units import DAY_S, DECIMAL_SCALES, is_spreadsheet_day

# A rate above a table is believed within the bounds that `--rate` has.
_LOWEST_STATED_HZ = 0.25
_HIGHEST_STATED_HZ = 2048
# With more of its steps going back than this, a column is not followed.
_MOST_BACKWARD_SHARE = 0.3
# A signal that may be sampled as slowly as the first rate is not guessed to be over the second.
_SLOW_SIGNAL_HZ = 10
_FASTEST_GUESS_FOR_SLOW_SIGNAL_HZ = 600
_LONGEST_STEP_DAYS = 1e-3


def find_sampling(table: Table, request: Request, signal: str, time_column: int | None) -> Timing:
    """Return the timing of a signal's samples, by their stamps wherever those can be followed.

    Otherwise the rows are counted, at the rate that the user or the lines above the table state.
    Without one the table is refused.
    """

    def counted(*, fault: str, scale: float = 1.0) -> Timing:
        if not stated_hz:
            raise FileError(table.path, f"{fault} give the sampling rate with --rate HZ")
        return Timing(time_column, scale, stated_hz, is_counted=True)

    stated_hz = _stated_rate_hz(table, request)
    if time_column is None:
        return counted(fault="no time column;")
    times = TimeSample(table, time_column)
    if _holds_only_seconds(times):
        return counted(fault="its times start again every minute;")
    # Oxygen alone is mostly logged once a second, so its count of rows can be taken for seconds.
    if times.counts_rows() and (stated_hz or signal != SPO2.name):
        return counted(fault="its times only count its rows;")

    times.refuse_if_newest_first(backward_share=0.9, fewest_steps=3)
    if not len(times.steps):
        return counted(fault="its times can't be read;")
    forward_steps = times.steps[times.steps > 0]
    if not len(forward_steps) or (times.steps < 0).mean() > _MOST_BACKWARD_SHARE:
        return counted(fault="its times don't rise from row to row; sort them, or")

    step = _mean_step(times.steps, forward_steps)
    scale = _find_scale(times, signal, step)
    rows_share_stamps = (times.steps == 0).any()
    if rows_share_stamps and np.median(forward_steps) * scale > SIGNALS[signal].coarsest_stamp_s:
        return counted(fault="its times are too coarse to place each sample;", scale=scale)
    return Timing(time_column, scale, rate_hz=1 / (step * scale))


def _stated_rate_hz(table: Table, request: Request) -> float | None:
    """Return the rate that the user gave, or else a believable one from above the table."""
    if request.rate_hz:
        return request.rate_hz
    if table.rate_hz and _LOWEST_STATED_HZ <= table.rate_hz <= _HIGHEST_STATED_HZ:
        return table.rate_hz
    return None


def _holds_only_seconds(times: TimeSample) -> bool:
    """Whether a time column holds only a clock's seconds, which start again every minute."""
    values = to_numbers(times.cells)
    return bool(np.nanmax(values, initial=0) <= 60 and (np.diff(values) < -30).sum() > 1)


def _mean_step(steps: Floats, forward_steps: Floats) -> float:
    """Return the mean step from row to row, leaving out gaps and other jumps."""
    largest_usual = 5 * np.percentile(forward_steps, 95, method="lower")
    usual_steps = steps[np.abs(steps) <= largest_usual]
    if usual_steps.sum() > 0:
        return float(usual_steps.mean())
    return float(forward_steps[0])


def _find_scale(times: TimeSample, signal: str, step: float) -> float:
    """Return the seconds in one unit of a time column whose rows are `step` units apart.

    Unless its name or its values tell, it is the first scale that gives a rate fit for the signal.
    """
    if not times.is_numeric:
        return 1.0
    known_scale = times.named_scale or times.unix_scale
    if known_scale:
        return known_scale
    could_be_days = is_spreadsheet_day(times.median) and step < _LONGEST_STEP_DAYS
    if could_be_days and not rate_fits(signal, 1 / step):
        return DAY_S
    is_slow_signal = rate_fits(signal, _SLOW_SIGNAL_HZ)
    for scale in DECIMAL_SCALES:
        rate_hz = 1 / (step * scale)
        # A slow signal stamped in ms would otherwise pass for one a thousand times as fast.
        is_too_fast = is_slow_signal and rate_hz > _FASTEST_GUESS_FOR_SLOW_SIGNAL_HZ
        if rate_fits(signal, rate_hz) and not is_too_fast:
            return scale
    return 1.0
