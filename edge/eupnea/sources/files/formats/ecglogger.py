"""Reads ECGLogger's `time,ecg,hr,rr`, which has the strap's own intervals on a few rows."""

from eupnea.sources.files.columns.intervals import read_intervals
from eupnea.sources.files.columns.waves import read_wave
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.table import Table
from eupnea.sources.recording import Recording

_TIME_COLUMN = 0
_ECG_COLUMN = 1
_RR_COLUMN = 3
# About two minutes of ECG. The usual sample would hold only a few intervals.
_SAMPLE_LINES = 16_000


def read(table: Table, request: Request) -> Recording | None:
    """Read the intervals, or the ECG if the user asks for it or there are no intervals."""
    if table.keys[:4] != ["time", "ecg", "hr", "rr"]:
        return None
    table = table.with_sample_from(_SAMPLE_LINES)
    if request.signal == "ecg" or not any(table.sampled(_RR_COLUMN)):
        return read_wave(
            table,
            request,
            format="ECGLogger",
            signal="ecg",
            columns=[_ECG_COLUMN],
            time_columns=[_TIME_COLUMN],
        )
    return read_intervals(
        table, request, format="ECGLogger", column=_RR_COLUMN, time_columns=[_TIME_COLUMN]
    )
