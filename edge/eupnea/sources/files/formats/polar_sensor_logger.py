"""Polar Sensor Logger: one file a stream, each with a `Phone timestamp`."""

from eupnea.sources.files.columns.intervals import read_intervals
from eupnea.sources.files.columns.waves import read_wave
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.table import Table
from eupnea.sources.recording import Recording

_NAME = "Polar Sensor Logger"


def read(table: Table, request: Request) -> Recording | None:
    if (phone := table.find("^phone .*timestamp")) is None:
        return None
    if (column := table.find(r"^(rr|pp) interval")) is not None:
        kind = "RR" if table.keys[column].startswith("rr") else "PPI"
        return read_intervals(
            table, request, format=f"{_NAME} {kind}", column=column, times=[phone]
        )
    ecg, axes = table.find("^ecg"), table.find_axes()
    if ecg is None and not axes:
        return None
    # The sensor's own clock is steady; the phone's only dates the recording.
    return read_wave(
        table,
        request,
        format=f"{_NAME} {'ACC' if ecg is None else 'ECG'}",
        signal="acc" if ecg is None else "ecg",
        values=axes if ecg is None else [ecg],
        times=[table.find("^timestamp ms"), table.find("^sensor timestamp"), phone],
        dated_by=phone,
    )
