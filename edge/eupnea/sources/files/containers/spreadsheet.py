"""The sheets of an xlsx or ods file, each as text for the reader of tables."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import IO, TYPE_CHECKING

from eupnea.errors import InputError

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

LARGEST_UNPACKED_BYTES = 200 * 10**6
MOST_CELLS = 5 * 10**6
MOST_SHEETS = 100
_FEWEST_ROWS = 60  # of a recording, beside which shorter sheets are summaries
_XLSX_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"')
_ODS_TAG = re.compile(rb"<table:(?:covered-)?table(-row|-cell|)([ /][^>]*|)>")
_ODS_REPEAT = re.compile(rb"-repeated=[\"'](\d{1,18})")


def recognises(archive: zipfile.ZipFile) -> bool:
    names = set(archive.namelist())
    return "xl/workbook.xml" in names or {"mimetype", "content.xml"} <= names


def check_size(path: Path, archive: zipfile.ZipFile) -> None:
    """A sheet is loaded whole, as a rectangle, so one far-off cell could take all the memory."""
    if sum(each.file_size for each in archive.infolist()) > LARGEST_UNPACKED_BYTES:
        raise _too_large(path, f"{LARGEST_UNPACKED_BYTES // 10**6} MB, unpacked")
    for member in archive.infolist():
        is_ods = member.filename == "content.xml"
        if is_ods or (member.filename.startswith("xl/") and member.filename.endswith(".xml")):
            with archive.open(member) as file:
                if (_cells_of_ods if is_ods else _cells_of_xlsx)(_tags_in(file)) > MOST_CELLS:
                    raise _too_large(path, f"{MOST_CELLS:,} cells")


def _tags_in(file: IO[bytes]) -> Iterator[bytes]:
    """The XML in blocks that end with a whole tag."""
    held = b""
    while block := file.read(1 << 20):
        whole, end, held = (held[-(1 << 16) :] + block).rpartition(b">")
        yield whole + end


def _cells_of_xlsx(blocks: Iterator[bytes]) -> int:
    rows, letters = 0, {b"A"}
    for block in blocks:
        cells = _XLSX_CELL.findall(block)
        letters.update(column for column, _ in cells)
        rows = max([rows, *(int(row) for _, row in cells)])
    last = max(letters, key=lambda column: (len(column), column))
    return rows * sum((letter - 64) * int(26**place) for place, letter in enumerate(last[::-1]))


def _cells_of_ods(blocks: Iterator[bytes]) -> int:
    """The cells up to each sheet's last value. All sheets count, since all are loaded."""
    before = row = column = height = width = 0
    for block in blocks:
        for kind, attributes in _ODS_TAG.findall(block):
            repeated = _ODS_REPEAT.search(attributes)
            count = int(repeated[1]) if repeated else 1
            if kind == b"-row":
                row, column = row + count, 0
            elif kind == b"-cell":
                column += count
                if b"value-type" in attributes:
                    height, width = row, max(width, column)
            else:
                before, row, height, width = before + height * width, 0, 0, 0
    return before + height * width


def _too_large(path: Path, limit: str) -> InputError:
    return InputError(f"{path}: a spreadsheet of over {limit}; save it as CSV")


@contextmanager
def _opened(path: Path) -> Iterator["CalamineWorkbook"]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        # By its content: given a path, the library would go by the name's ending.
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
            yield workbook
    except CalamineError as error:
        raise InputError(f"{path}: a spreadsheet that can't be read ({error})") from error


def sheets_in(path: Path) -> dict[int, str]:
    """The names, by index, of the sheets that may hold a recording."""
    with _opened(path) as workbook:
        if len(names := workbook.sheet_names) > MOST_SHEETS:
            raise _too_large(path, f"{MOST_SHEETS} sheets")
        if len(names) == 1:
            return {0: names[0]}
        heights = [workbook.get_sheet_by_index(n).height for n in range(len(names))]
    least = min(_FEWEST_ROWS, max(heights, default=0))
    return {n: name for n, name in enumerate(names) if heights[n] >= least}


def as_text(path: Path, index: int) -> bytes:
    """A sheet as lines with tabs between the cells."""
    with _opened(path) as workbook:
        sheet = workbook.get_sheet_by_index(index)
        return "".join(_lines(sheet) if sheet.height else ()).encode()


def _lines(sheet: "CalamineSheet") -> Iterator[str]:
    # The library gives midnight as a bare date, which the column's other cells must put right.
    stamped = {n for row in sheet.iter_rows() for n, c in enumerate(row) if type(c) is datetime}
    for row in sheet.iter_rows():
        cells = (_spelt(cell, has_clock=n in stamped) for n, cell in enumerate(row))
        yield "\t".join(cells).rstrip("\t") + "\n"


def _spelt(cell: object, *, has_clock: bool) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if type(cell) is date and has_clock:
        cell = datetime.combine(cell, time())
    if isinstance(cell, timedelta):
        cell = (datetime.min + cell % timedelta(days=1)).time()
    return re.sub(r"[\t\r\n]", " ", str(cell))
