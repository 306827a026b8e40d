"""The one reader of text tables: it samples a table's first rows, then streams its columns."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

from eupnea.errors import FileError
from eupnea.samples import Floats
from eupnea.sources.files.request import LONGEST_RECORDING_S, check_length
from eupnea.sources.files.text.cells import find_thousands_mark, to_numbers
from eupnea.sources.files.text.layout import SAMPLE_LINES, choose_delimiter, find_layout, is_data
from eupnea.sources.files.text.lines import Lines, detect_encoding, gunzipped_bytes, is_gzip
from eupnea.sources.files.text.rows import (
    NO_DELIMITER,
    Row,
    content_lines,
    single_cells,
    split_lines,
    tidy_rows,
    without_comments,
)

_DEEP_SAMPLE_LINES = 20_000
# How many of a column's first values are enough to tell what it holds.
_TELLING_ROWS = 12_000
# A rate is told from the first rows, so the limit on rows allows for some error in it.
_RATE_SLACK = 1.05
_LEAST_ROW_BYTES = 2  # a digit and a line ending
# In the name of an axis, these show a gyroscope or a magnetometer.
_NOT_ACCELERATION = "dps|deg|rad|gyr|mag| g?auss"


@dataclass
class Block:
    """The cells of the chosen columns, for one batch of rows."""

    cells: dict[int, list[str]]
    """Each chosen column's cells, by the column's index in the table."""
    row_count: int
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
    """The first rows of data."""
    width: int
    """The number of columns."""
    ends_at: str | None = None
    """Rows end at the first line that starts with this."""
    is_commented: bool = False
    """Whether there is a `#` comment near the top of the file."""
    rate_hz: float | None = None
    """The sampling rate, if the lines above the table give it."""
    start: datetime | None = None
    """The start, if the lines above the table give it."""
    rewrite: Callable[[Row], Row] | None = None
    """Applied to each row as it is read, as it has been to the sample."""

    @property
    def names(self) -> Row:
        """The header, with an empty name for each column that has none."""
        return self.header + [""] * (self.width - len(self.header))

    def name_of(self, column: int) -> str | None:
        """Return a column's name, or None if the header doesn't reach it."""
        return self.header[column] if column < len(self.header) else None

    @cached_property
    def keys(self) -> list[str]:
        """The header in lower case, with single spaces for all punctuation."""
        return [re.sub(r"[\W_]+", " ", name.casefold()).strip() for name in self.header]

    def key_of(self, column: int) -> str:
        return self.keys[column] if column < len(self.keys) else ""

    def find(self, *patterns: str) -> int | None:
        """Return the first column whose key matches, trying the patterns in order."""
        for pattern in patterns:
            for column, key in enumerate(self.keys):
                if re.search(pattern, key):
                    return column
        return None

    def find_axes(self) -> list[int]:
        """Return an accelerometer's columns of x, y and z, or none unless all three are there."""
        columns = []
        for axis in "xyz":
            # First names such as "x", "ax", "gfx" and "accel x"; then "acceleration of x".
            column = self.find(rf"^(acc\w* ?|a|gf)?{axis}\b", rf"acc.*\b{axis}\b")
            if column is None or re.search(_NOT_ACCELERATION, self.keys[column]):
                return []
            columns.append(column)
        return columns

    def sampled(self, column: int) -> list[str]:
        """Return a column's cells in the sample."""
        return _cells_in(self.sample, column)

    def middle_cell(self, column: int) -> str:
        """Return a column's cell in the middle of the sample."""
        return self.sampled(column)[len(self.sample) // 2]

    def with_sample_from(self, line_count: int) -> "Table":
        """Return the table with a new sample: all that follows the preamble in the first lines."""
        lines = content_lines(self.path, self.encoding, line_count)
        return replace(self, sample=tidy_rows(lines[len(self.preamble) :], self.delimiter))

    @cached_property
    def _numbers_by_column(self) -> dict[int, Floats]:
        """The cache of `numbers`. It is no field, so that `replace` doesn't carry it over."""
        return {}

    def numbers(self, column: int) -> Floats:
        """Return enough of a column's first values to tell what it holds."""
        if column not in self._numbers_by_column:
            cells: list[str] = []
            for block in self.blocks([column]):
                cells += block.cells[column]
                if len(cells) >= _TELLING_ROWS:
                    break
            thousands_mark = find_thousands_mark(self.sampled(column))
            self._numbers_by_column[column] = to_numbers(cells[:_TELLING_ROWS], thousands_mark)
        return self._numbers_by_column[column]

    def check_row_count(self, rate_hz: float) -> None:
        """Refuse more rows than the longest recording has at this rate.

        Counting the rows is far quicker than parsing them, and a small file needs no count.
        """
        most_rows = _RATE_SLACK * LONGEST_RECORDING_S * rate_hz
        safe_bytes = int(_LEAST_ROW_BYTES * most_rows)
        if is_gzip(self.path):
            size = gunzipped_bytes(self.path, up_to=safe_bytes)
        else:
            size = self.path.stat().st_size
        if size <= safe_bytes:
            return
        row_count = 0
        for lines in Lines(self.path, self.encoding):
            row_count += len(lines)
            check_length(self.path, row_count / most_rows * LONGEST_RECORDING_S)

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        """Read the whole table, and yield these columns' cells for one batch of rows at a time."""
        file = Lines(self.path, self.encoding)
        for lines in self._row_lines(file):
            if self.delimiter == NO_DELIMITER:  # the commonest file, so no rows are built for it
                cells = {column: [""] * len(lines) for column in columns}
                if 0 in cells:
                    cells[0] = single_cells(lines)
            else:
                rows = self._rows(lines, unterminated=file.unterminated)
                cells = {column: _cells_in(rows, column) for column in columns}
            yield Block(cells, len(lines), file.unterminated)

    def _row_lines(self, file: Lines) -> Iterator[list[str]]:
        """Yield the lines from the preamble's end to the table's, in blocks that are not empty."""
        left_to_skip = len(self.preamble)
        for block in file:
            content = without_comments(block)
            lines = content[left_to_skip:]
            left_to_skip = max(left_to_skip - len(content), 0)
            end = self._end_among(lines)
            if end is not None:
                lines = lines[:end]
            if lines:
                yield lines
            if end is not None:
                return

    def _end_among(self, lines: list[str]) -> int | None:
        """Return the index of the line that ends the table, if it is one of these."""
        if self.ends_at:
            for index, line in enumerate(lines):
                if line.startswith(self.ends_at):
                    return index
        return None

    def _rows(self, lines: list[str], *, unterminated: bool) -> list[Row]:
        """Split lines into rows. A last line that was cut off short of a cell becomes empty."""
        rows = split_lines(lines, self.delimiter)
        if unterminated:
            whole_rows = self.sample[:-1]  # the sample's last may be this very line
            if whole_rows and len(rows[0]) < min(len(row) for row in whole_rows):
                rows = [[]]
        if self.rewrite:
            return [self.rewrite(row) for row in rows]
        return rows


def _cells_in(rows: list[Row], column: int) -> list[str]:
    """Return a column's cells, with an empty one for each row that ends before it."""
    return [row[column] if column < len(row) else "" for row in rows]


def open_table(path: Path, head: bytes) -> Table:
    """Find the layout of the text table that begins with the bytes `head`, and sample its rows."""
    encoding = detect_encoding(path, head)
    table = _from_first_lines(path, encoding, SAMPLE_LINES)
    # An oximeter may write nothing but the time until it is put on.
    has_no_readings = all(row[-1].endswith((",,", ";;")) for row in table.sample)
    if has_no_readings:
        return _from_first_lines(path, encoding, _DEEP_SAMPLE_LINES)
    return table


def _from_first_lines(path: Path, encoding: str, line_count: int) -> Table:
    lines = content_lines(path, encoding, line_count)
    if not lines:
        raise FileError(path, "the file is empty")
    comments = [line for line in Lines(path, encoding).first_block() if line.startswith("#")]
    delimiter = choose_delimiter(lines)
    rows = tidy_rows(lines, delimiter)
    header, first_row = find_layout(rows)
    sample = [row for row in rows[first_row:] if is_data(row)]
    width = max((len(row) for row in sample), default=0)
    if not header and comments:
        header = _header_in_comment(comments[-1], delimiter, width)
    return Table(
        path=path,
        encoding=encoding,
        delimiter=delimiter,
        preamble=lines[:first_row],
        header=header,
        sample=sample,
        width=width,
        is_commented=bool(comments),
    )


def _header_in_comment(comment: str, delimiter: str, width: int) -> Row:
    """Return the names in a comment if it has one for each column, as NumPy writes a header."""
    text = comment.lstrip("# ")
    if not text or width <= 1:
        return []
    (names,) = tidy_rows([text], delimiter)
    return names if len(names) == width else []
