"""Lists the sheets of an xlsx or ods file, and gives each as text for the reader of tables."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import IO, TYPE_CHECKING

from eupnea.errors import FileError, InputError

# The library is imported only where a spreadsheet is opened, so that listing a folder or an
# archive doesn't spend the time and memory.
if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

LARGEST_UNPACKED_BYTES = 200 * 10**6
MOST_CELLS = 5 * 10**6
MOST_SHEETS = 100
# Beside a sheet of this many rows, the shorter ones are taken for summaries.
_FEWEST_RECORDING_ROWS = 60

_BLOCK_BYTES = 2**20
_LONGEST_TAG_BYTES = 2**16
# A cell's tag, such as <c r="AB12">, perhaps with a namespace. It gives the column and the row.
_XLSX_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"')
# The opening tag of a sheet, a row or a cell. It gives "", "-row" or "-cell", and the attributes.
_ODS_TAG = re.compile(rb"<table:(?:covered-)?table(-row|-cell|)([ /][^>]*|)>")
# The attribute by which one tag stands for many equal rows or cells. It gives their number.
_ODS_REPEAT = re.compile(rb"-repeated=[\"'](\d{1,18})")


def recognises(archive: zipfile.ZipFile) -> bool:
    """Tell whether a zip archive is a spreadsheet."""
    names = set(archive.namelist())
    is_xlsx = "xl/workbook.xml" in names
    is_ods = "mimetype" in names and "content.xml" in names
    return is_xlsx or is_ods


def check_size(path: Path, archive: zipfile.ZipFile) -> None:
    """Refuse a spreadsheet that is too large, by scanning its XML before the library loads it.

    A sheet is loaded whole, as a rectangle, so one far-off cell could take all the memory.
    """
    if sum(member.file_size for member in archive.infolist()) > LARGEST_UNPACKED_BYTES:
        raise _too_large(path, f"{LARGEST_UNPACKED_BYTES // 10**6} MB, unpacked")
    for member in archive.infolist():
        if member.filename == "content.xml":
            count_cells = _count_ods_cells
        elif member.filename.startswith("xl/") and member.filename.endswith(".xml"):
            count_cells = _count_xlsx_cells
        else:
            continue
        with archive.open(member) as xml:
            if count_cells(xml) > MOST_CELLS:
                raise _too_large(path, f"{MOST_CELLS:,} cells")


def _too_large(path: Path, limit: str) -> InputError:
    return FileError(path, f"a spreadsheet of over {limit}; save it as CSV")


def _blocks_of_whole_tags(xml: IO[bytes]) -> Iterator[bytes]:
    """Yield XML in blocks that end with a whole tag, so that a search misses none."""
    unfinished = b""
    while block := xml.read(_BLOCK_BYTES):
        text = unfinished[-_LONGEST_TAG_BYTES:] + block
        finished, closing_bracket, unfinished = text.rpartition(b">")
        yield finished + closing_bracket


def _count_xlsx_cells(xml: IO[bytes]) -> int:
    """Count the cells in the rectangle from a sheet's A1 to its last row and column."""
    last_row = 0
    columns = {b"A"}
    for block in _blocks_of_whole_tags(xml):
        cells = _XLSX_CELL.findall(block)
        columns.update(column for column, _ in cells)
        last_row_in_block = max((int(row) for _, row in cells), default=0)
        last_row = max(last_row, last_row_in_block)
    return last_row * max(_column_number(column) for column in columns)


def _column_number(letters: bytes) -> int:
    """Return a column's number from its letters: A is 1, Z is 26 and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + (letter - ord("A") + 1)
    return number


def _count_ods_cells(xml: IO[bytes]) -> int:
    """Count the cells in each sheet's rectangle up to its last value. All sheets are loaded."""
    in_earlier_sheets = 0
    row = column = 0  # where the scan has got to
    height = width = 0  # how far this sheet's values reach
    for block in _blocks_of_whole_tags(xml):
        for kind, attributes in _ODS_TAG.findall(block):
            repeat = _ODS_REPEAT.search(attributes)
            count = int(repeat[1]) if repeat else 1
            if kind == b"-row":
                row += count
                column = 0
            elif kind == b"-cell":
                column += count
                if b"value-type" in attributes:
                    height = row
                    width = max(width, column)
            else:  # the next sheet begins
                in_earlier_sheets += height * width
                row = height = width = 0
    return in_earlier_sheets + height * width


@contextmanager
def _open_workbook(path: Path) -> Iterator["CalamineWorkbook"]:
    """Open a spreadsheet. Any error of the library's while it is open becomes an `InputError`."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        # As an open file: given a path, the library would tell the format by the name's ending.
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
            yield workbook
    except CalamineError as error:
        raise FileError(path, f"a spreadsheet that can't be read ({error})") from error


def list_sheets(path: Path) -> dict[int, str]:
    """Return the titles, by index, of the sheets that may hold a recording.

    Those are the sheets with enough rows or, if none has, the longest.
    """
    with _open_workbook(path) as workbook:
        titles = workbook.sheet_names
        if len(titles) > MOST_SHEETS:
            raise _too_large(path, f"{MOST_SHEETS} sheets")
        if len(titles) == 1:
            return {0: titles[0]}
        heights = [workbook.get_sheet_by_index(index).height for index in range(len(titles))]
    fewest_rows = min(_FEWEST_RECORDING_ROWS, max(heights, default=0))
    return {index: title for index, title in enumerate(titles) if heights[index] >= fewest_rows}


def sheet_as_text(path: Path, index: int) -> bytes:
    """Return a sheet as lines of text, with tabs between the cells."""
    with _open_workbook(path) as workbook:
        sheet = workbook.get_sheet_by_index(index)
        if not sheet.height:
            return b""
        return "".join(_lines_of(sheet)).encode()


def _lines_of(sheet: "CalamineSheet") -> Iterator[str]:
    timestamp_columns = _columns_with_timestamps(sheet)
    for row in sheet.iter_rows():
        cells = [
            _cell_as_text(cell, among_timestamps=column in timestamp_columns)
            for column, cell in enumerate(row)
        ]
        yield "\t".join(cells).rstrip("\t") + "\n"


def _columns_with_timestamps(sheet: "CalamineSheet") -> set[int]:
    """Return the indices of the columns in which any cell has both a date and a time."""
    columns = set()
    for row in sheet.iter_rows():
        for column, cell in enumerate(row):
            if type(cell) is datetime:
                columns.add(column)
    return columns


def _cell_as_text(cell: object, *, among_timestamps: bool) -> str:
    """Write a cell as a text file would have it. A duration becomes a time of day."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if type(cell) is date and among_timestamps:  # the library gives midnight as a bare date
        cell = datetime.combine(cell, time())
    if isinstance(cell, timedelta):
        since_midnight = cell % timedelta(days=1)
        cell = (datetime.min + since_midnight).time()
    return re.sub(r"[\t\r\n]", " ", str(cell))
