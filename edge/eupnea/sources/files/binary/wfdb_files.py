"""Finds the files of a WFDB record, and reads its header.

A record is a set of files that share a name: a header (.hea), signals (.dat), and annotations,
whose suffix names the program or person that made them.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from eupnea.errors import FileError
from eupnea.sources.files.temporary_folder import TemporaryFolder

BEAT_SUFFIXES = (".qrs", ".ecg", ".atr", ".qrsc", ".wqrs", ".sqrs", ".gqrs", ".xqrs", ".ari")
"""The usual suffixes of annotations that mark heartbeats, in the order in which they are tried."""
OTHER_SUFFIXES = (".hea", ".dat", ".mat", ".apn", ".apnh", ".st")
RECORD_SUFFIXES = (*OTHER_SUFFIXES, *BEAT_SUFFIXES)
_SIGNAL_SUFFIXES = (".dat", ".mat")

DAMAGE_ERRORS = (ValueError, IndexError, TypeError, KeyError, AttributeError, OverflowError)
"""The wfdb library has no error type of its own: a damaged file fails wherever it happens to."""

WfdbHeader: TypeAlias = Any
"""The library's `Record` or `MultiRecord`, which has no type annotations."""

_TWO_DIGIT_YEAR = re.compile(
    r"""
    ^(?P<before>
        [^#\n]*             # a line, outside any comment,
        :\d\d\S*\ +         # up to the end of a time,
        \d\d?/\d\d?/        # and the day and month after it
    )
    (?P<year>\d\d)(?=\s|$)
    """,
    re.MULTILINE | re.VERBOSE,
)
_FIRST_YEAR_OF_1900S = 60


@dataclass(frozen=True)
class RecordPath:
    """Where a record's files are: their path without a suffix."""

    actual: Path
    """Where they are read from, which may be a temporary folder."""
    shown: Path
    """Where the user has them, and so what errors call them."""

    @property
    def name(self) -> str:
        return self.actual.name

    def file(self, suffix: str) -> Path:
        """Return the path from which the record's file with this suffix is read."""
        return add_suffix(self.actual, suffix)

    def shown_file(self, suffix: str) -> Path:
        """Return what errors call the record's file with this suffix."""
        return add_suffix(self.shown, suffix)

    def sibling(self, name: str) -> "RecordPath":
        """Return another record in the same folder."""
        return RecordPath(self.actual.parent / name, self.shown.parent / name)


def add_suffix(record: Path, suffix: str) -> Path:
    """Add a suffix to a record's path. `Path.with_suffix` would cut a name that has a dot."""
    return record.with_name(record.name + suffix)


def has_header(record: Path) -> bool:
    return add_suffix(record, ".hea").exists()


def record_of(path: Path) -> Path:
    """Return the path, without a suffix, of the record that a file or a bare name stands for.

    A signal file needn't share its record's name; then the header that names it tells.
    """
    is_bare_name = not path.exists() and has_header(path)
    if is_bare_name:
        return path
    if not path.with_suffix(".hea").exists() and path.suffix in _SIGNAL_SUFFIXES:
        line_naming_file = re.compile(rf"^{re.escape(path.name)}\s", re.MULTILINE)
        for header in sorted(path.parent.glob("*.hea")):
            if line_naming_file.search(header.read_text("latin-1")):
                return header.with_suffix("")
    return path.with_suffix("")


def read_header(record: RecordPath) -> WfdbHeader:
    import wfdb  # here, since it loads pandas, which a replay of another format does without

    try:
        return wfdb.rdheader(str(record.actual))
    except DAMAGE_ERRORS as error:
        raise FileError(record.shown_file(".hea"), "damaged WFDB header") from error


def copy_with_full_year(record: Path) -> TemporaryFolder | None:
    """If a record's header has a year of two digits, return a folder with a mended copy.

    The library takes only four digits, and reads the header anew for everything, so the mended
    header has to be a file. The record's other files are linked beside it.
    """
    header_file = add_suffix(record, ".hea")
    text = header_file.read_text("latin-1")
    mended_text = _TWO_DIGIT_YEAR.sub(_add_century, text, count=1)
    if mended_text == text:
        return None
    folder = TemporaryFolder()
    for file in record.parent.iterdir():
        belongs_to_record = file.name.startswith(record.name) or file.name in text
        if belongs_to_record:
            (folder.path / file.name).symlink_to(file)
    mended_header = folder.path / header_file.name
    mended_header.unlink()  # or the writing would go through the link, to the user's own file
    mended_header.write_text(mended_text, "latin-1")
    return folder


def _add_century(date: re.Match[str]) -> str:
    century = 19 if int(date["year"]) >= _FIRST_YEAR_OF_1900S else 20
    return f"{date['before']}{century}{date['year']}"
