"""The one reader of text tables: it finds the delimiter, the header and the rows."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import accumulate, pairwise, repeat
from pathlib import Path
from typing import TypeAlias

from eupnea.errors import InputError
from eupnea.samples import Floats
from eupnea.sources.files.request import LONGEST_S, check_length
from eupnea.sources.files.text.cells import is_number, is_value, to_number, to_numbers, ungrouper
from eupnea.sources.files.text.lines import Lines, detect_encoding, gunzipped_bytes, is_gzip

Row: TypeAlias = list[str]
_COMMENTS = ("#", "//", "%", '"#')
# Any run of spaces but the one between a date and its time.
_SPACES = re.compile(r"(?<!\d{4}[-/.]\d\d[-/.]\d\d)(?<!\d\d[-/.]\d\d[-/.]\d{4})\s+|\s+(?!\s*\d+:)")
_UNITS = r"m?s|sec|[muμ]?v|n|m?g|bpm|%|1?/min|l/(s|min)|a\.?u\.?|(hh:mm:ss)[.\w]*|-"
_SAMPLE_LINES, _DEEP_SAMPLE_LINES = 600, 20_000
_TELLING_ROWS = 12_000
_SLACK = 1.05  # a rate is told from the first rows
_NO_DELIMITER = "\n"
_PADDING = '"\t;,'


@dataclass
class Block:
    """The cells of the chosen columns, for one batch of rows."""

    columns: list[list[str]]
    unterminated: bool
    """Whether this is the file's last line, which has no ending and so may be cut off."""


@dataclass(frozen=True)
class Table:
    """A text table's layout and a sample of its rows. The rest is read block by block."""

    path: Path
    encoding: str
    delimiter: str
    preamble: list[str]
    """The lines before the first row, header included, comments not."""
    header: Row
    sample: list[Row]
    width: int
    ends_at: str | None = None
    """Rows end at the first line that starts with this."""
    is_commented: bool = False
    rate_hz: float | None = None
    start: datetime | None = None
    """The start and, in `rate_hz`, the rate, as the lines above the table give them."""
    rewrite: Callable[[Row], Row] | None = None
    """Applied to each row as it is read, as it has been to the sample."""

    @property
    def names(self) -> Row:
        """The header, with an empty name for each column that has none."""
        return [*self.header, *[""] * (self.width - len(self.header))]

    @cached_property
    def keys(self) -> list[str]:
        """The header in lower case, with single spaces for all punctuation."""
        return [re.sub(r"[\W_]+", " ", name.casefold()).strip() for name in self.header]

    def key_of(self, column: int) -> str:
        return self.keys[column] if column < len(self.keys) else ""

    @cached_property
    def _numbers(self) -> dict[int, Floats]:
        return {}

    def numbers(self, column: int) -> Floats:
        """Enough of a column's first values to tell what it holds."""
        if column not in self._numbers:
            ungroup = ungrouper(self.sampled(column))
            cells: list[str] = []
            for block in self.blocks([column]):
                cells += ungroup(block.columns[0])
                if len(cells) >= _TELLING_ROWS:
                    break
            self._numbers[column] = to_numbers(cells[:_TELLING_ROWS])
        return self._numbers[column]

    def find(self, *patterns: str) -> int | None:
        """The first column whose key matches, trying the patterns in order."""
        found = (n for p in patterns for n, key in enumerate(self.keys) if re.search(p, key))
        return next(found, None)

    def sampled_deeper(self, count: int) -> "Table":
        lines = content_lines(self.path, self.encoding, count)[len(self.preamble) :]
        return replace(self, sample=_split(lines, self.delimiter))

    def check_rows(self, rate_hz: float) -> None:
        """Refuse more rows than the longest recording has at this rate. Counting them is quick."""
        most_rows = _SLACK * LONGEST_S * rate_hz
        size, enough_bytes = self.path.stat().st_size, int(2 * most_rows)
        if is_gzip(self.path):
            size = gunzipped_bytes(self.path, up_to=enough_bytes)
        if size > enough_bytes:
            for rows in accumulate(map(len, Lines(self.path, self.encoding))):
                check_length(self.path, rows / most_rows * LONGEST_S)

    def find_axes(self) -> list[int]:
        """The columns of x, y and z, if all are there."""
        axes = [self.find(rf"^(acc\w* ?|a|gf)?{axis}\b", rf"acc.*\b{axis}\b") for axis in "xyz"]
        found = [
            n
            for n in axes
            if n is not None and not re.search("dps|deg|rad|gyr|mag| g?auss", self.keys[n])
        ]
        return found if len(found) == 3 else []

    def sampled(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.sample]

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        lines, to_skip = Lines(self.path, self.encoding), len(self.preamble)
        ended = False
        for block in lines:
            block = _content(block)
            block, to_skip = block[to_skip:], max(to_skip - len(block), 0)
            if self.ends_at:
                ends = [n for n, line in enumerate(block) if line.startswith(self.ends_at)]
                block, ended = (block[: ends[0]], True) if ends else (block, False)
            if block and self.delimiter == _NO_DELIMITER:  # the commonest file, so a short cut
                cells = list(map(str.strip, block, repeat(_PADDING)))
                yield Block(
                    [cells if n == 0 else [""] * len(cells) for n in columns], lines.unterminated
                )
            elif block:
                rows = _splitter(self.delimiter, block)(block)
                if lines.unterminated and len(rows[0]) < min(map(len, self.sample[:-1] or rows)):
                    rows = [[]]
                rows = list(map(self.rewrite, rows)) if self.rewrite else rows
                picked = [[row[n] if n < len(row) else "" for row in rows] for n in columns]
                yield Block(picked, lines.unterminated)
            if ended:
                return


def _content(lines: list[str]) -> list[str]:
    if lines and min(lines)[:1].isdigit() and max(lines)[:1] <= "9":  # all begin with a digit
        return lines
    return [line for line in lines if not line.startswith(_COMMENTS) and line.strip(',;| \t"')]


def _splitter(delimiter: str, lines: list[str]) -> Callable[[list[str]], list[Row]]:
    if delimiter == _NO_DELIMITER:
        return lambda lines: [[line.strip(_PADDING)] for line in lines]
    if delimiter == " ":
        return lambda lines: [_SPACES.split(line.replace('"', "").strip()) for line in lines]
    if '"' in "".join(lines):
        # Line by line, so that one stray quote can't swallow the rows after it.
        return lambda lines: [
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in lines
        ]
    return lambda lines: [line.split(delimiter) for line in lines]


def _split(lines: list[str], delimiter: str) -> list[Row]:
    rows = [[cell.strip() for cell in row] for row in _splitter(delimiter, lines)(lines)]
    for row in rows:
        while len(row) > 1 and not row[-1]:
            row.pop()
    return rows


def _is_data(row: Row) -> bool:
    cells = [cell for cell in row if cell]
    values = sum(map(is_value, cells))
    if any(map(is_number, cells)):
        return 2 * values >= len(cells)
    return 1 < values == len(cells) and any(":" in cell for cell in cells)  # a time, and no reading


def _choose_delimiter(lines: list[str]) -> str:
    body = lines[len(lines) // 2 :][:40] if len(lines) <= _SAMPLE_LINES else lines[-80:-40]
    for delimiter in "\t;|, ":
        rows = [row for row in _split(body, delimiter) if len(row) > 1 and _is_data(row)]
        blank = sum(
            line.rstrip("\r\n ").endswith(delimiter) and line.count(delimiter) == 1 for line in body
        )
        if not rows or len(rows) + blank < 0.7 * len(body):
            continue
        if delimiter in ", " and _is_one_number(lines, rows, delimiter):
            break
        return delimiter
    return _NO_DELIMITER


def _is_one_number(lines: list[str], rows: list[Row], delimiter: str) -> bool:
    """Whether rows such as `812,5` are one number each, and not two columns.

    They are unless a header, or a first column that counts up, says otherwise.
    """
    if delimiter == " ":
        return all(re.fullmatch(r"\d \d{3}([.,]\d*)?|[\d.,]+ m?s", " ".join(row)) for row in rows)
    if any(" " in cell and ":" not in cell for row in rows for cell in row):
        return False
    if not all(
        re.fullmatch(r"-?\d+,\d+([eE][-+]?\d+)?|\d,\d{3}\.\d+", ",".join(row)) for row in rows
    ):
        return False
    header = _find_header(_split(lines, ","))[0]
    firsts = [to_number(row[0]) for row in rows]
    counts_up = all(a <= b for a, b in pairwise(firsts)) and firsts[-1] - firsts[0] >= len(rows) / 3
    return len(header) != 2 and not counts_up


def _find_header(rows: list[Row]) -> tuple[Row, int]:
    """The header, and the index of the first row of data."""
    is_data = [_is_data(row) for row in rows]
    widths = Counter(len(row) for row, data in zip(rows, is_data, strict=True) if data)
    usual = {width for width, count in widths.items() if count >= widths.total() / 10}
    # A title can hold a number too, so rows begin only where more of their like follow.
    first = next(
        (
            n
            for n, row in enumerate(rows)
            if is_data[n]
            and len(row) >= min(usual or {0})
            and (is_value(row[0]) or not row[0] or all(is_data[n : n + 12]))
            and sum(is_data[n : n + 4]) >= min(len(rows) - n - 1, 3)
        ),
        len(rows),
    )
    while first and is_value(rows[first - 1][0]) and not is_number(rows[first - 1][0]):
        if not any(map(is_number, rows[first - 1][1:])) and ":" not in rows[first - 1][0]:
            break
        first -= 1
    first += rows[first : first + 1] == [["", "0"]]  # how pandas heads an unnamed series
    header = rows[first - 1] if first else []
    units = all(re.fullmatch(rf"[(\[]?({_UNITS})?[)\]]?", cell.lower()) for cell in header)
    if first > 1 and units and len(rows[first - 2]) >= len(header):
        names = rows[first - 2]
        header = [
            f"{name} {unit}" for name, unit in zip(names, header + [""] * len(names), strict=False)
        ]
    return (header if len(header) >= min(min(usual or {0}), 3) else []), first


def content_lines(path: Path, encoding: str, count: int) -> list[str]:
    """The first lines that are neither blank nor comments."""
    lines: list[str] = []
    for block in Lines(path, encoding):
        lines += _content(block)
        if len(lines) >= count:
            break
    return lines[:count]


def open_table(path: Path, head: bytes) -> Table:
    encoding = detect_encoding(path, head)
    table = _from_first_lines(path, encoding, _SAMPLE_LINES)
    # An oximeter may write nothing but the time until it is put on.
    is_blank = all(row[-1].endswith((",,", ";;")) for row in table.sample)
    return _from_first_lines(path, encoding, _DEEP_SAMPLE_LINES) if is_blank else table


def _from_first_lines(path: Path, encoding: str, count: int) -> Table:
    if not (lines := content_lines(path, encoding, count)):
        raise InputError(f"{path}: the file is empty")
    commented = [line for line in next(iter(Lines(path, encoding))) if line.startswith("#")][-1:]
    delimiter = _choose_delimiter(lines)
    rows = _split(lines, delimiter)
    header, first = _find_header(rows)
    sample = [row for row in rows[first:] if _is_data(row)]
    width = max(map(len, sample), default=0)
    if not header and commented:  # NumPy writes its header as a comment
        names = _split([commented[0].lstrip("# ") or "#"], delimiter)[0]
        header = names if len(names) == width > 1 else []
    return Table(
        path, encoding, delimiter, lines[:first], header, sample, width, None, bool(commented)
    )
