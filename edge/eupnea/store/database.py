"""Opens the store's file, and holds its schema."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from eupnea.errors import StoreError
from eupnea.store.faults import is_full, is_unwritable
from eupnea.system.private_files import give_to_directory_owner

FORMAT_VERSION = 3
FILE_NAME = "nights.sqlite"

PAGE_BYTES = 1024
"""A commit writes each page that it touches, whole, so small pages halve the wear on an SD card."""
EARLIER_PAGE_BYTES = 4096
"""The page size of a store that was begun in format 1 or 2."""
BUSY_TIMEOUT_S = 3
"""How long a connection waits for another one's lock."""

_CHECKPOINT_AT_LOG_BYTES = 1_024_000
"""At this length SQLite moves its write-ahead log into the main file, and begins the log again."""
_LOG_OVERRUN_BYTES = 128_000
"""Room for the commit that takes the log past that length."""
_DISK_BLOCK_BYTES = 4096


class _Table(NamedTuple):
    """A table of the store, and the first format that had it."""

    since_format: int
    definition: str
    """What follows CREATE TABLE. SQLite stores this text, so even its spacing must stay."""


_NIGHTS = _Table(
    since_format=1,
    definition="""nights (
    id TEXT PRIMARY KEY, signal TEXT NOT NULL, origin TEXT NOT NULL, started TEXT,
    sensor_address TEXT, sensor_name TEXT, sensor_kind TEXT, boot_id TEXT, steady_start_s REAL,
    saved_wall_s REAL NOT NULL, reached_s REAL NOT NULL, next_seq INTEGER NOT NULL,
    finished INTEGER NOT NULL
)""",
)
_SAMPLES = _Table(
    since_format=1,
    definition="""samples (
    id INTEGER PRIMARY KEY, night TEXT NOT NULL, kind TEXT NOT NULL,
    first_s REAL NOT NULL, last_s REAL NOT NULL, data BLOB NOT NULL
)""",
)
_MESSAGES = _Table(
    since_format=1,
    definition="""messages (
    night TEXT NOT NULL, seq INTEGER NOT NULL, type TEXT NOT NULL, json TEXT NOT NULL,
    PRIMARY KEY (night, seq)
) WITHOUT ROWID""",
)
_OUTBOX = _Table(
    since_format=1,
    definition="""outbox (
    id INTEGER PRIMARY KEY, topic_root TEXT NOT NULL, night TEXT NOT NULL, seq INTEGER NOT NULL,
    boot_id TEXT NOT NULL, made_s REAL NOT NULL, UNIQUE (night, seq) ON CONFLICT REPLACE
)""",
)
_STREAMS = _Table(
    since_format=2,
    definition="""streams (
    night TEXT NOT NULL, signal TEXT NOT NULL,
    sensor_address TEXT, sensor_name TEXT, sensor_kind TEXT, PRIMARY KEY (night, signal)
)""",
)
_TAGS = _Table(
    since_format=3,
    definition="tags (night TEXT NOT NULL, tag TEXT NOT NULL, PRIMARY KEY (night, tag))",
)
_TABLES = (_NIGHTS, _SAMPLES, _MESSAGES, _OUTBOX, _STREAMS, _TAGS)

DELETE_NIGHT = {
    "samples": "DELETE FROM samples WHERE night = ?",
    "streams": "DELETE FROM streams WHERE night = ?",
    "messages": "DELETE FROM messages WHERE night = ?",
    "outbox": "DELETE FROM outbox WHERE night = ?",
    "tags": "DELETE FROM tags WHERE night = ?",
    # The night's own row is last, so that a deletion that was cut short can be asked for again.
    "nights": "DELETE FROM nights WHERE id = ?",
}
"""For each table, the statement that deletes one night from it."""


def schema(page_bytes: int) -> str:
    """Return the SQL script that creates whichever tables a store lacks.

    Formats 2 and 3 each only add a table, so the same script also migrates an older store.

    The order of the statements must stay. It sets the page at which each table begins, and salvage
    relies on those pages to read a file that has lost its list of tables.
    """
    first_tables = [
        _create(_NIGHTS),
        _create(_SAMPLES),
        "CREATE INDEX IF NOT EXISTS samples_by_night ON samples (night);",
        _create(_MESSAGES),
    ]
    if page_bytes < EARLIER_PAGE_BYTES:
        # With small pages, a bad block at the start of the file also takes the first table. So
        # that place goes to the table that can best be spared.
        first_tables.insert(0, _create(_OUTBOX))
    else:
        first_tables.append(_create(_OUTBOX))
    statements = [
        "BEGIN IMMEDIATE;",
        *first_tables,
        _create(_STREAMS),
        _create(_TAGS),
        f"PRAGMA user_version = {FORMAT_VERSION};",
        "COMMIT;",
    ]
    return "\n".join(statements)


def _create(table: _Table) -> str:
    return f"CREATE TABLE IF NOT EXISTS {table.definition};"


def open_database(data_dir: Path) -> sqlite3.Connection:
    """Open the store for writing, after creating or migrating it if need be.

    A new store is readable by its owner only.
    """
    path = data_dir / FILE_NAME
    data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    # Only if new: closing any descriptor of the file drops this process's SQLite locks on it.
    if not path.exists():
        os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
        give_to_directory_owner(path)

    connection = sqlite3.connect(path, timeout=BUSY_TIMEOUT_S)
    with _closed_on_error(connection):
        version = _checked_version(connection, path)
        is_new = version == 0
        if is_new:
            connection.execute(f"PRAGMA page_size = {PAGE_BYTES}")
            connection.execute("PRAGMA auto_vacuum = INCREMENTAL")  # lets a deletion free space
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")  # a commit must outlive a power cut
        connection.execute("PRAGMA secure_delete = ON")
        connection.execute("PRAGMA cache_size = -256")  # in kB: a writer only ever appends
        (page_bytes,) = connection.execute("PRAGMA page_size").fetchone()
        checkpoint_at_pages = _CHECKPOINT_AT_LOG_BYTES // page_bytes
        connection.execute(f"PRAGMA wal_autocheckpoint = {checkpoint_at_pages}")
        if version < FORMAT_VERSION:
            connection.executescript(schema(page_bytes))
    return connection


def reserve_log(connection: sqlite3.Connection, data_dir: Path) -> None:
    """Pad the write-ahead log with zeros up to its full length, so that no commit lengthens it.

    A commit that lengthens a file also syncs the file system's journal, which doubles the writes.
    SQLite takes the zeros for the end of the log. On a full disk the log is left to grow as it can.
    """
    log_path = data_dir / f"{FILE_NAME}-wal"
    with connection, suppress(OSError):
        connection.execute("BEGIN IMMEDIATE")  # no other writer may be appending
        with log_path.open("r+b", buffering=0) as log_file:
            present_bytes = log_file.seek(0, os.SEEK_END)
            missing_bytes = _CHECKPOINT_AT_LOG_BYTES + _LOG_OVERRUN_BYTES - present_bytes
            # In blocks, since the kernel may cache one large write as a unit and rewrite it whole.
            for _ in range(missing_bytes // _DISK_BLOCK_BYTES):
                log_file.write(bytes(_DISK_BLOCK_BYTES))


def open_to_read(path: Path, *, mode: str = "rw") -> sqlite3.Connection:
    """Open a store for reading, without creating or migrating it.

    This also works on a full disk, in a read-only folder, and on a file that was cut short.
    `mode` is SQLite's access mode for the first attempt: "rw" or "ro".
    """
    try:
        return _connect_to_read(path, f"mode={mode}")
    except sqlite3.OperationalError as error:
        if not (is_unwritable(error) or is_full(error)):
            raise

    # To share a write-ahead log with other connections, SQLite must write an index file beside it.
    # That is impossible here, so the store is opened as though no other connection existed.
    log_path = path.with_name(f"{path.name}-wal")
    has_log = log_path.exists() and log_path.stat().st_size > 0
    uri_options = "mode=ro&vfs=unix-none" if has_log else "immutable=1"
    return _connect_to_read(path, uri_options, is_only_connection=True)


def _connect_to_read(
    path: Path, uri_options: str, *, is_only_connection: bool = False
) -> sqlite3.Connection:
    """Connect to a store of any known format, so that it can be queried like the newest one.

    Each table that its format lacks is stood in for by an empty one in memory.
    """
    uri = f"{path.absolute().as_uri()}?{uri_options}"
    connection = sqlite3.connect(uri, timeout=BUSY_TIMEOUT_S, uri=True)
    with _closed_on_error(connection):
        if is_only_connection:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        # This is set only for its side effect: SQLite skips its check of the file's length.
        connection.execute("PRAGMA writable_schema = ON")
        version = _checked_version(connection, path)
        connection.execute("PRAGMA temp_store = MEMORY")
        for table in _TABLES:
            if version < table.since_format:
                connection.execute(f"CREATE TEMP TABLE {table.definition}")
    return connection


def _checked_version(connection: sqlite3.Connection, path: Path) -> int:
    """Return the store's format, which is 0 for an empty file. Refuse one newer than we know."""
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{path} has format {version}; this Eupnea reads {FORMAT_VERSION}. Upgrade it."
        )
    return int(version)


@contextmanager
def _closed_on_error(connection: sqlite3.Connection) -> Iterator[None]:
    """Close the connection if the block raises, and leave it open otherwise."""
    try:
        yield
    except BaseException:
        connection.close()
        raise
