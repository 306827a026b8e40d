"""Opens a damaged store for salvage, even one that has lost its list of tables.

SQLite finds every table through that list, its catalogue, which begins on the file's first page.
The catalogue is the same in every store of one layout. So where it is lost, that of an empty store
can be written over it, in a copy of the file.
"""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from eupnea.store.database import EARLIER_PAGE_BYTES, PAGE_BYTES, open_to_read, schema
from eupnea.store.faults import READ_ERRORS
from eupnea.store.recovery.reading import readable_nights, rows_until_damage

_PAGE_COUNT_IN_HEADER = slice(28, 32)
"""The four bytes in which an SQLite file states its own length."""


class _Layout(NamedTuple):
    """The settings that decide at which page of the file each table begins."""

    page_bytes: int
    auto_vacuum: str


_KNOWN_LAYOUTS = (
    _Layout(PAGE_BYTES, "INCREMENTAL"),
    _Layout(EARLIER_PAGE_BYTES, "INCREMENTAL"),
    _Layout(EARLIER_PAGE_BYTES, "NONE"),
)


@contextmanager
def open_damaged(path: Path) -> Iterator[sqlite3.Connection]:
    """Provide a connection from which to salvage a damaged store. That file is never written to.

    It leads to the file itself if its catalogue can be read, or else to a mended copy. If no copy
    can be read either, it leads to an empty database.
    """
    connection = _open_if_catalogue_is_readable(path)
    if connection is not None:
        with closing(connection):
            yield connection
        return

    copy = path.with_suffix(".copy")  # always one name, so that a kill leaves no second copy behind
    try:
        copy.touch(0o600)
        shutil.copyfile(path, copy)
        for layout in _KNOWN_LAYOUTS:
            original_pages = _swap_pages(copy, _catalogue_pages(layout))
            connection = _open_if_catalogue_is_readable(copy)
            if connection is not None:
                with closing(connection):
                    layout_fits = bool(readable_nights(connection))
                    if layout_fits:
                        yield connection
                        return
            _swap_pages(copy, original_pages)
    finally:
        copy.unlink(missing_ok=True)

    with closing(sqlite3.connect(":memory:")) as empty_database:
        yield empty_database


def _open_if_catalogue_is_readable(path: Path) -> sqlite3.Connection | None:
    """Return a read-only connection if the file's catalogue lists the table of samples."""
    sql = "SELECT 1 FROM main.sqlite_master WHERE name = 'samples'"
    with suppress(*READ_ERRORS):
        connection = open_to_read(path, mode="ro")
        if rows_until_damage(connection, sql):
            return connection
        connection.close()
    return None


def _catalogue_pages(layout: _Layout) -> dict[int, bytes]:
    """Return the pages that hold the catalogue of an empty store, by their offsets in the file."""
    page_bytes = layout.page_bytes
    with closing(sqlite3.connect(":memory:")) as empty_store:
        empty_store.executescript(
            f"PRAGMA page_size = {page_bytes}; PRAGMA auto_vacuum = {layout.auto_vacuum};"
        )
        empty_store.executescript(schema(page_bytes))
        cursor = empty_store.execute("SELECT max(rootpage) FROM sqlite_master")
        (last_table_page,) = cursor.fetchone()
        content = bytearray(empty_store.serialize())

    # With no length stated, SQLite takes that of the file into which these pages are written.
    content[_PAGE_COUNT_IN_HEADER] = bytes(4)
    # What doesn't fit on the first page follows the tables' own pages, which count from 1.
    end_of_tables = last_table_page * page_bytes
    offsets = [0, *range(end_of_tables, len(content), page_bytes)]
    return {offset: bytes(content[offset : offset + page_bytes]) for offset in offsets}


def _swap_pages(path: Path, pages: dict[int, bytes]) -> dict[int, bytes]:
    """Write each page at its offset in the file, and return what was there before."""
    with path.open("r+b") as file:
        previous_pages = {
            offset: os.pread(file.fileno(), len(page), offset) for offset, page in pages.items()
        }
        for offset, page in pages.items():
            os.pwrite(file.fileno(), page, offset)
    return previous_pages
