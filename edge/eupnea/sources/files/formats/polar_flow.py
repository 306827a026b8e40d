"""Reads Polar Flow's RR export: `duration,offline`."""

from eupnea.sources.files.columns.intervals import read_intervals
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.table import Table
from eupnea.sources.recording import Recording


def read(table: Table, request: Request) -> Recording | None:
    duration = table.find("^duration")
    offline = table.find("^offline$")
    if duration is None or offline is None:
        return None
    return read_intervals(
        table, request, format="Polar Flow", column=duration, offline_column=offline
    )
