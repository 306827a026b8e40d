"""Copies what can still be read of a damaged store into a new one. Any step may be repeated."""

import os
import shutil
import sqlite3
import threading
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import astuple
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from eupnea.messages import Message, Summary
from eupnea.samples import SAMPLE_TYPES
from eupnea.signals import SIGNALS
from eupnea.store.database import EARLIER_PAGE_BYTES, PAGE_BYTES, open_to_read, schema
from eupnea.store.faults import UNREADABLE
from eupnea.store.records import COLUMNS, KINDS, NightRow

Row = tuple[Any, ...]
_BATCH = 2000
_PROBED = 200  # more rows than one page holds
_FRUITLESS_PROBES = 500  # rounds; they span more rows than one lost branch of the table
_LAYOUTS = (
    (PAGE_BYTES, "INCREMENTAL"),
    (EARLIER_PAGE_BYTES, "INCREMENTAL"),
    (EARLIER_PAGE_BYTES, "NONE"),
)
_ABOVE_ANY_OLD_ID = 2**40


@contextmanager
def opened(damaged: Path) -> Iterator[sqlite3.Connection]:
    """The damaged file itself is never written to."""
    if old := _if_readable(damaged):
        with closing(old):
            yield old
        return
    # The pages that say where the tables begin are the same in every store of one layout.
    copy = damaged.with_suffix(".copy")  # one name, so that a kill leaves no second one behind
    with ExitStack() as stack:
        stack.callback(copy.unlink, missing_ok=True)
        copy.touch(0o600)
        shutil.copyfile(damaged, copy)
        for layout in _LAYOUTS:
            replaced = _swap(copy, _catalogue(*layout))
            if old := _if_readable(copy):
                with closing(old):
                    if _night_rows(old):
                        yield old
                        return
            _swap(copy, replaced)
    with closing(sqlite3.connect(":memory:")) as nothing:
        yield nothing


def _if_readable(path: Path) -> sqlite3.Connection | None:
    with suppress(*UNREADABLE):
        connection = open_to_read(path, mode="ro")
        if _rows(connection, "SELECT 1 FROM main.sqlite_master WHERE name = 'samples'"):
            return connection
        connection.close()
    return None


def _catalogue(page_bytes: int, vacuum: str) -> dict[int, bytes]:
    """The pages that list the tables, by their offsets."""
    with closing(sqlite3.connect(":memory:")) as fresh:
        fresh.executescript(f"PRAGMA page_size = {page_bytes}; PRAGMA auto_vacuum = {vacuum};")
        fresh.executescript(schema(page_bytes))
        (last_root,) = fresh.execute("SELECT max(rootpage) FROM sqlite_master").fetchone()
        content = bytearray(fresh.serialize())
    content[28:32] = bytes(4)  # no stated length, so that the file's own is taken
    offsets = (0, *range(last_root * page_bytes, len(content), page_bytes))
    return {at: bytes(content[at : at + page_bytes]) for at in offsets}


def _swap(path: Path, pieces: dict[int, bytes]) -> dict[int, bytes]:
    """Writes each piece at its offset, and gives what stood there."""
    with path.open("r+b") as file:
        before = {at: os.pread(file.fileno(), len(piece), at) for at, piece in pieces.items()}
        for at, piece in pieces.items():
            os.pwrite(file.fileno(), piece, at)
    return before


def _rows(old: sqlite3.Connection, sql: str, *parameters: object) -> list[Row]:
    """Those before the first that can't be read."""
    rows: list[Row] = []
    with suppress(*UNREADABLE):
        for row in old.execute(sql, parameters):
            rows.append(row)
    return rows


def _from_both_ends(old: sqlite3.Connection, sql: str, *parameters: object) -> list[Row]:
    """`sql` ends in its order. The rows on either side of a bad page."""
    forward, backward = (_rows(old, f"{sql} {way}", *parameters) for way in ("ASC", "DESC"))
    return list(dict.fromkeys(forward + backward[::-1]))


def _insert(new: sqlite3.Connection, table: str, rows: list[Row]) -> None:
    if rows:
        marks = ", ".join("?" * len(rows[0]))
        with new:
            new.executemany(f"INSERT OR IGNORE INTO {table} VALUES ({marks})", rows)


def _night_rows(old: sqlite3.Connection) -> list[Row]:
    rows = _from_both_ends(old, "SELECT * FROM nights ORDER BY rowid")
    return [row for row in rows if row[1] in SIGNALS]


def copy_recent(old: sqlite3.Connection, new: sqlite3.Connection) -> None:
    """What recording needs: the list of nights, the outbox, and the newest nights whole.

    The highest sample ids come too, so that new samples take none that an old one will need.
    """
    rows = _night_rows(old)
    if rebuilt := _rebuild(old, {row[0] for row in rows}):
        rows = sorted(rows + rebuilt, key=lambda row: row[3] or "")
    # Before any night that was recorded meanwhile: their order is that of their rowids.
    (lowest,) = new.execute("SELECT coalesce(min(rowid), 1) FROM nights").fetchone()
    placed = [(rowid, *row) for rowid, row in enumerate(rows, lowest - len(rows))]
    _insert(new, f"nights (rowid, {', '.join(COLUMNS)})", placed)
    _insert(new, "streams", _from_both_ends(old, "SELECT * FROM streams ORDER BY rowid"))
    tags, nights = _from_both_ends(old, "SELECT * FROM tags ORDER BY rowid"), {r[0] for r in rows}
    _insert(new, "tags", [tag for tag in tags if tag[0] in nights and isinstance(tag[1], str)])
    _insert(new, "outbox", waiting := _from_both_ends(old, "SELECT * FROM outbox ORDER BY id"))
    newest = [row[0] for row in rows[-2:]]
    for night in {*newest, *(row[2] for row in waiting)}:
        _copy_messages(old, new, night)
    sql = "SELECT id FROM samples WHERE night = ? ORDER BY id LIMIT 1"
    first = min([row[0] for night in newest for row in _rows(old, sql, night)], default=0)
    _copy_samples(old, new, first - 1, threading.Event())


def put_off(new: sqlite3.Connection) -> None:
    """A row of no night, above which new samples get their ids, so that the old ones stay free."""
    _insert(new, "samples", [(_ABOVE_ANY_OLD_ID, "", "", 0, 0, zlib.compress(b""))])


def copy_rest(old: sqlite3.Connection, new: sqlite3.Connection, stop: threading.Event) -> None:
    for (night,) in new.execute("SELECT id FROM nights").fetchall():
        if not stop.is_set():
            _copy_messages(old, new, night)
    _copy_samples(old, new, -1, stop)


def _messages(old: sqlite3.Connection, night: str) -> Iterator[tuple[Row, Message]]:
    for row in _from_both_ends(old, "SELECT * FROM messages WHERE night = ? ORDER BY seq", night):
        with suppress(ValueError, KeyError, TypeError):
            yield row, Message.from_json(row[3])


def _copy_messages(old: sqlite3.Connection, new: sqlite3.Connection, night: str) -> None:
    _insert(new, "messages", [row for row, _ in _messages(old, night)])


def _copy_samples(
    old: sqlite3.Connection, new: sqlite3.Connection, after: int, stop: threading.Event
) -> None:
    fruitless = 0
    while not stop.is_set() and fruitless < _FRUITLESS_PROBES:
        sql = f"SELECT * FROM samples WHERE id > ? ORDER BY id LIMIT {_BATCH}"
        try:
            if not (rows := old.execute(sql, (after,)).fetchall()):
                return
            after = max(after + 1, rows[-1][0])
        except UNREADABLE:
            ids = range(after + 1, (after := after + _PROBED) + 1)
            rows = [r for n in ids for r in _rows(old, "SELECT * FROM samples WHERE id = ?", n)]
        fruitless = 0 if rows else fruitless + 1
        nights = {night for (night,) in new.execute("SELECT id FROM nights")}
        _insert(new, "samples", [row for row in rows if row[1] in nights and _is_whole(row[-1])])


def _is_whole(data: bytes) -> bool:
    try:
        zlib.decompress(data)
    except (zlib.error, TypeError):
        return False
    return True


def _rebuild(old: sqlite3.Connection, listed: set[str]) -> list[Row]:
    """Rows for nights that have lost theirs, from their messages. The sensor is not known."""
    rows, night = [], ""
    while found := _rows(old, "SELECT night FROM messages WHERE night > ? LIMIT 1", night):
        if not isinstance(found[0][0], str) or found[0][0] <= night:
            break
        night = found[0][0]
        messages = [] if night in listed else [message for _, message in _messages(old, night)]
        if messages and (signal := _signal_of(old, last := messages[-1])):
            ago = timedelta(seconds=round(last.body.at_s))
            row = NightRow(
                id=night,
                signal=signal,
                origin=last.origin,
                started=last.time and (datetime.fromisoformat(last.time) - ago).isoformat(),
                reached_s=last.body.at_s,
                next_seq=last.seq + 1,
                finished=isinstance(last.body, Summary),
            )
            rows.append(astuple(row))
    return rows


def _signal_of(old: sqlite3.Connection, last: Message) -> str | None:
    """An unfinished night was live, so its samples' kind tells."""
    if isinstance(last.body, Summary):
        return last.body.signal
    kinds = _rows(old, "SELECT DISTINCT kind FROM samples WHERE night = ?", last.night)
    live = (each for each in SIGNALS.values() if each.is_live)
    return next((each.name for each in live if (KINDS[SAMPLE_TYPES[each.name]],) in kinds), None)
