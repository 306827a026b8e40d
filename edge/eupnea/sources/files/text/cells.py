"""Reads the numbers in a table's cells, as people and spreadsheets spell them."""

import re
from collections.abc import Sequence

import numpy as np

from eupnea.samples import Floats

_NUMBER = re.compile(
    r"[-+]?"
    r"(\d[\d.,' \u2019]*|[.,]\d+)"  # digits with any decimal and thousands marks, or as in .5
    r"(e[-+]?\d+)?"
    r"( ?(ms|s|%|bpm))?",
    re.IGNORECASE,
)
# The thousands marks that can be nothing else, and a unit at the end.
_GROUPING_AND_UNIT = r"[' \u2019]|(m?s|%|bpm)$"
# Something like 3:45, with room for a date on either side. What comes before it holds no
# delimiter, and none of the punctuation of a line such as "Start: 23:45".
_TIME = re.compile(r"[^:;=()\[\]\t]{0,32}\d:\d\d.{0,32}")
# Three numbers joined by two hyphens or two slashes.
_DATE = re.compile(r"\d{1,4}([-/])\d\d?\1\d{1,4}")
_VALUE_WORDS = frozenset(("true", "false", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"))


def is_value(cell: str) -> bool:
    """Whether a cell holds data and not a name: a number, a time, a date or a word like `nan`."""
    if cell.lower() in _VALUE_WORDS:
        return True
    return bool(_NUMBER.fullmatch(cell) or _TIME.fullmatch(cell) or _DATE.fullmatch(cell))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def to_number(cell: str) -> float:
    """Return a cell's number, or NaN if it has none. A lone comma or point is a decimal mark."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        cell = cell.strip(" \t=\"'")
    if not _NUMBER.fullmatch(cell):
        return np.nan
    cell = re.sub(_GROUPING_AND_UNIT, "", cell.lower())
    for mark, other_mark in ((",", "."), (".", ",")):
        # A mark groups thousands if it comes twice, or before the other mark as in 1,023.5.
        if cell.count(mark) > 1 or 0 <= cell.find(mark) < cell.find(other_mark):
            cell = cell.replace(mark, "")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan


def to_numbers(cells: Sequence[str], thousands_mark: str | None = None) -> Floats:
    """Return the cells' numbers, with NaN for each cell that holds no finite number."""
    if thousands_mark:
        cells = [cell.replace(thousands_mark, "") for cell in cells]
    try:
        # Most files hold plain numbers, which this converts without a Python call for each.
        numbers = np.fromiter(map(float, [cell or "nan" for cell in cells]), float, len(cells))
    except ValueError:
        numbers = np.array([to_number(cell) for cell in cells])
    numbers[np.isinf(numbers)] = np.nan
    return numbers


def find_thousands_mark(sample: Sequence[str]) -> str | None:
    """Return the comma or point that groups thousands in a column, if its sample shows one.

    The mark is recognised where a value such as 1,035 stands beside one such as 980.
    """
    for mark in ",.":
        with_mark = [cell for cell in sample if mark in cell]
        without_mark = [cell for cell in sample if cell and mark not in cell]
        grouped_number = rf"-?[1-9]\d?(\{mark}\d{{3}})+"  # such as 1,035 or 12,000,500
        if (
            with_mark
            and _stay_in_the_hundreds(without_mark)
            and all(re.fullmatch(grouped_number, cell) for cell in with_mark)
        ):
            return mark
    return None


def _stay_in_the_hundreds(cells: list[str]) -> bool:
    """Whether the cells are whole numbers that reach three digits, but never four."""
    has_three_digits = any(len(cell.lstrip("-")) == 3 for cell in cells)
    return has_three_digits and all(re.fullmatch(r"-?\d{1,3}", cell) for cell in cells)
