"""Reads HRV Logger and FatMaxxer: `timestamp, rr, since_start`, or `date, rr, since start`."""

from eupnea.sources.files.columns.intervals import read_intervals
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.table import Table
from eupnea.sources.recording import Recording


def read(table: Table, request: Request) -> Recording | None:
    since_start = table.find("^since start$")
    column = table.find("^rr$")
    if since_start is None or column is None:
        return None
    return read_intervals(
        table,
        request,
        format="HRV Logger",
        column=column,
        time_columns=[table.find("^timestamp$", "^date$"), since_start],
    )
