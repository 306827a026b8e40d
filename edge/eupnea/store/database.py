"""Opens the store's file, and holds its schema."""

import os
import sqlite3
from pathlib import Path

from eupnea.errors import StoreError
from eupnea.private_files import adopt

FORMAT_VERSION = 2
FILE_NAME = "nights.sqlite"
DELETE_NIGHT = (
    *(
        f"DELETE FROM {table} WHERE night = ?"
        for table in ("samples", "streams", "messages", "outbox")
    ),
    "DELETE FROM nights WHERE id = ?",
)
_STREAMS = """streams (
    night TEXT NOT NULL, signal TEXT NOT NULL,
    sensor_address TEXT, sensor_name TEXT, sensor_kind TEXT, PRIMARY KEY (night, signal)
)"""
# Format 2 only adds a table, so this also migrates format 1.
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS nights (
    id TEXT PRIMARY KEY, signal TEXT NOT NULL, origin TEXT NOT NULL, started TEXT,
    sensor_address TEXT, sensor_name TEXT, sensor_kind TEXT, boot_id TEXT, steady_start_s REAL,
    saved_wall_s REAL NOT NULL, reached_s REAL NOT NULL, next_seq INTEGER NOT NULL,
    finished INTEGER NOT NULL
);
CREATE TABLE IF NOT EXISTS samples (
    id INTEGER PRIMARY KEY, night TEXT NOT NULL, kind TEXT NOT NULL,
    first_s REAL NOT NULL, last_s REAL NOT NULL, data BLOB NOT NULL
);
CREATE INDEX IF NOT EXISTS samples_by_night ON samples (night);
CREATE TABLE IF NOT EXISTS messages (
    night TEXT NOT NULL, seq INTEGER NOT NULL, type TEXT NOT NULL, json TEXT NOT NULL,
    PRIMARY KEY (night, seq)
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS outbox (
    id INTEGER PRIMARY KEY, topic_root TEXT NOT NULL, night TEXT NOT NULL, seq INTEGER NOT NULL,
    boot_id TEXT NOT NULL, made_s REAL NOT NULL, UNIQUE (night, seq) ON CONFLICT REPLACE
);
CREATE TABLE IF NOT EXISTS {_STREAMS};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


def open_database(data_dir: Path, *, migrate: bool = False) -> sqlite3.Connection:
    """Creates the store if need be, readable by its owner only.

    Only a writer migrates, so that looking at old nights needs no room and changes nothing.
    """
    path = data_dir / FILE_NAME
    data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    # Only if new: closing any descriptor of the file drops this process's SQLite locks on it.
    if not path.exists():
        os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
        adopt(path)
    connection = sqlite3.connect(path, timeout=3)
    try:
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            raise StoreError(
                f"{path} has format {version}; this Eupnea reads {FORMAT_VERSION}. Upgrade it."
            )
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")  # a commit must outlive a power cut
        connection.execute("PRAGMA secure_delete = ON")
        if version == 0 or (migrate and version < FORMAT_VERSION):
            connection.executescript(_SCHEMA)
        elif version < FORMAT_VERSION:
            connection.execute("PRAGMA temp_store = MEMORY")
            connection.execute(f"CREATE TEMP TABLE {_STREAMS}")
    except BaseException:
        connection.close()
        raise
    return connection
