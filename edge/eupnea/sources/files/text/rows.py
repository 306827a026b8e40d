"""Splits a text file's lines into rows of cells, and passes over its comments."""

import csv
import re
from itertools import repeat
from pathlib import Path
from typing import TypeAlias

from eupnea.sources.files.text.lines import Lines

Row: TypeAlias = list[str]

NO_DELIMITER = "\n"
"""The delimiter of a table that has one column."""

_COMMENT_MARKS = ("#", "//", "%", '"#')
# What an empty row of a spreadsheet leaves on its line.
_EMPTY_ROW_CHARACTERS = ',;| \t"'
# What may stand around the cell of a table that has one column.
_PADDING = '"\t;,'
# Any run of spaces but the one between a date and its time.
_SPACES = re.compile(
    r"(?<!\d{4}[-/.]\d\d[-/.]\d\d)(?<!\d\d[-/.]\d\d[-/.]\d{4})\s+"  # with no date before it,
    r"|\s+(?!\s*\d+:)"  # or with no time after it
)


def without_comments(lines: list[str]) -> list[str]:
    """Return the lines that are neither comments nor empty rows."""
    # If the first and last in sorted order begin with a digit, all do. That is quick to test.
    if lines and min(lines)[:1].isdigit() and max(lines)[:1] <= "9":
        return lines
    return [
        line
        for line in lines
        if not line.startswith(_COMMENT_MARKS) and line.strip(_EMPTY_ROW_CHARACTERS)
    ]


def content_lines(path: Path, encoding: str, count: int) -> list[str]:
    """Return a file's first `count` lines that are neither blank nor comments."""
    lines: list[str] = []
    for block in Lines(path, encoding):
        lines += without_comments(block)
        if len(lines) >= count:
            break
    return lines[:count]


def single_cells(lines: list[str]) -> list[str]:
    """Return each line's one cell, without the quotes or spare delimiters around it.

    One column is the commonest file, and `map` keeps the loop over its lines in C.
    """
    return list(map(str.strip, lines, repeat(_PADDING)))


def split_lines(lines: list[str], delimiter: str) -> list[Row]:
    """Split each line into cells, which may still have spaces around them."""
    if delimiter == NO_DELIMITER:
        return [[cell] for cell in single_cells(lines)]
    if delimiter == " ":
        return [_SPACES.split(line.replace('"', "").strip()) for line in lines]
    if '"' in "".join(lines):
        # Line by line, so that one stray quote can't swallow the rows after it.
        return [
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in lines
        ]
    return [line.split(delimiter) for line in lines]


def tidy_rows(lines: list[str], delimiter: str) -> list[Row]:
    """Split each line into stripped cells, and drop the empty cells at its end."""
    rows = []
    for cells in split_lines(lines, delimiter):
        row = [cell.strip() for cell in cells]
        while len(row) > 1 and not row[-1]:
            row.pop()
        rows.append(row)
    return rows
