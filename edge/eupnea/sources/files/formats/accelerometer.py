"""Any table with x, y and z of a chest accelerometer."""

from eupnea.sources.files.request import Request
from eupnea.sources.files.table import Table
from eupnea.sources.files.waves import read_wave
from eupnea.sources.recording import Recording


def read(table: Table, request: Request) -> Recording | None:
    axes = table.find_axes()
    if request.signal == "acc" and not table.header and table.width in (3, 4):
        axes, time = list(range(table.width - 3, table.width)), (0 if table.width == 4 else None)
    elif axes and (request.signal == "acc" or (not request.signal and table.width <= 6)):
        time = table.time_before(axes[0])
    else:
        return None
    return read_wave(
        table, request, format="accelerometer table", signal="acc", values=axes, times=[time]
    )
