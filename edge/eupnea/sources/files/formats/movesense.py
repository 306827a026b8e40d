"""Reads the Movesense app's ECG: `Timestamp,Count`, in device milliseconds and raw counts."""

from eupnea.sources.files.columns.waves import read_wave
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.table import Table
from eupnea.sources.recording import Recording


def read(table: Table, request: Request) -> Recording | None:
    if table.keys != ["timestamp", "count"] or request.signal not in (None, "ecg"):
        return None
    return read_wave(
        table, request, format="Movesense", signal="ecg", columns=[1], time_columns=[0]
    )
