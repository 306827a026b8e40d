"""Tells the unit of a column of R-R intervals from the size of its values."""

import numpy as np

from eupnea.errors import FileError
from eupnea.samples import Floats
from eupnea.sources.files.columns.interval_cells import one_to_a_cell
from eupnea.sources.files.guessing import from_values
from eupnea.sources.files.text.cells import to_numbers
from eupnea.sources.files.text.table import Table

ONLY_HEART_RATE = (
    "it has heart rate but no R-R intervals, and intervals can't be made from beats per minute.\n"
    "Record with a chest strap and an app that exports RR data, such as Polar Sensor Logger, "
    "Elite HRV or HRV Logger."
)
UNITS_PER_SECOND = {
    "s": 1,
    "ms": 1000,
    "us": 1e6,
    "1/1024 s": 1024,
    "1/256 s": 256,
    "1/128 s": 128,
    "1/512 s": 512,
}
# A heart's usual interval lies between these.
SHORTEST_BEAT_S = 0.24
LONGEST_BEAT_S = 2.6
MOST_NEGATIVE_SHARE = 0.05
"""A column with more negative values than this holds no intervals."""


def unit_of(values: Floats) -> str | None:
    """Return the unit, s, ms or us, in which these could be a heart's intervals, if any."""
    known = values[np.isfinite(values)]
    positive = known[known > 0]
    if not len(positive) or (known < 0).mean() > MOST_NEGATIVE_SHARE:
        return None
    median = float(np.sort(positive)[len(positive) // 2])
    for unit in ("s", "ms", "us"):
        if SHORTEST_BEAT_S <= median / UNITS_PER_SECOND[unit] <= LONGEST_BEAT_S:
            return unit
    return None


def could_be_in(unit: str, values: Floats) -> bool:
    """Whether the values could be a heart's intervals in this unit."""
    return unit_of(values / UNITS_PER_SECOND[unit]) == "s"


def find_unit(table: Table, column: int) -> str:
    """Return the unit of a column of intervals by its name or its size, or refuse the column."""
    values = to_numbers(one_to_a_cell(table.sampled(column)).cells)
    for unit, mark_in_name in (("1/1024 s", "1024"), ("1/256 s", "256")):
        if mark_in_name in table.key_of(column) and could_be_in(unit, values):
            return unit
    unit_by_size = unit_of(values)
    if unit_by_size:
        return unit_by_size
    if from_values.is_heart_rate(values) or not (values > 0).any():
        raise FileError(table.path, ONLY_HEART_RATE)
    raise FileError(
        table.path,
        f"values around {np.nanmedian(values):g} are no R-R intervals in s or ms. "
        "For a waveform, give --signal belt or ecg, and --rate HZ.",
    )
