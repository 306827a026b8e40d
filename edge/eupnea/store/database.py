"""Opens the store's file, and holds its schema."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from eupnea.errors import StoreError
from eupnea.store.faults import is_full, is_unwritable
from eupnea.system.private_files import adopt

FORMAT_VERSION = 3
FILE_NAME = "nights.sqlite"
# By table. The night's own row is last, so that a deletion cut short can be asked for again.
DELETE_NIGHT = {
    table: f"DELETE FROM {table} WHERE {'id' if table == 'nights' else 'night'} = ?"
    for table in ("samples", "streams", "messages", "outbox", "tags", "nights")
}
_TABLES = (
    """nights (
    id TEXT PRIMARY KEY, signal TEXT NOT NULL, origin TEXT NOT NULL, started TEXT,
    sensor_address TEXT, sensor_name TEXT, sensor_kind TEXT, boot_id TEXT, steady_start_s REAL,
    saved_wall_s REAL NOT NULL, reached_s REAL NOT NULL, next_seq INTEGER NOT NULL,
    finished INTEGER NOT NULL
)""",
    """samples (
    id INTEGER PRIMARY KEY, night TEXT NOT NULL, kind TEXT NOT NULL,
    first_s REAL NOT NULL, last_s REAL NOT NULL, data BLOB NOT NULL
)""",
    """messages (
    night TEXT NOT NULL, seq INTEGER NOT NULL, type TEXT NOT NULL, json TEXT NOT NULL,
    PRIMARY KEY (night, seq)
) WITHOUT ROWID""",
    """outbox (
    id INTEGER PRIMARY KEY, topic_root TEXT NOT NULL, night TEXT NOT NULL, seq INTEGER NOT NULL,
    boot_id TEXT NOT NULL, made_s REAL NOT NULL, UNIQUE (night, seq) ON CONFLICT REPLACE
)""",
    """streams (
    night TEXT NOT NULL, signal TEXT NOT NULL,
    sensor_address TEXT, sensor_name TEXT, sensor_kind TEXT, PRIMARY KEY (night, signal)
)""",
    "tags (night TEXT NOT NULL, tag TEXT NOT NULL, PRIMARY KEY (night, tag))",
)
_CREATE = [f"CREATE TABLE IF NOT EXISTS {table};" for table in _TABLES]
# A commit writes each page that it touches, whole, so small pages halve the wear on an SD card.
PAGE_BYTES, EARLIER_PAGE_BYTES = 1024, 4096
_BLOCK_BYTES = 4096
_LOG_BYTES, _LOG_OVERRUN_BYTES = 1_024_000, 128_000


def schema(page_bytes: int) -> str:
    """Formats 2 and 3 each only add a table, so this also migrates.

    The order must stay: it sets the page at which each table begins, by which a file that has lost
    its list of tables is read. With small pages one bad block also takes the first table, so that
    is the one that can best be spared.
    """
    nights, samples, messages, outbox, *added = _CREATE
    index = "CREATE INDEX IF NOT EXISTS samples_by_night ON samples (night);"
    first = [outbox] * (page_bytes < EARLIER_PAGE_BYTES)
    statements = "\n".join([*first, nights, samples, index, messages, outbox, *added])
    return f"BEGIN IMMEDIATE;\n{statements}\nPRAGMA user_version = {FORMAT_VERSION};\nCOMMIT;"


def open_database(data_dir: Path) -> sqlite3.Connection:
    """To write. Creates or migrates the store if need be, readable by its owner only."""
    path = data_dir / FILE_NAME
    data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    # Only if new: closing any descriptor of the file drops this process's SQLite locks on it.
    if not path.exists():
        os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
        adopt(path)
    with _closed_on_error(sqlite3.connect(path, timeout=3)) as connection:
        if not (version := _version_of(connection, path)):
            connection.execute(f"PRAGMA page_size = {PAGE_BYTES}")
            connection.execute("PRAGMA auto_vacuum = INCREMENTAL")  # lets a deletion free space
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")  # a commit must outlive a power cut
        connection.execute("PRAGMA secure_delete = ON")
        connection.execute("PRAGMA cache_size = -256")  # in kB: a writer only ever appends
        (page_bytes,) = connection.execute("PRAGMA page_size").fetchone()
        connection.execute(f"PRAGMA wal_autocheckpoint = {_LOG_BYTES // page_bytes}")
        if version < FORMAT_VERSION:
            connection.executescript(schema(page_bytes))
        return connection


def reserve_log(connection: sqlite3.Connection, data_dir: Path) -> None:
    """Fills the write-ahead log with zeros up to its full length, which SQLite takes for its end.

    A commit that lengthens a file also syncs the file system's journal, which doubles the writes.
    """
    with connection, suppress(OSError):  # on a full disk it grows as it can
        connection.execute("BEGIN IMMEDIATE")  # no other writer may be appending
        with (data_dir / f"{FILE_NAME}-wal").open("r+b", buffering=0) as log:
            missing = _LOG_BYTES + _LOG_OVERRUN_BYTES - log.seek(0, os.SEEK_END)
            # In blocks, since the kernel may cache one large write as a unit and rewrite it whole.
            for _ in range(missing // _BLOCK_BYTES):
                log.write(bytes(_BLOCK_BYTES))


def open_to_read(path: Path, *, mode: str = "rw") -> sqlite3.Connection:
    """Needs no room and no right to write, migrates nothing, and bears with a file cut short."""
    try:
        return _open_to_read(path, f"mode={mode}")
    except sqlite3.OperationalError as error:
        if not (is_unwritable(error) or is_full(error)):
            raise
    # A write-ahead log needs a shared index beside it, unless no other connection is reckoned with.
    log = path.with_name(f"{path.name}-wal")
    has_log = log.exists() and log.stat().st_size
    return _open_to_read(path, "mode=ro&vfs=unix-none" if has_log else "immutable=1", alone=True)


def _open_to_read(path: Path, options: str, *, alone: bool = False) -> sqlite3.Connection:
    address = f"{path.absolute().as_uri()}?{options}"
    with _closed_on_error(sqlite3.connect(address, timeout=3, uri=True)) as connection:
        if alone:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        connection.execute("PRAGMA writable_schema = ON")  # only to skip the check of its length
        version = _version_of(connection, path)
        connection.execute("PRAGMA temp_store = MEMORY")
        for table in _TABLES[len(_TABLES) - FORMAT_VERSION + version if version else 0 :]:
            connection.execute(f"CREATE TEMP TABLE {table}")
        return connection


def _version_of(connection: sqlite3.Connection, path: Path) -> int:
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{path} has format {version}; this Eupnea reads {FORMAT_VERSION}. Upgrade it."
        )
    return int(version)


@contextmanager
def _closed_on_error(connection: sqlite3.Connection) -> Iterator[sqlite3.Connection]:
    try:
        yield connection
    except BaseException:
        connection.close()
        raise
