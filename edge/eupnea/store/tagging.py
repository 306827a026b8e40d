"""Changes a night's tags, beside whatever else is writing to the store."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing

from eupnea.errors import StoreError
from eupnea.person.tags import tidied
from eupnea.store.answers import changing_answers
from eupnea.store.database import open_database
from eupnea.store.faults import hint_at
from eupnea.store.reader import Store


def change_tags(
    store: Store, night: str, *, add: Sequence[str] = (), remove: Sequence[str] = ()
) -> list[str]:
    """Gives the tags as stored: one that is known in another letter case keeps that spelling."""
    known = {tag.casefold(): tag for tags in store.tags().values() for tag in tags}
    added, removed = (
        [known.setdefault(tag.casefold(), tag) for tag in map(tidied, tags)]
        for tags in (add, remove)
    )
    try:
        with closing(open_database(store.data_dir)) as connection, connection:
            for sql, tags in (
                ("DELETE FROM tags WHERE night = ? AND tag = ?", removed),
                ("INSERT OR IGNORE INTO tags VALUES (?, ?)", added),
            ):
                connection.executemany(sql, [(night, tag) for tag in tags])
    except (sqlite3.Error, OSError) as error:
        raise StoreError(f"can't save to {store.path}: {error}. {hint_at(error)}") from error
    return added + removed


def mark_treatments(store: Store, tags: Sequence[str], *, is_treatment: bool) -> None:
    """Record whether these tags are treatments, on whichever night they stand."""
    with changing_answers(store.data_dir) as answers:
        answers.treatments |= {tidied(tag).casefold(): is_treatment for tag in tags}
