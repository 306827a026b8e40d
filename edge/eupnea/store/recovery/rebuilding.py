"""Rebuilds the rows that a damaged store has lost from its list of nights, using their messages."""

import sqlite3
from collections.abc import Iterator
from datetime import datetime, timedelta

from eupnea.messages import Message, Summary
from eupnea.samples import SAMPLE_TYPES
from eupnea.signals import SIGNALS
from eupnea.store.records import SAMPLE_KINDS, NightRow
from eupnea.store.recovery.reading import readable_messages, rows_until_damage


def rebuild_lost_nights(damaged: sqlite3.Connection, listed_nights: set[str]) -> list[NightRow]:
    """Return a row for each night that has messages but is not listed. Its sensor stays unknown."""
    rows = []
    for night in _nights_with_messages(damaged):
        if night in listed_nights:
            continue
        messages = [message for _, message in readable_messages(damaged, night)]
        if not messages:
            continue
        signal = _main_signal(damaged, messages[-1])
        if signal:
            rows.append(_row_from_last_message(night, signal, messages[-1]))
    return rows


def _nights_with_messages(damaged: sqlite3.Connection) -> Iterator[str]:
    """Yield the id of each night in the table of messages, in order, as far as it can be read.

    Each query jumps to the next id, so the pages in between are not read.
    """
    sql = "SELECT night FROM messages WHERE night > ? LIMIT 1"
    previous = ""
    while True:
        rows = rows_until_damage(damaged, sql, previous)
        if not rows:
            return
        (night,) = rows[0]
        # A damaged table can give back anything, and an id out of order would never end the loop.
        if not isinstance(night, str) or night <= previous:
            return
        yield night
        previous = night


def _main_signal(damaged: sqlite3.Connection, last_message: Message) -> str | None:
    """Return the signal that was scored in the night of this message, if that can be told.

    A summary names it. A night without one was a live one, so it is the first live signal of which
    the night has samples.
    """
    if isinstance(last_message.body, Summary):
        return last_message.body.signal
    sql = "SELECT DISTINCT kind FROM samples WHERE night = ?"
    stored_kinds = [kind for (kind,) in rows_until_damage(damaged, sql, last_message.night)]
    for signal in SIGNALS.values():
        if signal.is_live and SAMPLE_KINDS[SAMPLE_TYPES[signal.name]] in stored_kinds:
            return signal.name
    return None


def _row_from_last_message(night: str, signal: str, last_message: Message) -> NightRow:
    """Build a night's row from its last message, which tells when it began and how far it got."""
    since_start = timedelta(seconds=round(last_message.body.at_s))
    started = None
    if last_message.time:
        start = datetime.fromisoformat(last_message.time) - since_start
        started = start.isoformat()
    return NightRow(
        id=night,
        signal=signal,
        origin=last_message.origin,
        started=started,
        reached_s=last_message.body.at_s,
        next_seq=last_message.seq + 1,
        finished=isinstance(last_message.body, Summary),
    )
