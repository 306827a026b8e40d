"""The unit of a column of intervals, and whether a column of times agrees with it."""

from collections.abc import Sequence

import numpy as np

from eupnea.errors import InputError
from eupnea.samples import Floats
from eupnea.sources.files.columns.interval_cells import one_each, spill_columns, with_spilt
from eupnea.sources.files.guessing import from_values
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.cells import to_numbers, ungrouper
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.timestamps import (
    SCALES,
    TimeColumn,
    is_serial_day,
    middle_of,
    unit_in,
    unix_scale,
)

ONLY_HEART_RATE = (
    "it has heart rate but no R-R intervals, and intervals can't be made from beats per minute.\n"
    "Record with a chest strap and an app that exports RR data, such as Polar Sensor Logger, "
    "Elite HRV or HRV Logger."
)
PER_SECOND = {
    "s": 1,
    "ms": 1000,
    "us": 1e6,
    "1/1024 s": 1024,
    "1/256 s": 256,
    "1/128 s": 128,
    "1/512 s": 512,
}
# Bounds on elapsed time over summed intervals. Loggers that write a row a second, whatever the
# heart does, stay inside them.
_AGREEING, _AGREEING_BRIEFLY = (0.65, 1.6), (0.4, 4)


def unit_of(values: Floats) -> str | None:
    """The unit in which these could be the intervals of a heart."""
    known = values[np.isfinite(values)]
    if not (known > 0).any() or (known < 0).mean() > 0.05:
        return None
    middle = float(np.sort(known[known > 0])[(known > 0).sum() // 2])
    return next((u for u in ("s", "ms", "us") if 0.24 <= middle / PER_SECOND[u] <= 2.6), None)


def _find_unit(table: Table, column: int) -> str:
    values = to_numbers(one_each(table.sampled(column))[1])
    for unit, mark in (("1/1024 s", "1024"), ("1/256 s", "256")):
        if mark in table.key_of(column) and unit_of(values / PER_SECOND[unit]) == "s":
            return unit
    if found := unit_of(values):
        return found
    if from_values.is_heart_rate(values) or not (values > 0).any():
        raise InputError(f"{table.path}: {ONLY_HEART_RATE}")
    raise InputError(
        f"{table.path}: values around {np.nanmedian(values):g} are no R-R intervals in s or ms. "
        "For a waveform, give --signal belt or ecg, and --rate HZ."
    )


def find_timing(
    table: Table, request: Request, column: int, times: Sequence[int]
) -> tuple[str, int | None, float | None]:
    """The intervals' unit; and the first time column that agrees with them, with its scale."""
    clocks = [time for time in times if not only_counts(table, time)]
    exact = (_exact_unit(table, column, time) for time in clocks)
    unit = next(filter(None, exact), None) or _find_unit(table, column)
    for time in clocks:
        if scale := _time_scale(table, column, time, unit):
            return unit, time, scale
    for time in clocks:  # in any unit at all, such as minutes or samples
        if ratio := _exact_ratio(table, column, time, within=0.05):
            return unit, time, 1 / (ratio * PER_SECOND[unit])
    if any(_paces(table, column, time) for time in clocks) and request.signal != "rr":
        raise InputError(
            f"{table.path}: its intervals don't add up to its times, so the rows are not one beat "
            "each. To read them as beats all the same, and ignore the times, give --signal rr."
        )
    return unit, None, None


def keeps_pace(table: Table, column: int, time: int) -> bool:
    """Whether a column's values are what its times rise by."""
    if only_counts(table, time):
        return False
    values = table.numbers(column)
    if _exact_unit(table, column, time):
        return True
    if not (unit := unit_of(values)) or not _time_scale(table, column, time, unit):
        return False
    # A steady rate can be near the values' size by chance, but only an even heart keeps it.
    steps = np.diff(TimeColumn(table.sampled(time)).seconds(table.sampled(time)))
    steps = steps[np.isfinite(steps)]
    is_steady = len(steps) > 3 and np.ptp(np.percentile(steps, (2, 98))) < 0.01 * np.median(steps)
    return not (is_steady and from_values.is_waveform(values))


def only_counts(table: Table, time: int) -> bool:
    """Whether a time column holds only row numbers, or one stamp throughout."""
    clock = TimeColumn(cells := table.sampled(time))
    stamps = clock.seconds(cells)
    steps = np.diff(stamps[np.isfinite(stamps)])
    if (steps < 0).sum() > len(steps) / 2:
        raise InputError(f"{table.path}: its rows run from newest to oldest; sort them by time")
    is_unix = clock.numeric and unix_scale(middle_of(cells))
    return bool(len(steps) and not steps.any()) or bool(
        clock.numeric and not is_unix and (steps == 1).all()
    )


def _beats_of(table: Table, column: int, time: int) -> tuple[Floats, Floats]:
    """The stamp and the sum of the intervals, as spelt, of each sampled row that has both."""
    spilt = [table.sampled(each) for each in spill_columns(table, column)]
    cells, (rows, single) = table.sampled(time), one_each(with_spilt(table.sampled(column), spilt))
    values = sums_by_row(rows, np.nan_to_num(to_numbers(ungrouper(single)(single))), len(cells))
    stamps = TimeColumn(cells).seconds(cells)
    return stamps[both := np.isfinite(stamps) & (values > 0)], values[both]


def sums_by_row(rows: np.ndarray, values: Floats, count: int) -> Floats:
    return np.bincount(rows, values, count).astype(float)


def _scales_of(table: Table, time: int) -> list[float]:
    """The seconds that one unit of a time column might stand for, the likeliest first.

    Minutes, hours and days count only where the file says so: any ratio would fit one of them.
    """
    if not TimeColumn(cells := table.sampled(time)).numeric:
        return [1.0]
    if unix := unix_scale(middle := middle_of(cells)):
        return [unix, 1.0, 1e-3, 1e-6, 1e-9]
    named = [SCALES[unit]] if (unit := unit_in(table.key_of(time))) else []
    return [*named, 1.0, 1e-3, 1e-6, 1e-9, *[SCALES["d"]] * is_serial_day(middle)]


def _exact_ratio(table: Table, column: int, time: int, *, within: float) -> float | None:
    """The ratio of each step of time to its row's interval, as spelt, if that is constant."""
    stamps, values = _beats_of(table, column, time)
    if len(stamps) < 12 or len(np.unique(values)) < 4:
        return None
    low, middle, high = np.percentile(np.diff(stamps) / values[1:], (30, 50, 70))
    is_own = len(np.unique(np.diff(stamps).round(9))) > 3  # and not a steady sampling clock
    return float(middle) if is_own and 0 <= high - low < within * middle else None


def _exact_unit(table: Table, column: int, time: int) -> str | None:
    """The intervals' unit, even an unnamed one, if the times rise by exactly the intervals."""
    if not (middle := _exact_ratio(table, column, time, within=0.004)):
        return None
    values = _beats_of(table, column, time)[1]
    fitting = (
        unit
        for scale in _scales_of(table, time)
        for unit, per_second in PER_SECOND.items()
        if abs(middle * scale * per_second - 1) < 0.005 and unit_of(values / per_second) == "s"
    )
    return next(fitting, None)


def _paces(table: Table, column: int, time: int) -> list[float]:
    """Estimates of the ratio of elapsed time to intervals, as spelt.

    There are several, so that gaps and coarse stamps don't upset them all.
    """
    stamps, values = _beats_of(table, column, time)
    if len(stamps) < 8:
        return []
    spans = stamps[4:] - stamps[:-4], np.convolve(values[1:], np.ones(4), "valid")
    by_four = np.percentile(spans[0] / spans[1], (25, 50))
    return [float(np.median(np.diff(stamps) / values[1:])), *by_four] if by_four[1] > 0 else []


def _time_scale(table: Table, column: int, time: int, unit: str) -> float | None:
    """The scale at which the time column keeps pace with the intervals, if there is one."""
    stamps, values = _beats_of(table, column, time)
    scales, paces = _scales_of(table, time), _paces(table, column, time)
    if len(stamps) < 8 and unix_scale(middle_of(table.sampled(time))):
        return scales[0]
    low, high = _AGREEING if paces else _AGREEING_BRIEFLY
    if 1 < len(stamps) < 8:
        paces = [(stamps[-1] - stamps[0]) / values[1:].sum()]
    fitting = (s for s in scales for pace in paces if low < pace * s * PER_SECOND[unit] < high)
    return next(fitting, None)
