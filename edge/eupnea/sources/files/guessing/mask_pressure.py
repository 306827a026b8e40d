"""Tells whether a recording was made under CPAP, from a channel of the mask's pressure."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from eupnea.samples import Floats
from eupnea.sources.files.text.cells import to_numbers
from eupnea.sources.files.text.table import Table
from eupnea.sources.recording import Recording

# Names such as "Mask Pressure", "Maskendruck", "CPAP", "IPAP", "CPress" and "Therapy pressure".
_MASK_PRESSURE = r"mask.?(pres|druck)|\b(c|bi|a|i|e)pap\b|cpress|therap\w* pres"
# A name that says only "pressure" counts if it has one of the units below.
_ANY_PRESSURE = r"^(press(ure)?|druck)\b"
_MASK_PRESSURE_UNITS = r"cm ?h2o|hpa|mbar"
# A name such as "CPAP flow" mentions the machine, but is no pressure.
_OTHER_MEASURES = "flow|leak|vol|rate"
_LOWEST_THERAPY_CM_H2O = 3
_HIGHEST_THERAPY_CM_H2O = 30


def is_mask_pressure_name(name: str, unit: str = "") -> bool:
    """Whether a channel's name and unit say that it holds the pressure in a CPAP's mask."""
    name = name.lower().replace("_", " ")
    if re.search(_OTHER_MEASURES, name):
        return False
    if re.search(_MASK_PRESSURE, name):
        return True
    has_unit = re.search(_MASK_PRESSURE_UNITS, f"{name} {unit.lower()}")
    return bool(has_unit and re.search(_ANY_PRESSURE, name))


def treated_share(pieces: Iterable[Floats]) -> float:
    """Return the share of a channel's samples at which the pressure is that of a treatment.

    The name is not enough: a laboratory records its CPAP input on untreated nights too.
    """
    sample_count = 0
    treated_count = 0
    for pressures in pieces:
        is_treated = (pressures >= _LOWEST_THERAPY_CM_H2O) & (pressures <= _HIGHEST_THERAPY_CM_H2O)
        sample_count += len(pressures)
        treated_count += int(np.count_nonzero(is_treated))
    return treated_count / max(sample_count, 1)


def treated_share_of_table(table: Table) -> float:
    """Return the highest share of therapy that a column of mask pressure shows, or else 0."""
    columns = [column for column, name in enumerate(table.header) if is_mask_pressure_name(name)]
    shares = [treated_share(_filled_forward(table, column)) for column in columns]
    return max(shares, default=0)


def _filled_forward(table: Table, column: int) -> Iterator[Floats]:
    """Yield a column with each value held over the blank rows that a faster signal adds."""
    for block in table.blocks([column]):
        values = to_numbers(block.cells[column])
        filled_rows = np.where(np.isfinite(values), np.arange(len(values)), 0)
        latest_filled_rows = np.maximum.accumulate(filled_rows)
        yield values[latest_filled_rows]


def marked_if_treated(recording: Recording, share: float) -> Recording:
    """Return the recording marked as treated, if the pressure was on for most of it.

    A night that was treated only in part, such as a split night, gets a remark that says so.
    """
    remarks = list(recording.remarks)
    if 0.1 < share < 0.9:
        remarks.append(
            f"The mask's pressure was on for {share:.0%} of the recording, so the result mixes "
            "treated and untreated sleep, and may understate the apnea."
        )
    return replace(recording, treated=share > 0.5, remarks=tuple(remarks))
