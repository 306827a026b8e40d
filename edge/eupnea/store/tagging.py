"""Changes a night's tags, beside whatever else is writing to the store."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing

from eupnea.errors import StoreError
from eupnea.person.tags import normalise_tag
from eupnea.store.database import open_database
from eupnea.store.faults import hint_at
from eupnea.store.reader import Store
from eupnea.store.records import NightRow

_DELETE_TAG = "DELETE FROM tags WHERE night = ? AND tag = ?"
_INSERT_TAG = "INSERT OR IGNORE INTO tags VALUES (?, ?)"


def change_tags(
    store: Store, night: str, *, add: Sequence[str] = (), remove: Sequence[str] = ()
) -> list[str]:
    """Add and remove a night's tags in one transaction, and return them as they are stored.

    A tag that any night already has in another letter case keeps that spelling.
    """
    spellings = _stored_spellings(store)
    added = _respell(add, spellings)
    removed = _respell(remove, spellings)
    try:
        with closing(open_database(store.data_dir)) as connection, connection:
            connection.executemany(_DELETE_TAG, [(night, tag) for tag in removed])
            connection.executemany(_INSERT_TAG, [(night, tag) for tag in added])
    except (sqlite3.Error, OSError) as error:
        raise StoreError(f"can't save to {store.path}: {error}. {hint_at(error)}") from error
    return added + removed


def _stored_spellings(store: Store) -> dict[str, str]:
    """Return the spelling of every tag in the store, by its case-folded text."""
    spellings = {}
    for tags in store.tags().values():
        for tag in tags:
            spellings[tag.casefold()] = tag
    return spellings


def _respell(typed_tags: Sequence[str], spellings: dict[str, str]) -> list[str]:
    """Return the tags tidied and in their known spellings. New ones are added to `spellings`."""
    respelled = []
    for typed_tag in typed_tags:
        tag = normalise_tag(typed_tag)
        spelling = spellings.setdefault(tag.casefold(), tag)
        respelled.append(spelling)
    return respelled


def mark_treatments(
    store: Store, night: NightRow, tags: Sequence[str], *, is_treatment: bool
) -> None:
    """Record whether these tags are treatments, on every night of this night's person."""
    with store.changing_household() as household:
        owner = household.stated_owner_of(night)
        answers = owner.treatment_tags if owner else household.unclaimed_treatment_tags
        for tag in tags:
            answers[normalise_tag(tag).casefold()] = is_treatment
