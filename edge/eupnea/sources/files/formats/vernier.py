"""Reads Vernier Graphical Analysis: `Data Set 1:Time(s)` and `Data Set 1:Force(N)`."""

from eupnea.sources.files.columns.waves import read_wave
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.time_columns import time_columns_for
from eupnea.sources.recording import Recording


def read(table: Table, request: Request) -> Recording | None:
    """Read the belt's force. Of several runs side by side, the longest is taken for the night."""
    runs = [n for n, key in enumerate(table.keys) if n > 0 and key.endswith("force n")]
    if not runs or ":" not in table.header[runs[0]]:
        return None
    if len(runs) > 1:
        runs = _longest_first(table, runs)
    longest, *others = runs
    other_names = ", ".join(repr(table.header[column]) for column in others)
    return read_wave(
        table,
        request,
        format="Vernier CSV",
        signal="belt",
        columns=[longest],
        time_columns=time_columns_for(table, longest)[:1],
        notes=(f"also usable with --channel: {other_names}",) if others else (),
    )


def _longest_first(table: Table, columns: list[int]) -> list[int]:
    """Return the columns sorted by how many of their cells are filled, in the whole table."""
    filled_counts = dict.fromkeys(columns, 0)
    for block in table.blocks(columns):
        for column in columns:
            filled_counts[column] += block.row_count - block.cells[column].count("")
    return sorted(columns, key=lambda column: -filled_counts[column])
