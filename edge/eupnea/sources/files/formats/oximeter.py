"""An oximeter's export in any language: oxygen and pulse, known by their values."""

from dataclasses import replace

from eupnea.sources.files import oxygen_readings
from eupnea.sources.files.columns.oximeter_columns import find_oximeter
from eupnea.sources.files.columns.oxygen import read_oxygen
from eupnea.sources.files.guessing.from_names import find_named
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times import time_columns
from eupnea.sources.recording import Recording


def read(table: Table, request: Request) -> Recording | None:
    if request.signal not in (None, oxygen_readings.SIGNAL) or not (found := find_oximeter(table)):
        return None
    if request.channel and find_named(table.path, table.names, request.channel) != found.oxygen:
        return None
    time = time_columns.likeliest_time(table, found.oxygen)
    times = time_columns.times_for(table, found.oxygen) or ([] if time is None else [time])
    recording = read_oxygen(table, request, column=found.oxygen, times=times)
    return replace(recording, notes=("known as oxygen by its values", *recording.notes))
