"""Tells which signal a column without a telling name holds, from its values and its times."""

import numpy as np

from eupnea.errors import FileError
from eupnea.samples import Floats
from eupnea.sources.files.columns.beat_times import are_beat_times
from eupnea.sources.files.columns.interval_timing import is_clock, keeps_pace
from eupnea.sources.files.columns.interval_units import (
    MOST_NEGATIVE_SHARE,
    ONLY_HEART_RATE,
    unit_of,
)
from eupnea.sources.files.columns.oximeter_columns import could_be_oxygen
from eupnea.sources.files.guessing import from_values
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.sampling import find_sampling
from eupnea.sources.files.times.time_sample import TimeSample

_FASTEST_SUMMARY_HZ = 1.2  # at which a device logs a heart rate
_FLAGS_FOR_A_WAVE = "--signal belt, flow, ecg or spo2, and --rate HZ"


def signal_from_values(table: Table, request: Request, column: int, time_column: int | None) -> str:
    """Return the signal that a column holds, or refuse it with the flags that would settle that."""
    values = table.numbers(column)
    if time_column is None:
        if are_beat_times(values):
            return "rr"
        times_give_rate = False
    else:
        if not request.rate_hz and keeps_pace(table, column, time_column):
            return "rr"
        # Beside oxygen, a mere count of rows is taken for seconds.
        times = TimeSample(table, time_column)
        times_give_rate = is_clock(times) or from_values.is_oxygen(values, is_slow=True)
    if times_give_rate or request.rate_hz or table.rate_hz:
        return _sampled_signal(table, request, column, time_column)
    _refuse_unless_intervals(table, values)
    return "rr"


def _sampled_signal(table: Table, request: Request, column: int, time_column: int | None) -> str:
    """Return the signal of a column that has a rate: oxygen, ECG or else a belt.

    A heart rate and a pulse wave are refused.
    """
    values = table.numbers(column)
    # The unit of the times, and so the rate, can depend on the signal that is assumed.
    is_slow = find_sampling(table, request, "spo2", time_column).rate_hz <= _FASTEST_SUMMARY_HZ
    if from_values.is_oxygen(values, is_slow=is_slow):
        return "spo2"
    rate_hz = find_sampling(table, request, "belt", time_column).rate_hz
    if from_values.is_ecg(values):
        return "ecg"
    if is_slow and from_values.is_heart_rate(values):
        # A pulse that is read as oxygen gives a false result, so low oxygen gets only a hint.
        if could_be_oxygen(table, column):
            raise FileError(table.path, f"{ONLY_HEART_RATE} If it is oxygen, give --signal spo2.")
        if not request.rate_hz:
            raise FileError(table.path, ONLY_HEART_RATE)
    if from_values.beats_like_a_pulse(values, rate_hz):
        raise FileError(
            table.path,
            "its wave is too fast for breathing, as a pulse wave is. "
            "If it is breathing or ECG all the same, say so with --signal.",
        )
    return "belt"


def _refuse_unless_intervals(table: Table, values: Floats) -> None:
    """Refuse a column that has no rate, if it looks like a signal that needs one."""
    if from_values.is_ecg(values):
        cause = "it looks like an ECG: give --signal ecg and its sampling rate with --rate HZ"
    elif from_values.is_oxygen(values):
        cause = "it looks like oxygen: give its sampling rate with --rate HZ"
    elif from_values.is_heart_rate(values) and not unit_of(values) and _changes_slowly(values):
        cause = f"{ONLY_HEART_RATE} If it is a waveform, give {_FLAGS_FOR_A_WAVE}."
    elif (
        from_values.is_waveform(values)
        or from_values.rises(values)
        or (values < 0).mean() > MOST_NEGATIVE_SHARE
    ):
        cause = (
            f"it looks like a waveform, not R-R intervals: give {_FLAGS_FOR_A_WAVE}. "
            "If they are intervals, give --signal rr."
        )
    else:
        return
    raise FileError(table.path, cause)


def _changes_slowly(values: Floats) -> bool:
    """Whether at least half of the steps between values are 2 or less, as a heart rate's are."""
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    return bool((steps <= 2).sum() >= len(steps) / 2)
