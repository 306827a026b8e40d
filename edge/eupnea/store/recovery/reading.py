"""Reads what can still be read from the tables of a damaged store.

The rows stay plain tuples, and their values are found by position. Damage can leave anything in a
row, and all but the few values that are looked at are only copied.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from eupnea.messages import Message
from eupnea.signals import SIGNALS
from eupnea.store.faults import READ_ERRORS
from eupnea.store.records import NIGHT_COLUMNS

Row = tuple[Any, ...]

# Positions of columns, named as TABLE_COLUMN.
NIGHTS_ID = NIGHT_COLUMNS.index("id")
NIGHTS_SIGNAL = NIGHT_COLUMNS.index("signal")
NIGHTS_STARTED = NIGHT_COLUMNS.index("started")
SAMPLES_ID = 0
SAMPLES_NIGHT = 1
SAMPLES_DATA = -1
MESSAGES_JSON = 3
OUTBOX_NIGHT = 2
TAGS_NIGHT = 0
TAGS_TAG = 1


def rows_until_damage(damaged: sqlite3.Connection, sql: str, *parameters: object) -> list[Row]:
    """Return a query's rows up to the first one that can't be read."""
    rows: list[Row] = []
    with suppress(*READ_ERRORS):
        for row in damaged.execute(sql, parameters):
            rows.append(row)
    return rows


def rows_around_damage(damaged: sqlite3.Connection, sql: str, *parameters: object) -> list[Row]:
    """Return a query's rows on either side of a bad page, by reading from both ends.

    `sql` must end in an ORDER BY clause that gives no direction.
    """
    from_start = rows_until_damage(damaged, f"{sql} ASC", *parameters)
    from_end = rows_until_damage(damaged, f"{sql} DESC", *parameters)
    in_order = from_start + from_end[::-1]
    # Where nothing is damaged, both passes give every row. A dict keeps the first of each.
    return list(dict.fromkeys(in_order))


def readable_nights(damaged: sqlite3.Connection) -> list[Row]:
    """Return the rows of the `nights` table that can be read and name a known signal."""
    rows = rows_around_damage(damaged, "SELECT * FROM nights ORDER BY rowid")
    return [row for row in rows if row[NIGHTS_SIGNAL] in SIGNALS]


def readable_messages(damaged: sqlite3.Connection, night: str) -> Iterator[tuple[Row, Message]]:
    """Yield each of a night's rows of messages whose JSON is still valid, with its message."""
    sql = "SELECT * FROM messages WHERE night = ? ORDER BY seq"
    for row in rows_around_damage(damaged, sql, night):
        try:
            message = Message.from_json(row[MESSAGES_JSON])
        except (ValueError, KeyError, TypeError):
            continue
        yield row, message
