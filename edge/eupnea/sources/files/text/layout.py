"""Finds a table's layout from its first lines: the delimiter, the header and the first row."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from eupnea.sources.files.text.cells import is_number, is_value, to_number
from eupnea.sources.files.text.rows import NO_DELIMITER, Row, tidy_rows

SAMPLE_LINES = 600
"""How many of a file's first lines are looked at, as a rule."""

_DELIMITERS = "\t;|, "  # in the order in which they are tried
_TRIAL_LINES = 40
_LEAST_SPLIT_SHARE = 0.7
# One number with a space in it: 1 023 or 1 023,5, or with its unit as in 812 ms.
_NUMBER_WITH_SPACE = r"\d \d{3}([.,]\d*)?|[\d.,]+ m?s"
# One number with a comma in it: 812,5 or 8,125e2, or 1,023.5.
_NUMBER_WITH_COMMA = r"-?\d+,\d+([eE][-+]?\d+)?|\d,\d{3}\.\d+"
_UNIT = r"m?s|sec|[muμ]?v|n|m?g|bpm|%|1?/min|l/(s|min)|a\.?u\.?|(hh:mm:ss)[.\w]*|-"
# A cell in a row of units: a unit or nothing, perhaps in brackets.
_UNIT_CELL = rf"[(\[]?({_UNIT})?[)\]]?"
_PANDAS_SERIES_HEADER = ["", "0"]  # how pandas heads a series that has no name
# A header with fewer names than the rows have cells needs this many, or it is only a title.
_FEWEST_NAMES = 3


class Layout(NamedTuple):
    """A table's header, which is empty if it has none, and the index of its first row of data."""

    header: Row
    first_row: int


def is_data(row: Row) -> bool:
    """Whether a row holds data, and not names or a title."""
    cells = [cell for cell in row if cell]
    value_count = sum(is_value(cell) for cell in cells)
    if any(is_number(cell) for cell in cells):
        return value_count >= len(cells) / 2
    # A row without a number is data if it is a time with a mark for no reading.
    has_time = any(":" in cell for cell in cells)
    return has_time and len(cells) > 1 and value_count == len(cells)


def choose_delimiter(lines: list[str]) -> str:
    """Return the first delimiter that splits most lines into rows of data, else `NO_DELIMITER`."""
    trial_lines = _trial_lines(lines)
    for delimiter in _DELIMITERS:
        rows = [row for row in tidy_rows(trial_lines, delimiter) if len(row) > 1 and is_data(row)]
        half_empty = sum(_has_empty_second_cell(line, delimiter) for line in trial_lines)
        if not rows or len(rows) + half_empty < _LEAST_SPLIT_SHARE * len(trial_lines):
            continue
        if delimiter == " " and _are_numbers_with_spaces(rows):
            return NO_DELIMITER
        if delimiter == "," and _are_numbers_with_commas(rows, lines):
            return NO_DELIMITER
        return delimiter
    return NO_DELIMITER


def _trial_lines(lines: list[str]) -> list[str]:
    """Return some lines from well below any titles: a sample's middle, or a deep sample's end."""
    if len(lines) > SAMPLE_LINES:
        return lines[-2 * _TRIAL_LINES : -_TRIAL_LINES]
    middle = len(lines) // 2
    return lines[middle : middle + _TRIAL_LINES]


def _has_empty_second_cell(line: str, delimiter: str) -> bool:
    return line.rstrip("\r\n ").endswith(delimiter) and line.count(delimiter) == 1


def _are_numbers_with_spaces(rows: list[Row]) -> bool:
    """Whether rows that were split at spaces, such as `1 023`, are really one number each."""
    return all(re.fullmatch(_NUMBER_WITH_SPACE, " ".join(row)) for row in rows)


def _are_numbers_with_commas(rows: list[Row], lines: list[str]) -> bool:
    """Whether rows that were split at commas, such as `812,5`, are really one number each.

    They are, unless a header of two names or a first column that counts up says otherwise.
    """
    if not all(re.fullmatch(_NUMBER_WITH_COMMA, ",".join(row)) for row in rows):
        return False
    header = find_layout(tidy_rows(lines, ",")).header
    firsts = [to_number(row[0]) for row in rows]
    never_falls = all(earlier <= later for earlier, later in pairwise(firsts))
    counts_up = never_falls and firsts[-1] - firsts[0] >= len(rows) / 3
    return len(header) != 2 and not counts_up


def find_layout(rows: list[Row]) -> Layout:
    """Find where the data begins among a file's first rows, and the header above it."""
    holds_data = [is_data(row) for row in rows]
    least_width = _least_usual_width(rows, holds_data)
    first_row = _first_full_row(rows, holds_data, least_width)
    while first_row > 0 and _is_row_without_reading(rows[first_row - 1]):
        first_row -= 1
    if first_row < len(rows) and rows[first_row] == _PANDAS_SERIES_HEADER:
        first_row += 1
    header = _header_above(rows, first_row)
    if len(header) < min(least_width, _FEWEST_NAMES):
        header = []
    return Layout(header, first_row)


def _least_usual_width(rows: list[Row], holds_data: list[bool]) -> int:
    """Return the least width that a tenth or more of the rows of data have, or else 0."""
    widths = Counter(len(row) for index, row in enumerate(rows) if holds_data[index])
    usual = [width for width, count in widths.items() if count >= widths.total() / 10]
    return min(usual, default=0)


def _first_full_row(rows: list[Row], holds_data: list[bool], least_width: int) -> int:
    """Return the index of the first full row of data, or the number of rows if there is none.

    A title can hold a number too, so the data begins only where more of its like follows: three
    rows of four must be data, or twelve on end if the row begins with a word.
    """
    for index, row in enumerate(rows):
        if not holds_data[index] or len(row) < least_width:
            continue
        begins_with_word = row[0] != "" and not is_value(row[0])
        if begins_with_word and not all(holds_data[index : index + 12]):
            continue
        rows_left = len(rows) - index - 1
        if sum(holds_data[index : index + 4]) >= min(rows_left, 3):
            return index
    return len(rows)


def _is_row_without_reading(row: Row) -> bool:
    """Whether a row just above the full ones is data too, only with cells missing.

    It is if it begins with a time, or with a date or a word like `nan` and has a number after it.
    """
    if not is_value(row[0]) or is_number(row[0]):
        return False
    return ":" in row[0] or any(is_number(cell) for cell in row[1:])


def _header_above(rows: list[Row], first_row: int) -> Row:
    """Return the row above the data. A row of units is joined to the names above it."""
    if first_row == 0:
        return []
    header = rows[first_row - 1]
    holds_units = all(re.fullmatch(_UNIT_CELL, cell.lower()) for cell in header)
    if first_row == 1 or not holds_units:
        return header
    names = rows[first_row - 2]
    if len(names) < len(header):
        return header
    units = header + [""] * (len(names) - len(header))
    return [f"{name} {unit}" for name, unit in zip(names, units, strict=True)]
