"""Reads any table with the x, y and z of a chest accelerometer."""

from eupnea.sources.files.columns.waves import read_wave
from eupnea.sources.files.formats.named_columns import names_a_signal
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.time_columns import time_columns_for
from eupnea.sources.recording import Recording


def read(table: Table, request: Request) -> Recording | None:
    """Read three axes if the user asks for them, or if they are named and no other signal is."""
    if request.signal not in (None, "acc"):
        return None
    is_asked_for = request.signal == "acc"
    if is_asked_for and not table.header and table.width == 3:
        return _read_axes(table, request, axes=[0, 1, 2], time_columns=[])
    if is_asked_for and not table.header and table.width == 4:
        return _read_axes(table, request, axes=[1, 2, 3], time_columns=[0])
    axes = table.find_axes()
    if axes and (is_asked_for or not names_a_signal(table)):
        return _read_axes(table, request, axes=axes, time_columns=time_columns_for(table, axes[0]))
    return None


def _read_axes(
    table: Table, request: Request, *, axes: list[int], time_columns: list[int]
) -> Recording:
    return read_wave(
        table,
        request,
        format="accelerometer table",
        signal="acc",
        columns=axes,
        time_columns=time_columns,
    )
