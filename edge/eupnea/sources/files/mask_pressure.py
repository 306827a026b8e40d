"""Tells whether a recording was made under CPAP, from a channel of the mask's pressure."""

import re
from collections.abc import Iterable

import numpy as np

from eupnea.samples import Floats
from eupnea.sources.files.cells import to_numbers
from eupnea.sources.files.table import Table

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


def holds_therapy(pieces: Iterable[Floats]) -> bool:
    """Whether the pressure is a treatment's for most of the time.

    The name is not enough: a laboratory records its CPAP input on untreated nights too.
    """
    low, high = _THERAPY_CM_H2O
    count = within = 0
    for values in pieces:
        count += len(values)
        within += int(np.count_nonzero((values >= low) & (values <= high)))
    return 2 * within > count


def table_shows_treatment(table: Table) -> bool:
    columns = [n for n, name in enumerate(table.header) if names_mask_pressure(name)]
    return any(holds_therapy(_filled(table, n)) for n in columns)


def _filled(table: Table, column: int) -> Iterable[Floats]:
    for block in table.blocks([column]):
        values = to_numbers(block.columns[0])
        yield values[np.isfinite(values)]
