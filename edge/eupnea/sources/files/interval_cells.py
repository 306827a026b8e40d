"""Cells that hold several intervals, as a logger writes those of one packet."""

import re
from collections.abc import Sequence

import numpy as np

from eupnea.sources.files.table import Table

# Two or more intervals, or a list in brackets. 952,989 is two; 1,023 and 952,5 are one.
_SEVERAL = re.compile(
    r"^ *(\[[\d., ]*\d\]|(\d{3,4}|\d+\.\d+)( *[ ,;|] *(\d{3,4}|\d+\.\d+))+) *$", re.MULTILINE
)


def spill_columns(table: Table, column: int) -> range:
    """The columns past the header's last, into which a packet's further intervals may spill."""
    return range(column + 1, column + 4 if column == len(table.header) - 1 else 0)


def with_spilt(cells: list[str], columns: Sequence[list[str]]) -> list[str]:
    for spilt in filter(any, columns):
        pairs = zip(cells, spilt, strict=True)
        cells = [f"{a} {b}" if re.fullmatch(r" *\d{3,4} *", b) else a for a, b in pairs]
    return cells


def _are_lists(cells: list[str]) -> bool:
    """Whether cells such as 952,989 are two intervals, and not one with a decimal comma.

    They are if each second half could be an interval, which that of 766,000 can't.
    """
    halves = [match[1] for cell in cells if (match := re.fullmatch(r" *\d{3,4},(\d{3}) *", cell))]
    return all(int(half) >= 250 for half in halves)


def one_each(cells: list[str]) -> tuple[np.ndarray, list[str]]:
    """Split cells that hold several intervals. Returns each interval's row, and its text."""
    text = "\n".join(cells)
    if not (any(mark in text for mark in " ,;|[") and _SEVERAL.search(text) and _are_lists(cells)):
        return np.arange(len(cells)), cells
    parts = [re.findall(r"[\d.]+", cell) if _SEVERAL.search(cell) else [cell] for cell in cells]
    rows = np.repeat(np.arange(len(cells)), [len(part) for part in parts])
    return rows, [each for part in parts for each in part]
