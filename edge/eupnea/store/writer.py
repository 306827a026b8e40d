"""Batches writes into few transactions, and holds on to them while the disk refuses."""

import logging
import sqlite3
import threading
from collections import deque
from collections.abc import Iterable
from dataclasses import astuple, replace
from pathlib import Path

from eupnea.messages import Message, State, Summary
from eupnea.samples import Samples
from eupnea.store.database import DELETE_NIGHT, open_database, reserve_log
from eupnea.store.faults import hint_at, is_damage
from eupnea.store.records import NIGHT_COLUMNS, SAMPLE_KINDS, NightRow, encode_samples
from eupnea.store.recovery.set_aside import DamagedStoreRescue, store_identity
from eupnea.streams import Stream

log = logging.getLogger(__name__)

_MOST_PENDING_STATEMENTS = 40_000
"""About a night of the fastest sensor, rows and all. Beyond this the oldest are dropped."""
_DAMAGE_CHECK_PATIENCE_S = 2
_SALVAGE_PATIENCE_S = 30

# An existing row is updated and not replaced, so it keeps its rowid: its place in the list.
_SAVE_NIGHT = f"""
    INSERT INTO nights ({", ".join(NIGHT_COLUMNS)})
    VALUES ({", ".join(f":{column}" for column in NIGHT_COLUMNS)})
    ON CONFLICT (id) DO UPDATE
    SET {", ".join(f"{column} = excluded.{column}" for column in NIGHT_COLUMNS)}
"""
_INSERT_SAMPLES = "INSERT INTO samples (night, kind, first_s, last_s, data) VALUES (?, ?, ?, ?, ?)"
_INSERT_STREAM = "INSERT OR REPLACE INTO streams VALUES (?, ?, ?, ?, ?)"
_INSERT_MESSAGE = "INSERT OR REPLACE INTO messages VALUES (?, ?, ?, ?)"
_DELETE_RESULTS = "DELETE FROM messages WHERE night = ? AND type IN ('minute', 'event')"


class StoreWriter:
    """Gathers changes to the store in memory, and saves them in one transaction at each `commit`.

    A disk that refuses raises nothing, since it must not stop a recording: `problem` says what
    is wrong, and the changes wait for the next commit. A damaged store is set aside for a new one.
    """

    def __init__(self, data_dir: Path) -> None:
        self.problem: str | None = None
        """Why saving fails, as a sentence for the user; None while it works."""
        self.rescue = DamagedStoreRescue(data_dir)
        self.damage_check: threading.Thread | None = None
        """A thread that looks for damage. It gets a moment to finish when the writer closes."""

        self._data_dir = data_dir
        self._connection: sqlite3.Connection | None = None
        self._opened_identity: int | None = None
        """The identity of the file that was last opened. See `store_identity`."""
        self._damaged_identity: int | None = None
        """The identity of a damaged file that has yet to be set aside."""

        self._pending_nights: dict[str, NightRow] = {}
        self._pending_samples: dict[tuple[str, str], list[Samples]] = {}
        """Chunks by their night and kind. Each list becomes one row."""
        self._pending_statements: deque[tuple[str, tuple[object, ...]]] = deque(
            maxlen=_MOST_PENDING_STATEMENTS
        )

    def save_night(self, row: NightRow) -> None:
        """Insert or update a night's row at the next commit, with the values that it has then."""
        self._pending_nights[row.id] = row

    def add_stream(self, night: str, stream: Stream) -> None:
        """Record the sensor of a further stream. The night's own row names the main one."""
        self.add_statement(_INSERT_STREAM, (night, *astuple(stream)))

    def add_samples(self, night: str, samples: Samples, kind: str | None = None) -> None:
        """Add samples to a night. Unless a `kind` is given, it is the one for their type."""
        if len(samples.times_s) == 0:
            return
        if not kind:
            kind = SAMPLE_KINDS[type(samples)]
        self._pending_samples.setdefault((night, kind), []).append(samples)

    def add_messages(self, messages: Iterable[Message]) -> None:
        """Add messages to their nights, except those of the type `state`.

        A summary is stored without its person, who may be renamed or removed, or give it away.
        """
        for message in messages:
            if isinstance(message.body, Summary):
                message = replace(message, body=replace(message.body, person=None))
            if not isinstance(message.body, State):
                values = (message.night, message.seq, message.body.type, message.to_json())
                self.add_statement(_INSERT_MESSAGE, values)

    def delete_results(self, night: str) -> None:
        """Delete a night's minutes and events, so that it can be scored anew."""
        self.add_statement(_DELETE_RESULTS, (night,))

    def delete_night(self, night: str) -> None:
        """Delete a night from every table at the next commit. The file does not shrink."""
        for sql in DELETE_NIGHT.values():
            self.add_statement(sql, (night,))

    def add_statement(self, sql: str, parameters: tuple[object, ...]) -> None:
        """Run this SQL at the next commit, after the statements that were added before it."""
        self._pending_statements.append((sql, parameters))

    def commit(self) -> None:
        """Save all that is pending, or none of it.

        A failure sets `problem` and keeps the changes, so that the next call tries them again.
        """
        self._turn_samples_into_statements()
        has_changes = bool(self._pending_nights or self._pending_statements)
        if not has_changes and not self._damaged_identity:
            return
        try:
            self._write_replacing_a_damaged_store()
        except (sqlite3.Error, OSError) as error:
            self._note_problem(error)
            return
        if self.problem:
            log.warning("Saving works again.")
        self.problem = None
        self._pending_nights.clear()
        self._pending_statements.clear()

    def report_damage(self, identity: int | None) -> None:
        """Have the next commit set aside the file with this identity. Any thread may call this."""
        self._damaged_identity = identity

    def resume_salvage(self) -> None:
        """Take up any unfinished salvage at once, instead of at the first commit."""
        try:
            self.rescue.resume_salvage()
        except (sqlite3.Error, OSError) as error:
            self._note_problem(error)

    def close(self, *, patience_s: float | None = _SALVAGE_PATIENCE_S) -> None:
        """Commit what is pending, and close the store.

        A salvage that is still running gets `patience_s` to finish, or with None all that it needs.
        """
        if self.damage_check:
            self.damage_check.join(_DAMAGE_CHECK_PATIENCE_S)
        self.commit()
        self._disconnect()
        self.rescue.close(patience_s)

    def _turn_samples_into_statements(self) -> None:
        """Join the pending chunks into one row for each night and kind, and queue those rows."""
        for (night, kind), chunks in self._pending_samples.items():
            first_s = float(chunks[0].times_s[0])
            last_s = float(chunks[-1].times_s[-1])
            data = encode_samples(chunks)
            self.add_statement(_INSERT_SAMPLES, (night, kind, first_s, last_s, data))
        self._pending_samples.clear()

    def _note_problem(self, error: Exception) -> None:
        """Set `problem` and warn of it, unless saving was failing already."""
        if not self.problem:
            self.problem = f"Can't save to {self._data_dir}: {error}. {hint_at(error)}"
            log.warning("%s Going on in memory until that is mended.", self.problem)

    def _write_replacing_a_damaged_store(self) -> None:
        """Write what is pending. If the store proves damaged, write it into a new one instead."""
        try:
            self._write()
        except sqlite3.Error as error:
            if not is_damage(error):
                raise
            self._damaged_identity = self._opened_identity
            self._write()

    def _write(self) -> None:
        """Run the pending changes as one transaction: the nights' rows, and then the rest."""
        connection = self._current_connection()
        night_values = [vars(row) for row in self._pending_nights.values()]
        with connection:
            connection.executemany(_SAVE_NIGHT, night_values)
            for sql, parameters in self._pending_statements:
                connection.execute(sql, parameters)

    def _current_connection(self) -> sqlite3.Connection:
        """Return a connection to the file that is the store at this moment.

        A file that is known to be damaged is set aside first. Another process may also have
        replaced the file, and a connection to the old one would go on writing there.
        """
        if self._damaged_identity or self._opened_identity != store_identity(self._data_dir):
            self._disconnect()
        if self._damaged_identity:
            self.rescue.set_aside(self._damaged_identity)
            self._damaged_identity = None
        if self._connection is None:
            self.rescue.resume_salvage()
            try:
                self._connection = open_database(self._data_dir)
            finally:
                # Also after a failure, since a file that is too damaged to open must be set aside.
                self._opened_identity = store_identity(self._data_dir)
            reserve_log(self._connection, self._data_dir)
        return self._connection

    def _disconnect(self) -> None:
        connection = self._connection
        self._connection = None  # first, so that it is forgotten even if closing it fails
        if connection is not None:
            connection.close()
