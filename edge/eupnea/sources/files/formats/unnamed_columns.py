"""Columns with no telling names: Kubios-style text, Elite HRV, `time,value`. Their values tell."""

import re
from datetime import datetime

import numpy as np

from eupnea.errors import InputError
from eupnea.sources.files.columns import beat_times, interval_units, intervals
from eupnea.sources.files.columns.oximeter_columns import could_be_oxygen, refuse_if_in_doubt
from eupnea.sources.files.columns.oxygen import read_oxygen
from eupnea.sources.files.columns.waves import find_timing, read_wave
from eupnea.sources.files.guessing import from_values
from eupnea.sources.files.guessing.from_names import find_named
from eupnea.sources.files.guessing.signal_quality import shows_breathing
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times import time_columns
from eupnea.sources.recording import Recording

_OTHER_SIGNALS = (
    r"temp(?!s)|eeg|emg|eog|ppg|bvp|pleth|steps|rate|\b(eda|gsr|acc|snore|position|pulse?|bp)\b"
)
_HEART_RATE = r"\b(hr|pulse?)\b|bpm|heart ?rate|herzfrequenz"
_FEW_VALUES = 4  # a marker, a flag or a constant
_FASTEST_SUMMARY_HZ = 1.2  # at which a device logs a heart rate
_WITH_RATE = "--signal belt, flow, ecg or spo2, and --rate HZ"


def read(table: Table, request: Request) -> Recording | None:
    if not request.channel and table.find(_HEART_RATE) is not None:
        refuse_if_in_doubt(table)
        raise InputError(f"{table.path}: {interval_units.ONLY_HEART_RATE}")
    named = find_named(table.path, table.names, request.channel) if request.channel else None
    time = time_columns.likeliest_time(table, named)
    if time is None and table.width == 2 and named != 0:
        time = 0
    columns = [n for n in range(table.width) if n != time] if named is None else [named]
    if not request.signal and named is None:
        columns = [n for n in columns if not re.search(_OTHER_SIGNALS, table.key_of(n))]
    if len(columns) > 1:
        columns = _likeliest(table, columns, time, request)
    if len(columns) != 1:
        refuse_if_in_doubt(table)
        return None
    (column,) = columns
    if time is not None and request.signal in (None, "rr") and _only_labels(table, column, time):
        return beat_times.read_beat_times(table, request, time)
    signal = request.signal or _signal_of(table, column, time, request)
    if signal == "rr" and time is None and beat_times.are_beat_times(table.numbers(column)):
        return beat_times.read_beat_times(table, request, column)
    if signal == "rr":
        start = _start_in_name(request.name_of(table.path))
        name = "Elite HRV" if start and time is None else "interval text"
        return intervals.read_intervals(
            table, request, format=name, column=column, times=[time], start=start
        )
    if signal == "spo2":
        if named is None:
            refuse_if_in_doubt(table)
        return read_oxygen(table, request, column=column, times=[] if time is None else [time])
    if signal == "acc":
        raise InputError(f"{table.path}: an accelerometer needs three columns, x, y and z")
    wave = read_wave(table, request, format="table", signal=signal, values=[column], times=[time])
    if signal == "belt" and not (request.signal or request.rate_hz or shows_breathing(wave)):
        raise InputError(
            f"{table.path}: its values show no breathing, and nothing says what they are. Give "
            "--signal belt, flow, ecg or spo2. A resampled heart rate can't be scored."
        )
    return wave


def _only_labels(table: Table, column: int, time: int) -> bool:
    """Whether the times are those of beats, which the other column only counts or labels."""
    values = table.numbers(column)
    is_bare = np.isnan(values).all() or bool((np.diff(values) == 1).all())
    return is_bare and beat_times.are_beat_times(table.numbers(time))


def _likeliest(table: Table, columns: list[int], time: int | None, request: Request) -> list[int]:
    """The columns likeliest to hold the signal.

    These are intervals that keep pace with the time; else all that are neither counters nor
    markers.
    """
    values = {n: table.numbers(n) for n in columns}
    columns = [n for n in columns if len(np.unique(values[n])) > _FEW_VALUES]
    columns = [n for n in columns if not from_values.rises(values[n])]
    if time is not None and request.signal in (None, "rr"):
        paced = [n for n in columns if interval_units.keeps_pace(table, n, time)]
        if paced or request.signal:
            return paced[:1] or [n for n in columns if interval_units.unit_of(values[n])]
    return [n for n in columns if table.key_of(n) in ("value", "signal", "data")] or columns


def _signal_of(table: Table, column: int, time: int | None, request: Request) -> str:
    values, rate_hz = table.numbers(column), request.rate_hz or table.rate_hz
    if time is None and beat_times.are_beat_times(values):
        return "rr"
    if time is not None and not request.rate_hz and interval_units.keeps_pace(table, column, time):
        return "rr"
    is_counted = time is not None and interval_units.only_counts(table, time)
    if not rate_hz and (
        time is None or (is_counted and not from_values.is_oxygen(values, is_slow=True))
    ):
        return _without_rate(table, column)
    is_slow = find_timing(table, request, "spo2", time)[1] <= _FASTEST_SUMMARY_HZ
    if from_values.is_oxygen(values, is_slow=is_slow):
        return "spo2"
    rate_hz = find_timing(table, request, "belt", time)[1]
    if from_values.is_ecg(values):
        return "ecg"
    is_low_oxygen = request.rate_hz and could_be_oxygen(table, column)
    if is_slow and from_values.is_heart_rate(values) and (is_low_oxygen or not request.rate_hz):
        # A pulse that is read as oxygen gives a false result, so the hint is for the doubtful.
        hint = " If it is oxygen, give --signal spo2." * could_be_oxygen(table, column)
        raise InputError(f"{table.path}: {interval_units.ONLY_HEART_RATE}{hint}")
    if from_values.beats_like_a_pulse(values, rate_hz):
        raise InputError(
            f"{table.path}: its wave is too fast for breathing, as a pulse wave is. "
            "If it is breathing or ECG all the same, say so with --signal."
        )
    return "belt"


def _without_rate(table: Table, column: int) -> str:
    values = table.numbers(column)
    if from_values.is_ecg(values):
        cause = "it looks like an ECG: give --signal ecg and its sampling rate with --rate HZ"
    elif from_values.is_oxygen(values):
        cause = "it looks like oxygen: give its sampling rate with --rate HZ"
    elif (
        from_values.is_heart_rate(values) and not interval_units.unit_of(values) and _creeps(values)
    ):
        cause = f"{interval_units.ONLY_HEART_RATE} If it is a waveform, give {_WITH_RATE}."
    elif from_values.is_waveform(values) or from_values.rises(values) or (values < 0).mean() > 0.05:
        cause = (
            f"it looks like a waveform, not R-R intervals: give {_WITH_RATE}. "
            "If they are intervals, give --signal rr."
        )
    else:
        return "rr"
    raise InputError(f"{table.path}: {cause}")


def _creeps(values: np.ndarray) -> bool:
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    return bool((steps <= 2).sum() >= len(steps) / 2)


def _start_in_name(name: str) -> datetime | None:
    try:
        return (
            datetime.strptime(re.sub(r"\D", "", name[:19]), "%Y%m%d%H%M%S")
            if re.match(r"\d{4}-\d\d-\d\d.\d\d.\d\d.\d\d", name)
            else None
        )
    except ValueError:
        return None
