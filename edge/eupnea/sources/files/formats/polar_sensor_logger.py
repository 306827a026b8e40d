"""Reads Polar Sensor Logger's files, which each hold one stream and a `Phone timestamp`."""

from eupnea.sources.files.columns.intervals import read_intervals
from eupnea.sources.files.columns.waves import read_wave
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.table import Table
from eupnea.sources.recording import Recording

_NAME = "Polar Sensor Logger"


def read(table: Table, request: Request) -> Recording | None:
    phone_time = table.find("^phone .*timestamp")
    if phone_time is None:
        return None
    intervals = table.find(r"^(rr|pp) interval")
    if intervals is not None:
        stream = "RR" if table.keys[intervals].startswith("rr") else "PPI"
        return read_intervals(
            table, request, format=f"{_NAME} {stream}", column=intervals, time_columns=[phone_time]
        )
    ecg = table.find("^ecg")
    if ecg is not None:
        signal = "ecg"
        columns = [ecg]
    else:
        signal = "acc"
        columns = table.find_axes()
    if not columns:
        return None
    # The sensor's own clock is steady; the phone's only dates the recording.
    return read_wave(
        table,
        request,
        format=f"{_NAME} {signal.upper()}",
        signal=signal,
        columns=columns,
        time_columns=[table.find("^timestamp ms"), table.find("^sensor timestamp"), phone_time],
        start_from=phone_time,
    )
