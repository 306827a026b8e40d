"""Reads an oximeter's export in any language, whose oxygen and pulse are known by their values."""

from dataclasses import replace

from eupnea.sources.files.columns.oximeter_columns import find_oximeter
from eupnea.sources.files.columns.oxygen import read_oxygen
from eupnea.sources.files.guessing.from_names import find_named
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.time_columns import fallback_time_columns, time_columns_for
from eupnea.sources.recording import Recording


def read(table: Table, request: Request) -> Recording | None:
    if request.signal not in (None, "spo2"):
        return None
    pair = find_oximeter(table)
    if not pair:
        return None
    if request.channel and find_named(table.path, table.names, request.channel) != pair.oxygen:
        return None
    time_columns = time_columns_for(table, pair.oxygen) or fallback_time_columns(table, pair.oxygen)
    recording = read_oxygen(table, request, column=pair.oxygen, time_columns=time_columns)
    return replace(recording, notes=("known as oxygen by its values", *recording.notes))
