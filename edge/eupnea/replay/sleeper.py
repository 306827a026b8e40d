"""Finds out whose recordings are being replayed."""

from collections.abc import Sequence
from pathlib import Path

from eupnea.person.people import Person
from eupnea.replay.playback import is_on_disk
from eupnea.store.people import night_named
from eupnea.store.reader import Store


def sleeper_of(
    files: Sequence[Path], name: str | None, store: Store, *, save: bool
) -> tuple[list[Path], Person | None]:
    """Return the files, with "last" made a night's id, and the person whom they are from.

    That is the named person. Without a name, it is the person of a stored night, or for saved
    files the default one.
    """
    files = list(files)
    is_stored_night = len(files) == 1 and not is_on_disk(files[0]) and store.find(str(files[0]))
    if is_stored_night:
        row = night_named(store, str(files[0]), name)
        return [Path(row.id)], store.owner_of(row)
    if name is None:
        default_person = store.household().get(None) if save else None
        return files, default_person
    # This household is not saved: a new person is added only with their first night, so that a
    # mistyped file leaves nobody behind.
    household = store.household()
    household.settle(store.nights(), store.summaries())
    return files, household.get_or_add(name)
