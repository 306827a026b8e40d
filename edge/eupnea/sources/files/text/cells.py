"""Numbers as people and spreadsheets spell them."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from eupnea.samples import Floats

_NUMBER = re.compile(
    r"[-+]?(\d[\d.,' \u2019]*|[.,]\d+)(e[-+]?\d+)?( ?(ms|s|%|bpm))?", re.IGNORECASE
)
_TIME = re.compile(r"[^:;=()\[\]\t]{0,32}\d:\d\d.{0,32}")
_WORDS = frozenset(("true", "false", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"))
_DATE = re.compile(r"\d{1,4}([-/])\d\d?\1\d{1,4}")


def is_value(cell: str) -> bool:
    return cell.lower() in _WORDS or any(form.fullmatch(cell) for form in (_NUMBER, _TIME, _DATE))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def to_number(cell: str) -> float:
    """A cell's number, or NaN if it has none. A lone comma or point is taken for a decimal mark."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        cell = cell.strip(" \t=\"'")
    if not _NUMBER.fullmatch(cell):
        return np.nan
    cell = re.sub(r"[' \u2019]|(m?s|%|bpm)$", "", cell.lower())
    for mark, other in (",.", ".,"):
        if cell.count(mark) > 1 or 0 <= cell.find(mark) < cell.find(other):
            cell = cell.replace(mark, "")  # it groups thousands
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan


def to_numbers(cells: Sequence[str]) -> Floats:
    try:
        numbers = np.fromiter(map(float, [cell or "nan" for cell in cells]), float, len(cells))
    except ValueError:
        numbers = np.array([to_number(cell) for cell in cells])
    numbers[np.isinf(numbers)] = np.nan
    return numbers


def ungrouper(sample: Sequence[str]) -> Callable[[Sequence[str]], Sequence[str]]:
    """A function that strips the thousands mark from a column's cells, if its sample has one.

    The mark is recognised where a value such as 1,035 stands beside one such as 980.
    """
    for mark in ",.":
        marked = [cell for cell in sample if mark in cell]
        plain = [cell for cell in sample if cell and mark not in cell]
        if (
            marked
            and any(len(cell.lstrip("-")) == 3 for cell in plain)
            and all(re.fullmatch(r"-?\d{1,3}", cell) for cell in plain)
            and all(re.fullmatch(rf"-?[1-9]\d?(\{mark}\d{{3}})+", cell) for cell in marked)
        ):
            return lambda cells: [cell.replace(mark, "") for cell in cells]
    return lambda cells: cells
