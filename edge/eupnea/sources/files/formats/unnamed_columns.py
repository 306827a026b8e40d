"""Reads tables whose names tell nothing, by their values: Kubios text, Elite HRV, `time,value`."""

import re
from datetime import datetime

import numpy as np

from eupnea.errors import FileError
from eupnea.sources.files.columns.beat_times import are_beat_times, read_beat_times
from eupnea.sources.files.columns.interval_timing import keeps_pace
from eupnea.sources.files.columns.interval_units import ONLY_HEART_RATE, unit_of
from eupnea.sources.files.columns.intervals import read_intervals
from eupnea.sources.files.columns.oximeter_columns import refuse_if_in_doubt
from eupnea.sources.files.columns.oxygen import read_oxygen
from eupnea.sources.files.columns.unnamed_signal import signal_from_values
from eupnea.sources.files.columns.waves import read_wave
from eupnea.sources.files.guessing import from_values
from eupnea.sources.files.guessing.from_names import find_named
from eupnea.sources.files.guessing.signal_quality import shows_breathing
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.time_columns import likeliest_time_column
from eupnea.sources.recording import Recording

# Names of signals that can't be scored. "Temps" is French for time.
_OTHER_SIGNAL_NAMES = (
    r"temp(?!s)|eeg|emg|eog|ppg|bvp|pleth|steps|rate|\b(eda|gsr|acc|snore|position|pulse?|bp)\b"
)
_HEART_RATE_NAMES = r"\b(hr|pulse?)\b|bpm|heart ?rate|herzfrequenz"
_GENERIC_NAMES = ("value", "signal", "data")
_FEW_VALUES = 4  # a marker, a flag or a constant
# Elite HRV names a file for its start, as in "2024-02-03 23-59-30.txt".
_ELITE_HRV_NAME = r"\d{4}-\d\d-\d\d.\d\d.\d\d.\d\d"


def read(table: Table, request: Request) -> Recording | None:
    """Read the column that the user named, or else the only one that could hold a signal."""
    if not request.channel and table.find(_HEART_RATE_NAMES) is not None:
        refuse_if_in_doubt(table)
        raise FileError(table.path, ONLY_HEART_RATE)
    named = find_named(table.path, table.names, request.channel) if request.channel else None
    time_column = likeliest_time_column(table, besides=named)
    if time_column is None and table.width == 2 and named != 0:
        time_column = 0
    columns = _candidate_columns(table, request, time_column) if named is None else [named]
    if len(columns) != 1:
        refuse_if_in_doubt(table)
        return None
    return _read_column(table, request, columns[0], time_column)


def _candidate_columns(table: Table, request: Request, time_column: int | None) -> list[int]:
    """Return the columns that could hold the signal, narrowed down as far as the values allow.

    Of several, counters and markers are dropped. Then intervals that keep pace with the time are
    preferred, and then a column with a name such as `value`.
    """
    columns = [column for column in range(table.width) if column != time_column]
    if not request.signal:
        columns = [n for n in columns if not re.search(_OTHER_SIGNAL_NAMES, table.key_of(n))]
    if len(columns) <= 1:
        return columns
    columns = [column for column in columns if not _is_marker_or_counter(table, column)]
    if time_column is not None and request.signal in (None, "rr"):
        keeping_pace = [column for column in columns if keeps_pace(table, column, time_column)]
        if keeping_pace:
            return keeping_pace[:1]
        if request.signal == "rr":
            return [column for column in columns if unit_of(table.numbers(column))]
    generically_named = [column for column in columns if table.key_of(column) in _GENERIC_NAMES]
    return generically_named or columns


def _is_marker_or_counter(table: Table, column: int) -> bool:
    values = table.numbers(column)
    return len(np.unique(values)) <= _FEW_VALUES or from_values.rises(values)


def _read_column(table: Table, request: Request, column: int, time_column: int | None) -> Recording:
    """Read a column as the signal that the user named, or else as the one that its values show."""
    may_be_beats = request.signal in (None, "rr")
    if may_be_beats and time_column is not None and _only_labels_beats(table, column, time_column):
        return read_beat_times(table, request, time_column)
    signal = request.signal or signal_from_values(table, request, column, time_column)
    if signal == "rr":
        return _read_beats(table, request, column, time_column)
    time_columns = [] if time_column is None else [time_column]
    if signal == "spo2":
        if not request.channel:
            refuse_if_in_doubt(table)
        return read_oxygen(table, request, column=column, time_columns=time_columns)
    if signal == "acc":
        raise FileError(table.path, "an accelerometer needs three columns, x, y and z")
    wave = read_wave(
        table, request, format="table", signal=signal, columns=[column], time_columns=time_columns
    )
    is_guessed_belt = signal == "belt" and not request.signal and not request.rate_hz
    if is_guessed_belt and not shows_breathing(wave):
        raise FileError(
            table.path,
            "its values show no breathing, and nothing says what they are. Give "
            "--signal belt, flow, ecg or spo2. A resampled heart rate can't be scored.",
        )
    return wave


def _only_labels_beats(table: Table, column: int, time_column: int) -> bool:
    """Whether the times are those of beats, which the other column only counts or labels."""
    values = table.numbers(column)
    holds_labels = np.isnan(values).all()
    holds_count = (np.diff(values) == 1).all()
    return bool(holds_labels or holds_count) and are_beat_times(table.numbers(time_column))


def _read_beats(table: Table, request: Request, column: int, time_column: int | None) -> Recording:
    """Read a column of intervals, or a lone one of beat times."""
    if time_column is None and are_beat_times(table.numbers(column)):
        return read_beat_times(table, request, column)
    start = _elite_hrv_start(request.name_of(table.path))
    format_name = "Elite HRV" if start and time_column is None else "interval text"
    return read_intervals(
        table, request, format=format_name, column=column, time_columns=[time_column], start=start
    )


def _elite_hrv_start(file_name: str) -> datetime | None:
    """Return the date and time with which a file's name begins, if it is named as by Elite HRV."""
    match = re.match(_ELITE_HRV_NAME, file_name)
    if not match:
        return None
    digits = re.sub(r"\D", "", match[0])
    try:
        return datetime.strptime(digits, "%Y%m%d%H%M%S")
    except ValueError:
        return None
