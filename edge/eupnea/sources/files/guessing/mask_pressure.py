"""Tells whether a recording was made under CPAP, from a channel of the mask's pressure."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from eupnea.samples import Floats
from eupnea.sources.files.text.cells import to_numbers
from eupnea.sources.files.text.table import Table
from eupnea.sources.recording import Recording

_OF_A_MASK = r"mask.?(pres|druck)|\b(c|bi|a|i|e)pap\b|cpress|therap\w* pres"
_ANY_PRESSURE = r"^(press(ure)?|druck)\b"
_UNITS = r"cm ?h2o|hpa|mbar"
_THERAPY_CM_H2O = (3, 30)


def names_mask_pressure(name: str, unit: str = "") -> bool:
    name = name.lower().replace("_", " ")
    has_unit = re.search(_UNITS, f"{name} {unit.lower()}")
    if re.search("flow|leak|vol|rate", name):
        return False
    return bool(re.search(_OF_A_MASK, name) or (has_unit and re.search(_ANY_PRESSURE, name)))


def share_of_therapy(pieces: Iterable[Floats]) -> float:
    """The share of the time for which the pressure is a treatment's.

    The name is not enough: a laboratory records its CPAP input on untreated nights too.
    """
    low, high = _THERAPY_CM_H2O
    count = within = 0
    for values in pieces:
        count += len(values)
        within += int(np.count_nonzero((values >= low) & (values <= high)))
    return within / max(count, 1)


def share_in_table(table: Table) -> float:
    columns = [n for n, name in enumerate(table.header) if names_mask_pressure(name)]
    return max((share_of_therapy(_held(table, n)) for n in columns), default=0)


def _held(table: Table, column: int) -> Iterator[Floats]:
    """The column, with each value held over the blank rows that a faster signal puts after it."""
    for block in table.blocks([column]):
        values, rows = to_numbers(block.columns[0]), np.arange(len(block.columns[0]))
        yield values[np.maximum.accumulate(np.where(np.isfinite(values), rows, 0))]


def marked(recording: Recording, share: float) -> Recording:
    """The recording as treated, if it mostly was. A split night says that it is neither."""
    remark = (
        f"The mask's pressure was on for {share:.0%} of the recording, so the result mixes "
        "treated and untreated sleep, and may understate the apnea."
    )
    remarks = (*recording.remarks, *[remark] * (0.1 < share < 0.9))
    return replace(recording, treated=share > 0.5, remarks=remarks)
