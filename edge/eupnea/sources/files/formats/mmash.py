"""Reads the MMASH data set's RR.csv: `,ibi_s,day,time`."""

from eupnea.sources.files.columns.intervals import read_intervals
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.table import Table
from eupnea.sources.recording import Recording


def read(table: Table, request: Request) -> Recording | None:
    column = table.find("^ibi s$")
    if column is None or table.find("^day$") is None:
        return None
    return read_intervals(
        table, request, format="MMASH", column=column, time_columns=[table.find("^time$")]
    )
