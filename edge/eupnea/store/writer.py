"""Batches writes into few transactions, and holds on to them while the disk refuses."""

import logging
import sqlite3
from collections import deque
from collections.abc import Iterable
from dataclasses import astuple, fields
from pathlib import Path

from eupnea.messages import Message, State
from eupnea.samples import Samples
from eupnea.store.database import DELETE_NIGHT, open_database
from eupnea.store.records import NightRow, encode, kind_of
from eupnea.streams import Stream

log = logging.getLogger(__name__)
# About a night of the fastest sensor, rows and all.
_MOST_HELD = 40_000
_COLUMNS = [field.name for field in fields(NightRow)]
_SAVE_NIGHT = (
    f"INSERT INTO nights ({', '.join(_COLUMNS)}) VALUES (:{', :'.join(_COLUMNS)}) "
    f"ON CONFLICT (id) DO UPDATE SET {', '.join(f'{c} = excluded.{c}' for c in _COLUMNS)}"
)


class StoreWriter:
    def __init__(self, data_dir: Path) -> None:
        self.problem: str | None = None
        self._data_dir = data_dir
        self._connection: sqlite3.Connection | None = None
        self._nights: dict[str, NightRow] = {}
        self._samples: dict[tuple[str, str], list[Samples]] = {}
        self._statements: deque[tuple[str, tuple[object, ...]]] = deque(maxlen=_MOST_HELD)

    def save_night(self, row: NightRow) -> None:
        self._nights[row.id] = row

    def add_stream(self, night: str, stream: Stream) -> None:
        """One beside the main stream, which the night's own row describes."""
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

    def delete_night(self, night: str) -> None:
        for sql in DELETE_NIGHT:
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
        if not (self._nights or self._statements):
            return
        try:
            self._connection = connection = self._connection or open_database(
                self._data_dir, migrate=True
            )
            with connection:
                connection.executemany(_SAVE_NIGHT, map(vars, self._nights.values()))
                for sql, parameters in self._statements:
                    connection.execute(sql, parameters)
        except (sqlite3.Error, OSError) as error:
            if not self.problem:
                self.problem = f"Can't save to {self._data_dir}: {error}. Is the disk full?"
                log.warning("%s Going on in memory until there is room.", self.problem)
            return
        if self.problem:
            log.warning("Saving works again.")
        self.problem = None
        self._nights.clear()
        self._statements.clear()

    def close(self) -> None:
        self.commit()
        if self._connection:
            self._connection.close()
