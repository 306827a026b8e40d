"""Deletes a night and gives its space back, even when the disk has none left."""

import logging
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from eupnea.errors import StoreError
from eupnea.store.database import BUSY_TIMEOUT_S, DELETE_NIGHT, open_to_read
from eupnea.store.faults import hint_at, is_full

log = logging.getLogger(__name__)

# Deletes a night's next rows of samples: at most 500 rows, and about 500 kB. That is small enough
# to fit into the write-ahead log that is already on the disk, and to keep no recorder waiting.
_DELETE_BATCH_OF_SAMPLES = """
    DELETE FROM samples
    WHERE id IN (
        SELECT id
        FROM (
            SELECT id, sum(size) OVER (ORDER BY id) - size AS bytes_before
            FROM (SELECT id, length(data) AS size FROM samples WHERE night = ? LIMIT 500)
        )
        WHERE bytes_before < 500000
    )
"""
_PAGES_FREED_AT_ONCE = 200
_AUTO_VACUUM_INCREMENTAL = 2
"""The number by which `PRAGMA auto_vacuum` reports the mode INCREMENTAL."""


def delete_night(path: Path, night: str) -> None:
    """Delete a night from the store at `path`. On a full disk, do so without a journal file."""
    try:
        try:
            with closing(_connect(path)) as connection:
                _delete(connection, path, night)
        except sqlite3.Error as error:
            if not is_full(error):
                raise
            _delete_without_journal_file(path, night)
    except sqlite3.Error as error:
        raise StoreError(f"can't delete {night} from {path}: {error}. {hint_at(error)}") from error


def _connect(path: Path) -> sqlite3.Connection:
    """Open the store without migrating it, so that each statement commits by itself."""
    open_to_read(path).close()  # refuses a newer format
    return sqlite3.connect(path, timeout=BUSY_TIMEOUT_S, isolation_level=None)


def _delete_without_journal_file(path: Path, night: str) -> None:
    """Delete a night with SQLite's journal in memory, which needs no room on the disk.

    This is the last resort, because a power cut meanwhile can damage the store.
    """
    with closing(_connect(path)) as connection:
        connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        connection.execute("PRAGMA journal_mode = MEMORY")
        _delete(connection, path, night)
        with suppress(sqlite3.Error):  # if this fails, the next writer does it
            connection.execute("PRAGMA journal_mode = WAL")


def _delete(connection: sqlite3.Connection, path: Path, night: str) -> None:
    """Erase the night's rows, and then shrink the file and its write-ahead log."""
    _pragma(connection, "secure_delete = ON")
    _delete_rows(connection, night)
    _shrink_file(connection, path)
    _pragma(connection, "wal_checkpoint(TRUNCATE)")


def _delete_rows(connection: sqlite3.Connection, night: str) -> None:
    """Delete the night's samples a batch at a time, and then its rows in every other table."""
    while True:
        deleted_rows = connection.execute(_DELETE_BATCH_OF_SAMPLES, (night,)).rowcount
        if deleted_rows == 0:
            break
        _pragma(connection, "wal_checkpoint")  # lets the next batch reuse the log's room

    existing_tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
    for table, sql in DELETE_NIGHT.items():
        if table in existing_tables:  # an older format lacks some
            connection.execute(sql, (night,))


def _shrink_file(connection: sqlite3.Connection, path: Path) -> None:
    """Give the store's unused pages back to the file system, where that is possible."""
    if _pragma(connection, "auto_vacuum") == _AUTO_VACUUM_INCREMENTAL:
        unused_pages = _pragma(connection, "freelist_count")
        for _ in range(0, unused_pages, _PAGES_FREED_AT_ONCE):
            connection.executescript(f"PRAGMA incremental_vacuum({_PAGES_FREED_AT_ONCE})")
            _pragma(connection, "wal_checkpoint")
        return

    # A store that was begun in format 1 can shrink only by being rewritten whole.
    has_room_to_rewrite = shutil.disk_usage(path.parent).free > 2 * path.stat().st_size
    if has_room_to_rewrite:
        with suppress(sqlite3.OperationalError):  # the night is gone all the same
            connection.executescript("PRAGMA auto_vacuum = INCREMENTAL; VACUUM")
    else:
        log.info(
            "Its space is kept for new nights: shrinking this store needs twice its size free."
        )


def _pragma(connection: sqlite3.Connection, pragma: str) -> int:
    """Run a pragma to its end, and return the first number of its answer."""
    rows = connection.execute(f"PRAGMA {pragma}").fetchall()
    return int(rows[0][0])
