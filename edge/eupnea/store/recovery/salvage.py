"""Copies what can still be read of a damaged store into a new one.

Rows that the new store already has are skipped, so any step may be repeated.
"""

import sqlite3
import threading
import zlib
from collections.abc import Iterable
from dataclasses import astuple

from eupnea.store.faults import READ_ERRORS
from eupnea.store.records import NIGHT_COLUMNS
from eupnea.store.recovery.reading import (
    NIGHTS_ID,
    NIGHTS_STARTED,
    OUTBOX_NIGHT,
    SAMPLES_DATA,
    SAMPLES_ID,
    SAMPLES_NIGHT,
    TAGS_NIGHT,
    TAGS_TAG,
    Row,
    readable_messages,
    readable_nights,
    rows_around_damage,
    rows_until_damage,
)
from eupnea.store.recovery.rebuilding import rebuild_lost_nights

_RECENT_NIGHTS = 2
"""How many of the newest nights are copied whole before recording goes on."""
_ROWS_PER_BATCH = 2000
_IDS_PER_PROBE = 200
"""How many rows are asked for singly where a batch can't be read: more than one page holds."""
_MOST_EMPTY_PROBES = 500
"""So many probes in succession span more rows than one lost branch of the table."""
_ABOVE_ANY_OLD_SAMPLE_ID = 2**40


def copy_recent(damaged: sqlite3.Connection, new: sqlite3.Connection) -> None:
    """Copy what recording needs: the list of nights, the outbox, and the newest nights whole.

    Their samples have the highest ids. Once those are copied, no new sample takes an id that
    `copy_rest` will need for an old one.
    """
    nights = _copy_list_of_nights(damaged, new)
    _insert(new, "streams", rows_around_damage(damaged, "SELECT * FROM streams ORDER BY rowid"))
    _copy_tags(damaged, new, set(nights))
    outbox_rows = rows_around_damage(damaged, "SELECT * FROM outbox ORDER BY id")
    _insert(new, "outbox", outbox_rows)

    newest_nights = nights[-_RECENT_NIGHTS:]
    nights_in_outbox = [row[OUTBOX_NIGHT] for row in outbox_rows]
    for night in {*newest_nights, *nights_in_outbox}:
        _copy_messages(damaged, new, night)

    first_id = _first_sample_id(damaged, newest_nights)
    never_stop = threading.Event()
    _copy_samples(damaged, new, after_id=first_id - 1, stop=never_stop)


def copy_rest(damaged: sqlite3.Connection, new: sqlite3.Connection, stop: threading.Event) -> None:
    """Copy the messages and samples of every night that the new store lists, until `stop`."""
    for (night,) in new.execute("SELECT id FROM nights").fetchall():
        if not stop.is_set():
            _copy_messages(damaged, new, night)
    _copy_samples(damaged, new, after_id=-1, stop=stop)


def reserve_old_sample_ids(new: sqlite3.Connection) -> None:
    """Insert a placeholder with a high id, so that new samples can't collide with salvaged ones.

    SQLite gives each new row an id above the highest. The placeholder belongs to no night.
    """
    no_night = ""
    no_kind = ""
    no_data = zlib.compress(b"")
    _insert(new, "samples", [(_ABOVE_ANY_OLD_SAMPLE_ID, no_night, no_kind, 0, 0, no_data)])


def _insert(new: sqlite3.Connection, table: str, rows: list[Row]) -> None:
    """Insert the rows in one transaction, skipping those that the table has or refuses."""
    if not rows:
        return
    placeholders = ", ".join("?" for _ in rows[0])
    with new:
        new.executemany(f"INSERT OR IGNORE INTO {table} VALUES ({placeholders})", rows)


def _copy_list_of_nights(damaged: sqlite3.Connection, new: sqlite3.Connection) -> list[str]:
    """Copy the nights' rows, rebuilding any that are lost. Return their ids, oldest first."""
    rows = readable_nights(damaged)
    rebuilt_nights = rebuild_lost_nights(damaged, {row[NIGHTS_ID] for row in rows})
    if rebuilt_nights:
        # A rebuilt night has lost its place in the list, so all are put in the order of starts.
        rows += [astuple(night) for night in rebuilt_nights]
        rows.sort(key=lambda row: row[NIGHTS_STARTED] or "")

    # Nights are listed by rowid, and these belong before any that were recorded meanwhile.
    (lowest_rowid,) = new.execute("SELECT coalesce(min(rowid), 1) FROM nights").fetchone()
    first_rowid = lowest_rowid - len(rows)
    numbered_rows = [(rowid, *row) for rowid, row in enumerate(rows, first_rowid)]
    _insert(new, f"nights (rowid, {', '.join(NIGHT_COLUMNS)})", numbered_rows)
    return [row[NIGHTS_ID] for row in rows]


def _copy_tags(damaged: sqlite3.Connection, new: sqlite3.Connection, nights: set[str]) -> None:
    """Copy the tags that are still text, and belong to one of these nights."""
    rows = rows_around_damage(damaged, "SELECT * FROM tags ORDER BY rowid")
    sound_rows = [
        row for row in rows if row[TAGS_NIGHT] in nights and isinstance(row[TAGS_TAG], str)
    ]
    _insert(new, "tags", sound_rows)


def _copy_messages(damaged: sqlite3.Connection, new: sqlite3.Connection, night: str) -> None:
    rows = [row for row, _ in readable_messages(damaged, night)]
    _insert(new, "messages", rows)


def _first_sample_id(damaged: sqlite3.Connection, nights: Iterable[str]) -> int:
    """Return the lowest id among these nights' rows of samples, or 0 if none can be read."""
    sql = "SELECT id FROM samples WHERE night = ? ORDER BY id LIMIT 1"
    first_ids: list[int] = []
    for night in nights:
        for (first_id,) in rows_until_damage(damaged, sql, night):
            first_ids.append(first_id)
    return min(first_ids, default=0)


def _copy_samples(
    damaged: sqlite3.Connection, new: sqlite3.Connection, *, after_id: int, stop: threading.Event
) -> None:
    """Copy the sound rows of samples whose ids are above `after_id`, until `stop`.

    They are read in batches. Where a bad page spoils a batch, the next ids are probed one by one,
    which gets past that page. A long run of probes that find nothing is taken for the table's end.
    """
    batch_sql = f"SELECT * FROM samples WHERE id > ? ORDER BY id LIMIT {_ROWS_PER_BATCH}"
    empty_probes = 0
    while not stop.is_set() and empty_probes < _MOST_EMPTY_PROBES:
        try:
            rows = damaged.execute(batch_sql, (after_id,)).fetchall()
        except READ_ERRORS:
            rows = _probe_samples(damaged, range(after_id + 1, after_id + _IDS_PER_PROBE + 1))
            after_id += _IDS_PER_PROBE
        else:
            if not rows:
                return
            # Always move on, even if damage has given the last row a lower id.
            after_id = max(after_id + 1, rows[-1][SAMPLES_ID])

        if rows:
            empty_probes = 0
        else:
            empty_probes += 1
        _insert_sound_samples(new, rows)


def _probe_samples(damaged: sqlite3.Connection, ids: range) -> list[Row]:
    """Ask for each of these rows of samples by itself, and return those that can be read."""
    rows = []
    for sample_id in ids:
        rows += rows_until_damage(damaged, "SELECT * FROM samples WHERE id = ?", sample_id)
    return rows


def _insert_sound_samples(new: sqlite3.Connection, rows: list[Row]) -> None:
    """Insert the rows of samples whose data is intact, and whose night the new store lists."""
    listed_nights = {night for (night,) in new.execute("SELECT id FROM nights")}
    sound_rows = [
        row for row in rows if row[SAMPLES_NIGHT] in listed_nights and _is_intact(row[SAMPLES_DATA])
    ]
    _insert(new, "samples", sound_rows)


def _is_intact(data: bytes) -> bool:
    """Return whether a block of samples decompresses, which also tests its checksum."""
    try:
        zlib.decompress(data)
    except (zlib.error, TypeError):
        return False
    return True
