"""Reads rows that hold several intervals, as a logger writes those of one packet.

They may share a cell, or "spill" into the columns to its right.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eupnea.samples import Floats
from eupnea.sources.files.text.table import Table

_LISTED_NUMBER = r"(\d{3,4}|\d+\.\d+)"
# A list in brackets, or two or more intervals. 952,989 is two, but 1,023 and 952,5 are one.
_SEVERAL_INTERVALS = re.compile(
    rf"^ *(\[[\d., ]*\d\]|{_LISTED_NUMBER}( *[ ,;|] *{_LISTED_NUMBER})+) *$", re.MULTILINE
)
_LIST_MARKS = " ,;|["
# One interval: from 100 to 9999 in ms, or from 0.2 to under 3 in seconds.
_ONE_INTERVAL = re.compile(r" *([1-9]\d{2,3}(\.\d+)?|[12]\.\d+|0\.[2-9]\d*) *")
# A cell such as 952,989, whose second half may be an interval or three decimals.
_COMMA_PAIR = r" *\d{3,4},(?P<second_half>\d{3}) *"
_SHORTEST_SECOND_HALF_MS = 250
# A key such as "rr2" or "ibi interval 3 ms".
_FURTHER_INTERVAL_KEY = r"(rr|ibi) ?(interval)? ?[2-9]( m?s)?"
_UNNAMED_SPILL_COLUMNS = 3


class IntervalCells(NamedTuple):
    """Intervals as they are spelt, one to a cell, and the row that each came from."""

    rows: NDArray[np.intp]
    cells: list[str]


def spill_columns(table: Table, column: int) -> range:
    """Return the columns to the right of a column of intervals that hold a packet's further ones.

    They lie past the header's last, or are mostly empty and filled only after the one before.
    """
    first = column + 1
    if first == len(table.header):
        return range(first, first + _UNNAMED_SPILL_COLUMNS)
    end = first
    while end < table.width and _holds_further_intervals(table, end, main_column=column):
        end += 1
    return range(first, end)


def _holds_further_intervals(table: Table, column: int, *, main_column: int) -> bool:
    """Whether a column holds the intervals that come after those of the column on its left."""
    if _have_different_names(table, main_column, column):
        return False
    main_values = table.numbers(main_column)
    left_values = table.numbers(column - 1)
    values = table.numbers(column)
    is_filled = values > 0
    if not is_filled.any():
        # An empty column counts if the main one has zeros, as it shows that they stand for no beat.
        is_empty = ((values == 0) | np.isnan(values)).all()
        return bool(is_empty and (main_values == 0).mean() > 0.02)
    always_follows = (left_values[is_filled] > 0).all()
    is_nearly_full = is_filled.sum() > 0.9 * (main_values > 0).sum()
    if is_nearly_full or not always_follows:  # so only its name can speak for it
        return bool(re.fullmatch(_FURTHER_INTERVAL_KEY, table.key_of(column)))
    # Neighbouring beats are alike but not equal, which no other column's values are.
    are_alike = 0.6 < np.median(values[is_filled] / left_values[is_filled]) < 1.5
    mostly_differ = (values[is_filled] != left_values[is_filled]).mean() > 0.5
    return bool(are_alike and mostly_differ)


def _have_different_names(table: Table, column: int, other_column: int) -> bool:
    """Whether two columns both have names, which differ in more than their numbers.

    RR1 and RR2 are a packet's two beats, but RR and RR corrected are one beat.
    """
    letters = re.sub(r"\W|\d", "", table.key_of(column))
    other_letters = re.sub(r"\W|\d", "", table.key_of(other_column))
    return bool(letters and other_letters and letters != other_letters)


def with_spilt(cells: list[str], spilt_columns: Sequence[list[str]]) -> list[str]:
    """Return the cells, each joined by spaces to the further intervals of its row.

    A 0 with another 0 beside it stands for no beat, and becomes an empty cell.
    """
    for spilt_cells in spilt_columns:
        if not any(spilt_cells):
            continue
        joined = []
        for cell, spilt in zip(cells, spilt_cells, strict=True):
            if _ONE_INTERVAL.fullmatch(spilt):
                joined.append(f"{cell} {spilt}")
            elif cell.strip() == spilt.strip() == "0":
                joined.append("")
            else:
                joined.append(cell)
        cells = joined
    return cells


def one_to_a_cell(cells: list[str]) -> IntervalCells:
    """Split the cells that hold several intervals, so that each interval has its own."""
    if not _hold_lists(cells):
        return IntervalCells(np.arange(len(cells)), cells)
    single_cells: list[str] = []
    counts = []
    for cell in cells:
        parts = re.findall(r"[\d.]+", cell) if _SEVERAL_INTERVALS.search(cell) else [cell]
        single_cells += parts
        counts.append(len(parts))
    return IntervalCells(np.repeat(np.arange(len(cells)), counts), single_cells)


def _hold_lists(cells: list[str]) -> bool:
    """Whether any of the cells holds several intervals."""
    text = "\n".join(cells)  # which is quicker to search than each cell
    if not any(mark in text for mark in _LIST_MARKS) or not _SEVERAL_INTERVALS.search(text):
        return False
    return not _have_decimal_commas(cells)


def _have_decimal_commas(cells: list[str]) -> bool:
    """Whether cells such as 952,989 are one interval with a decimal comma, and not two.

    They are if any second half is too small for an interval, as that of 766,000 is.
    """
    for cell in cells:
        pair = re.fullmatch(_COMMA_PAIR, cell)
        if pair and int(pair["second_half"]) < _SHORTEST_SECOND_HALF_MS:
            return True
    return False


def sums_by_row(rows: NDArray[np.intp], intervals: Floats, row_count: int) -> Floats:
    """Return the sum of each row's intervals, given the row of each interval."""
    return np.bincount(rows, weights=intervals, minlength=row_count).astype(float)
