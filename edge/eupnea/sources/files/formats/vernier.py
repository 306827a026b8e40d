"""Vernier Graphical Analysis: `Data Set 1:Time(s)` and `Data Set 1:Force(N)`."""

from eupnea.sources.files.columns.waves import read_wave
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.time_columns import times_for
from eupnea.sources.recording import Recording


def read(table: Table, request: Request) -> Recording | None:
    forces = [n for n, key in enumerate(table.keys) if key.endswith("force n") and n]
    if not forces or ":" not in table.header[forces[0]]:
        return None
    if len(forces) > 1:  # several runs side by side: the longest is the night
        filled = [
            [sum(map(bool, cells)) for cells in block.columns] for block in table.blocks(forces)
        ]
        lengths = dict(zip(forces, map(sum, zip(*filled, strict=True)), strict=True))
        forces.sort(key=lambda column: -lengths[column])
    others = ", ".join(repr(table.header[n]) for n in forces[1:])
    return read_wave(
        table,
        request,
        format="Vernier CSV",
        signal="belt",
        values=forces[:1],
        times=times_for(table, forces[0])[:1],
        notes=(f"also usable with --channel: {others}",) if others else (),
    )
