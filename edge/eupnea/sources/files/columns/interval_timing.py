"""Finds the time column that agrees with a column of intervals: one that rises by their sum.

Neither column's unit is known at first, so they are compared as they are spelt. A "pace" is the
ratio of elapsed time to summed intervals, each in its own unit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eupnea.errors import FileError
from eupnea.samples import Floats
from eupnea.sources.files.columns.interval_cells import (
    one_to_a_cell,
    spill_columns,
    sums_by_row,
    with_spilt,
)
from eupnea.sources.files.columns.interval_units import (
    UNITS_PER_SECOND,
    could_be_in,
    find_unit,
    unit_of,
)
from eupnea.sources.files.guessing import from_values
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.cells import find_thousands_mark, to_numbers
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.row_clock import Timing
from eupnea.sources.files.times.time_sample import TimeSample
from eupnea.sources.files.times.units import DAY_S, DECIMAL_SCALES, is_spreadsheet_day

# Bounds on elapsed time over summed intervals, both in seconds. Loggers that write a row a second,
# whatever the heart does, stay inside them.
_AGREEING_BOUNDS = (0.65, 1.6)
_AGREEING_BOUNDS_FOR_FEW_ROWS = (0.4, 4)
_FEWEST_ROWS_FOR_ESTIMATES = 8
_ROWS_PER_SPAN = 4
_FEWEST_ROWS_FOR_CONSTANT_PACE = 12
_FEWEST_DIFFERENT_VALUES = 4
# How far the pace may vary, as a share of itself, to tell the intervals' unit or that of the times.
_SPREAD_TO_TELL_UNIT = 0.004
_SPREAD_TO_TELL_SCALE = 0.05
_UNIT_TOLERANCE = 0.005


class IntervalTiming(NamedTuple):
    """The unit of a column of intervals, and its rows' timing if a time column agrees with it."""

    unit: str
    timing: Timing | None


class _StampedIntervals(NamedTuple):
    """The sampled rows that have both a stamp and intervals, each in the unit of its column."""

    times: TimeSample
    stamps: Floats
    lengths: Floats
    """The sum of each row's intervals."""


def find_interval_timing(
    table: Table, request: Request, column: int, time_columns: Sequence[int]
) -> IntervalTiming:
    """Return the intervals' unit, and the timing by the first time column that agrees with them.

    Times that run on but disagree show that the rows are not beats, and the table is refused.
    """
    samples = [TimeSample(table, time_column) for time_column in time_columns]
    candidates = [_pair_up(table, column, times) for times in samples if is_clock(times)]
    unit = _first_exact_unit(candidates) or find_unit(table, column)
    for rows in candidates:
        scale = _agreeing_scale(rows, unit)
        if scale:
            return IntervalTiming(unit, Timing(rows.times.column, scale))
    for rows in candidates:  # the times may be in any unit at all, such as minutes or samples
        pace = _constant_pace(rows, spread=_SPREAD_TO_TELL_SCALE)
        if pace:
            scale = 1 / (pace * UNITS_PER_SECOND[unit])
            return IntervalTiming(unit, Timing(rows.times.column, scale))
    if any(_pace_estimates(rows) for rows in candidates) and request.signal != "rr":
        raise FileError(
            table.path,
            "its intervals don't add up to its times, so the rows are not one beat "
            "each. To read them as beats all the same, and ignore the times, give --signal rr.",
        )
    return IntervalTiming(unit, timing=None)


def keeps_pace(table: Table, column: int, time_column: int) -> bool:
    """Whether a column's values are what the times rise by, which shows them to be intervals."""
    times = TimeSample(table, time_column)
    if not is_clock(times):
        return False
    values = table.numbers(column)
    rows = _pair_up(table, column, times)
    if _exact_unit(rows):
        return True
    unit = unit_of(values)
    if not unit or not _agreeing_scale(rows, unit):
        return False
    # A wave's steady step can be near the size of its values by chance.
    is_sampled_wave = _ticks_steadily(times) and from_values.is_waveform(values)
    return not is_sampled_wave


def is_clock(times: TimeSample) -> bool:
    """Whether a time column holds more than row numbers, or one stamp throughout.

    One that mostly runs backwards is refused.
    """
    times.refuse_if_newest_first(backward_share=0.5)
    stands_still = len(times.steps) > 0 and not times.steps.any()
    return not stands_still and not times.counts_rows(in_every_row=True, despite_unit=True)


def _ticks_steadily(times: TimeSample) -> bool:
    """Whether nearly all steps between neighbouring rows are the same, to within 1%."""
    steps = np.diff(times.stamps)
    steps = steps[np.isfinite(steps)]
    if len(steps) <= 3:
        return False
    low, high = np.percentile(steps, (2, 98))
    return bool(high - low < 0.01 * np.median(steps))


def _pair_up(table: Table, column: int, times: TimeSample) -> _StampedIntervals:
    """Pair each sampled row's stamp with the sum of its intervals."""
    spilt_columns = [table.sampled(spill) for spill in spill_columns(table, column)]
    rows, cells = one_to_a_cell(with_spilt(table.sampled(column), spilt_columns))
    intervals = np.nan_to_num(to_numbers(cells, find_thousands_mark(cells)))
    lengths = sums_by_row(rows, intervals, len(times.stamps))
    has_both = np.isfinite(times.stamps) & (lengths > 0)
    return _StampedIntervals(times, times.stamps[has_both], lengths[has_both])


def _possible_scales(times: TimeSample) -> list[float]:
    """Return the seconds that one unit of a time column might stand for, the likeliest first.

    Minutes, hours and days count only where the file says so: any pace would fit one of them.
    """
    if not times.is_numeric:
        return [1.0]
    if times.unix_scale:
        return [times.unix_scale, *DECIMAL_SCALES]
    scales = list(DECIMAL_SCALES)
    if times.named_scale:
        scales.insert(0, times.named_scale)
    if is_spreadsheet_day(times.median):
        scales.append(DAY_S)
    return scales


def _constant_pace(rows: _StampedIntervals, *, spread: float) -> float | None:
    """Return the pace if it is the same from row to row, to within the share `spread`."""
    if len(rows.stamps) < _FEWEST_ROWS_FOR_CONSTANT_PACE:
        return None
    steps = np.diff(rows.stamps)
    # Intervals that hardly vary, or the steady clock of a sampled wave, would prove nothing.
    different_values = min(len(np.unique(rows.lengths)), len(np.unique(steps.round(9))))
    if different_values < _FEWEST_DIFFERENT_VALUES:
        return None
    low, median, high = np.percentile(steps / rows.lengths[1:], (30, 50, 70))
    return float(median) if 0 <= high - low < spread * median else None


def _exact_unit(rows: _StampedIntervals) -> str | None:
    """Return the intervals' unit, even an unusual one, if the times rise by exactly them."""
    pace = _constant_pace(rows, spread=_SPREAD_TO_TELL_UNIT)
    if not pace:
        return None
    for scale in _possible_scales(rows.times):
        for unit, per_second in UNITS_PER_SECOND.items():
            agrees = abs(pace * scale * per_second - 1) < _UNIT_TOLERANCE
            if agrees and could_be_in(unit, rows.lengths):
                return unit
    return None


def _first_exact_unit(candidates: list[_StampedIntervals]) -> str | None:
    for rows in candidates:
        unit = _exact_unit(rows)
        if unit:
            return unit
    return None


def _pace_estimates(rows: _StampedIntervals) -> list[float]:
    """Return estimates of the pace, or none if the rows are few or their times mostly don't rise.

    One is from row to row and two are over spans of rows, so that gaps and coarse stamps don't
    upset them all.
    """
    if len(rows.stamps) < _FEWEST_ROWS_FOR_ESTIMATES:
        return []
    span_times = rows.stamps[_ROWS_PER_SPAN:] - rows.stamps[:-_ROWS_PER_SPAN]
    span_lengths = np.convolve(rows.lengths[1:], np.ones(_ROWS_PER_SPAN), "valid")
    span_quartile, span_median = np.percentile(span_times / span_lengths, (25, 50))
    if span_median > 0:
        row_median = float(np.median(np.diff(rows.stamps) / rows.lengths[1:]))
        return [row_median, span_quartile, span_median]
    return []


def _agreeing_scale(rows: _StampedIntervals, unit: str) -> float | None:
    """Return the scale at which the times roughly agree with intervals in this unit, if any."""
    scales = _possible_scales(rows.times)
    if len(rows.stamps) >= _FEWEST_ROWS_FOR_ESTIMATES:
        paces = _pace_estimates(rows)
        low, high = _AGREEING_BOUNDS
    elif rows.times.unix_scale:  # too few rows to doubt it
        return scales[0]
    elif len(rows.stamps) > 1:
        paces = [(rows.stamps[-1] - rows.stamps[0]) / rows.lengths[1:].sum()]
        low, high = _AGREEING_BOUNDS_FOR_FEW_ROWS
    else:
        return None
    for scale in scales:
        if any(low < pace * scale * UNITS_PER_SECOND[unit] < high for pace in paces):
            return scale
    return None
