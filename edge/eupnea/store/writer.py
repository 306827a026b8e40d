"""Batches writes into few transactions, and holds on to them while the disk refuses."""

import logging
import sqlite3
import threading
from collections import deque
from collections.abc import Iterable
from dataclasses import astuple
from pathlib import Path

from eupnea.messages import Message, State
from eupnea.samples import Samples
from eupnea.store.database import DELETE_NIGHT, open_database, reserve_log
from eupnea.store.faults import hint_at, is_damage
from eupnea.store.records import COLUMNS, NightRow, encode, kind_of
from eupnea.store.recovery.set_aside import Rescue, identity_of
from eupnea.streams import Stream

log = logging.getLogger(__name__)
# About a night of the fastest sensor, rows and all.
_MOST_HELD = 40_000
_CHECK_PATIENCE_S, _SALVAGE_PATIENCE_S = 2, 30
_SAVE_NIGHT = (
    f"INSERT INTO nights ({', '.join(COLUMNS)}) VALUES (:{', :'.join(COLUMNS)}) "
    f"ON CONFLICT (id) DO UPDATE SET {', '.join(f'{c} = excluded.{c}' for c in COLUMNS)}"
)


class StoreWriter:
    def __init__(self, data_dir: Path) -> None:
        self.problem: str | None = None
        self.rescue = Rescue(data_dir)
        self.checking: threading.Thread | None = None
        """Looks for damage, and gets a moment to finish when the writer closes."""
        self._data_dir = data_dir
        self._identity: int | None = None
        self._damaged: int | None = None
        self._connection: sqlite3.Connection | None = None
        self._nights: dict[str, NightRow] = {}
        self._samples: dict[tuple[str, str], list[Samples]] = {}
        self._statements: deque[tuple[str, tuple[object, ...]]] = deque(maxlen=_MOST_HELD)

    def save_night(self, row: NightRow) -> None:
        self._nights[row.id] = row

    def add_stream(self, night: str, stream: Stream) -> None:
        """Names the sensor of a further stream. The night's own row names the main one."""
        self.add_statement(
            "INSERT OR REPLACE INTO streams VALUES (?, ?, ?, ?, ?)", (night, *astuple(stream))
        )

    def add_samples(self, night: str, samples: Samples, kind: str | None = None) -> None:
        if len(samples.times_s):
            self._samples.setdefault((night, kind or kind_of(samples)), []).append(samples)

    def add_messages(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if not isinstance(message.body, State):
                self.add_statement(
                    "INSERT OR REPLACE INTO messages VALUES (?, ?, ?, ?)",
                    (message.night, message.seq, message.body.type, message.to_json()),
                )

    def delete_results(self, night: str) -> None:
        """Deletes a night's minutes and events, for it to be scored anew."""
        sql = "DELETE FROM messages WHERE night = ? AND type IN ('minute', 'event')"
        self.add_statement(sql, (night,))

    def delete_night(self, night: str) -> None:
        for sql in DELETE_NIGHT.values():
            self.add_statement(sql, (night,))

    def add_statement(self, sql: str, parameters: tuple[object, ...]) -> None:
        self._statements.append((sql, parameters))

    def commit(self) -> None:
        """All that was added, or nothing. A failure sets `problem`, and the next call retries."""
        for (night, kind), pieces in self._samples.items():
            first_s, last_s = float(pieces[0].times_s[0]), float(pieces[-1].times_s[-1])
            self.add_statement(
                "INSERT INTO samples (night, kind, first_s, last_s, data) VALUES (?, ?, ?, ?, ?)",
                (night, kind, first_s, last_s, encode(pieces)),
            )
        self._samples.clear()
        if not (self._nights or self._statements or self._damaged):
            return
        try:
            try:
                self._write()
            except sqlite3.Error as error:
                if not is_damage(error):
                    raise
                self._damaged = self._identity
                self._write()
        except (sqlite3.Error, OSError) as error:
            self._note(error)
            return
        if self.problem:
            log.warning("Saving works again.")
        self.problem = None
        self._nights.clear()
        self._statements.clear()

    def report_damage(self, identity: int | None) -> None:
        """From any thread. The next commit sets the file with this identity aside."""
        self._damaged = identity

    def prepare(self) -> None:
        """Takes up an unfinished salvage now, where the first commit would."""
        try:
            self.rescue.go_on()
        except (sqlite3.Error, OSError) as error:
            self._note(error)

    def _note(self, error: Exception) -> None:
        if not self.problem:
            self.problem = f"Can't save to {self._data_dir}: {error}. {hint_at(error)}"
            log.warning("%s Going on in memory until that is mended.", self.problem)

    def _write(self) -> None:
        if self._damaged or self._identity != identity_of(self._data_dir):
            self._disconnect()
        if self._damaged:
            self.rescue.set_aside(self._damaged)
            self._damaged = None
        if not self._connection:
            self.rescue.go_on()
            try:
                self._connection = open_database(self._data_dir)
            finally:
                self._identity = identity_of(self._data_dir)
            reserve_log(self._connection, self._data_dir)
        with self._connection as connection:
            connection.executemany(_SAVE_NIGHT, map(vars, self._nights.values()))
            for sql, parameters in self._statements:
                connection.execute(sql, parameters)

    def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.close()

    def close(self, *, patience_s: float | None = _SALVAGE_PATIENCE_S) -> None:
        if self.checking:
            self.checking.join(_CHECK_PATIENCE_S)
        self.commit()
        self._disconnect()
        self.rescue.close(patience_s)
