"""Cells that hold several intervals, as a logger writes those of one packet."""

import re
from collections.abc import Sequence

import numpy as np

from eupnea.sources.files.text.table import Table

# Two or more intervals, or a list in brackets. 952,989 is two; 1,023 and 952,5 are one.
_SEVERAL = re.compile(
    r"^ *(\[[\d., ]*\d\]|(\d{3,4}|\d+\.\d+)( *[ ,;|] *(\d{3,4}|\d+\.\d+))+) *$", re.MULTILINE
)
_INTERVAL = re.compile(r" *([1-9]\d{2,3}(\.\d+)?|[12]\.\d+|0\.[2-9]\d*) *")


def spill_columns(table: Table, column: int) -> range:
    """The columns to the right that hold a packet's further intervals.

    They lie past the header's last, or are mostly empty and filled only after the one before.
    """
    if column == len(table.header) - 1:
        return range(column + 1, column + 4)
    last = column
    while last + 1 < table.width and _follows(table, last + 1, column):
        last += 1
    return range(column + 1, last + 1)


def _follows(table: Table, column: int, first: int) -> bool:
    if table.header:  # RR1 and RR2 are a packet's, but RR and RR corrected are one beat
        names = {re.sub(r"\W|\d", "", table.key_of(n)) for n in (first, column)}
        if len(names - {""}) > 1:
            return False
    firsts, before, values = (table.numbers(n) for n in (first, column - 1, column))
    is_filled = values > 0
    if not is_filled.any():  # an empty column shows that a 0 stands for no beat
        return bool(((values == 0) | np.isnan(values)).all() and (firsts == 0).mean() > 0.02)
    if not (before[is_filled] > 0).all() or is_filled.sum() > 0.9 * (firsts > 0).sum():
        return bool(re.fullmatch(r"(rr|ibi) ?(interval)? ?[2-9]( m?s)?", table.key_of(column)))
    # Neighbouring beats are alike, which no other column's values are.
    return bool(0.6 < np.median(values[is_filled] / before[is_filled]) < 1.5) and bool(
        (values[is_filled] != before[is_filled]).mean() > 0.5
    )


def with_spilt(cells: list[str], columns: Sequence[list[str]]) -> list[str]:
    """The cells with their rows' further intervals. In such rows, 0 stands for no beat."""
    for spilt in filter(any, columns):
        pairs = zip(cells, spilt, strict=True)
        cells = [
            f"{a} {b}" if _INTERVAL.fullmatch(b) else "" if a.strip() == b.strip() == "0" else a
            for a, b in pairs
        ]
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
