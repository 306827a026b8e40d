"""Any table with x, y and z of a chest accelerometer."""

from eupnea.sources.files.columns.waves import read_wave
from eupnea.sources.files.formats.named_columns import names_a_signal
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.time_columns import times_for
from eupnea.sources.recording import Recording


def read(table: Table, request: Request) -> Recording | None:
    axes = table.find_axes()
    if request.signal == "acc" and not table.header and table.width in (3, 4):
        axes, times = list(range(table.width - 3, table.width)), [0] * (table.width == 4)
    elif axes and (request.signal == "acc" or not (request.signal or names_a_signal(table))):
        times = times_for(table, axes[0])
    else:
        return None
    return read_wave(
        table, request, format="accelerometer table", signal="acc", values=axes, times=times
    )
