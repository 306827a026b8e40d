"""ECGLogger: `time,ecg,hr,rr`, with the strap's own intervals on a few of the rows."""

from eupnea.sources.files.columns.intervals import read_intervals
from eupnea.sources.files.columns.waves import read_wave
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.table import Table
from eupnea.sources.recording import Recording

_TWO_MINUTES = 16_000


def read(table: Table, request: Request) -> Recording | None:
    if table.keys[:4] != ["time", "ecg", "hr", "rr"]:
        return None
    table = table.sampled_deeper(_TWO_MINUTES)
    if request.signal == "ecg" or not any(table.sampled(3)):
        return read_wave(table, request, format="ECGLogger", signal="ecg", values=[1], times=[0])
    return read_intervals(table, request, format="ECGLogger", column=3, times=[0])
