"""Moves whole nights out of a store and into one, row by row and without decoding them."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass
from typing import NamedTuple

from eupnea.errors import StoreError
from eupnea.store.database import DELETE_NIGHT, open_database, open_to_read
from eupnea.store.faults import hint_at
from eupnea.store.reader import Store
from eupnea.store.records import NIGHT_COLUMNS, NightRow
from eupnea.streams import Stream

_DRAFT_ID = "\0restoring"
"""An id that no night has. A night's samples and messages lie under it until all are there."""
_BYTES_PER_COMMIT = 500_000  # so that tonight's recording never waits long
_MOVE_TO_END_OF_LIST = "UPDATE nights SET rowid = (SELECT max(rowid) + 1 FROM nights) WHERE id = ?"
_INSERT_NIGHT = f"""
    INSERT INTO nights ({", ".join(NIGHT_COLUMNS)})
    VALUES ({", ".join("?" for _ in NIGHT_COLUMNS)})
"""


class SampleBlock(NamedTuple):
    """One row of the `samples` table, with its data still packed."""

    kind: str
    first_s: float
    last_s: float
    data: bytes


class StoredMessage(NamedTuple):
    """One row of the `messages` table."""

    seq: int
    type: str
    json: str


@dataclass(frozen=True, kw_only=True)
class WholeNight:
    """All that a store holds of one night. Its messages and samples can be iterated once."""

    row: NightRow
    streams: Sequence[Stream]
    tags: Sequence[str]
    messages: Iterable[StoredMessage]
    blocks: Iterable[SampleBlock]


@contextmanager
def reading_whole_night(store: Store, night_id: str) -> Iterator[WholeNight | None]:
    """Provide a night as it stands at one moment, even while it is recorded; None if it is gone.

    SQLite's errors are left to the caller.
    """
    with closing(open_to_read(store.path)) as connection:
        connection.execute("BEGIN")  # all the queries below see the same commit

        def select(columns: str, table: str, order: str) -> sqlite3.Cursor:
            sql = f"SELECT {columns} FROM {table} WHERE night = ? ORDER BY {order}"
            return connection.execute(sql, (night_id,))

        sql = f"SELECT {', '.join(NIGHT_COLUMNS)} FROM nights WHERE id = ?"
        values = connection.execute(sql, (night_id,)).fetchone()
        if values is None:
            yield None
            return
        streams = select("signal, sensor_address, sensor_name, sensor_kind", "streams", "signal")
        messages = select("seq, type, json", "messages", "seq")
        blocks = select("kind, first_s, last_s, data", "samples", "id")
        yield WholeNight(
            row=NightRow(**dict(zip(NIGHT_COLUMNS, values, strict=True))),
            streams=[Stream(*stream) for stream in streams],
            tags=[tag for (tag,) in select("tag", "tags", "rowid")],
            messages=(StoredMessage(*message) for message in messages),
            blocks=(SampleBlock(*block) for block in blocks),
        )


def add_whole_night(store: Store, night: WholeNight, *, before: Sequence[str]) -> None:
    """Add a night, so that it appears whole or not at all. Only one process may call this at once.

    It takes the place of any night of the same id, whose tags it keeps. It is listed before the
    nights that `before` names.
    """
    try:
        with closing(open_database(store.data_dir)) as connection:
            _delete_rows(connection, _DRAFT_ID)  # a kill may have left one
            _write_draft(connection, night)
            with connection:
                _turn_draft_into_night(connection, night)
                connection.executemany(_MOVE_TO_END_OF_LIST, [(later,) for later in before])
    except (sqlite3.Error, OSError) as error:
        raise StoreError(f"can't save to {store.path}: {error}. {hint_at(error)}") from error


def _delete_rows(connection: sqlite3.Connection, night_id: str, spared_table: str = "") -> None:
    for table, sql in DELETE_NIGHT.items():
        if table != spared_table:
            connection.execute(sql, (night_id,))


def _write_draft(connection: sqlite3.Connection, night: WholeNight) -> None:
    uncommitted_bytes = 0

    def insert(sql: str, values: tuple[object, ...], size_bytes: int) -> None:
        nonlocal uncommitted_bytes
        connection.execute(sql, (_DRAFT_ID, *values))
        uncommitted_bytes += size_bytes
        if uncommitted_bytes >= _BYTES_PER_COMMIT:
            connection.commit()
            uncommitted_bytes = 0

    insert_block = "INSERT INTO samples (night, kind, first_s, last_s, data) VALUES (?, ?, ?, ?, ?)"
    for block in night.blocks:
        insert(insert_block, block, len(block.data))
    for message in night.messages:
        insert("INSERT OR REPLACE INTO messages VALUES (?, ?, ?, ?)", message, len(message.json))
    connection.commit()


def _turn_draft_into_night(connection: sqlite3.Connection, night: WholeNight) -> None:
    night_id = night.row.id
    _delete_rows(connection, night_id, spared_table="tags")
    connection.execute(_INSERT_NIGHT, astuple(night.row))
    for table in ("samples", "messages"):
        connection.execute(f"UPDATE {table} SET night = ? WHERE night = ?", (night_id, _DRAFT_ID))
    streams = [(night_id, *astuple(stream)) for stream in night.streams]
    connection.executemany("INSERT OR REPLACE INTO streams VALUES (?, ?, ?, ?, ?)", streams)
    tags = [(night_id, tag) for tag in night.tags]
    connection.executemany("INSERT OR IGNORE INTO tags VALUES (?, ?)", tags)
