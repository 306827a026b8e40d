"""Adds to a store what it lacks of a backup. Nothing is deleted, and no night is doubled."""

import shutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from eupnea.backup.matching import NightMatcher
from eupnea.backup.people import merge_people
from eupnea.backup.reading import BackedUpNight, OpenBackup, open_backup
from eupnea.errors import StoreError, UsageError
from eupnea.person.people import Person
from eupnea.presentation.sentences.numbers import format_count
from eupnea.presentation.sentences.people import name_of
from eupnea.store.fetched_files import FOLDER_NAME
from eupnea.store.household.model import Household
from eupnea.store.locks import check_not_recording, hold_restoring
from eupnea.store.reader import Store
from eupnea.store.records import NightRow, first_free_id
from eupnea.store.tagging import change_tags
from eupnea.store.whole_nights import add_whole_night
from eupnea.system.private_files import give_to_directory_owner, write_atomically

_ROOM_FOR_TONIGHT_BYTES = 50 * 10**6
# In the store, a night takes up to this many times its unpacked size in a backup.
_STORED_PER_BYTE = 2


@dataclass
class Restored:
    """What a restore did, by the ids that the nights have in the store."""

    added: list[str] = field(default_factory=list)
    completed: list[str] = field(default_factory=list)
    """Those of which the store had only the beginning."""
    present: list[str] = field(default_factory=list)
    """Those that it had already."""
    never_backed_up: list[str] = field(default_factory=list)
    """Those that could not be read when the backup was made."""
    owner_of_unnamed: str | None = None
    """In a home of several, who got what had no name in the backup."""

    def describe(self) -> str:
        sentences = [f"Added {format_count(len(self.added), 'night')}."]
        if self.completed:
            sentences.append(f"Completed {format_count(len(self.completed), 'night')}.")
        if self.present:
            sentences.append(f"Already here: {format_count(len(self.present), 'night')}.")
        if self.never_backed_up:
            count = format_count(len(self.never_backed_up), "night")
            sentences.append(f"Too damaged to be backed up: {count}.")
        if self.owner_of_unnamed:
            sentences.append(f"What has no name in the backup went to {self.owner_of_unnamed}.")
        return " ".join(sentences)


class _Step(NamedTuple):
    """What is to become of one backed-up night."""

    night: BackedUpNight
    night_id: str
    stored: NightRow | None


def restore(path: Path, store: Store, person: str | None = None) -> Restored:
    """Restore a backup. `person` names whoever has no name in it.

    The people are saved first, and each night then appears whole. So after an interruption the
    same call finishes the work.
    """
    with open_backup(path) as backup, hold_restoring(store.data_dir):
        with store.changing_household() as household:
            counterparts = merge_people(backup, store, household, person)
            steps = _plan(backup, store, household, counterparts)
            unnamed = backup.household.unnamed_person
            if unnamed and person is not None:
                _give_nights(unnamed, counterparts[unnamed.id], backup, steps, household)
            _check_room(backup, steps, store)
        restored = Restored(never_backed_up=backup.unreadable_nights)
        if unnamed and not household.is_home_of_one:
            restored.owner_of_unnamed = name_of(counterparts[unnamed.id])
        own_nights = store.nights()
        for step in steps:
            _carry_out(step, backup, store, own_nights, restored)
        _add_fetched_files(backup, store.data_dir)
    return restored


def _plan(
    backup: OpenBackup, store: Store, household: Household, counterparts: dict[str, Person]
) -> list[_Step]:
    """Decide what becomes of each night, and note in the household whose each new one is."""
    stored_nights = store.nights()
    matcher = NightMatcher(store, household.owners(stored_nights, store.summaries()))
    taken_ids = {row.id for row in stored_nights}
    backed_up_ids = {night.row.id for night in backup.nights}
    steps = []
    for night in backup.nights:
        backed_up_owner = backup.household.stated_owner_of(night.row)
        owner = counterparts[backed_up_owner.id] if backed_up_owner else None
        stored = matcher.match(night, owner)
        if stored:
            steps.append(_Step(night, stored.id, stored))
            continue
        night_id = night.row.id
        if night_id in taken_ids:
            night_id = first_free_id(night_id, taken_ids | backed_up_ids)
        taken_ids.add(night_id)
        household.night_owners[night_id] = owner.id if owner else None
        steps.append(_Step(night, night_id, stored=None))
    return steps


def _give_nights(
    backed_up: Person, person: Person, backup: OpenBackup, steps: list[_Step], household: Household
) -> None:
    """Give a person those of their nights that an earlier restore took for someone else's."""
    for step in steps:
        if step.stored and backup.household.stated_owner_of(step.night.row) is backed_up:
            household.give_night(step.stored, person)


def _check_room(backup: OpenBackup, steps: list[_Step], store: Store) -> None:
    """Refuse a restore that would fill the disk, on which tonight is to be recorded too."""
    new_share = sum(1 for step in steps if step.stored is None) / max(len(steps), 1)
    needed_bytes = _STORED_PER_BYTE * new_share * backup.unpacked_bytes
    spare_bytes = shutil.disk_usage(store.data_dir).free - _ROOM_FOR_TONIGHT_BYTES
    if needed_bytes and needed_bytes > spare_bytes:
        raise StoreError(
            f"restoring needs about {needed_bytes / 1e6:.0f} MB, and {store.data_dir} can spare "
            f"{max(spare_bytes, 0) / 1e6:.0f}; nothing is changed"
        )


def _carry_out(
    step: _Step, backup: OpenBackup, store: Store, own_nights: list[NightRow], restored: Restored
) -> None:
    """Add or complete one night, or else give the stored one the tags that it lacks."""
    row = step.night.row
    if step.stored and not _is_only_begun(step.stored, row, store):
        missing_tags = set(step.night.tags) - set(store.tags_of(step.night_id))
        if missing_tags:
            change_tags(store, step.night_id, add=step.night.tags)
        restored.present.append(step.night_id)
        return
    # The list's order stands for time, so the store's own nights must stay after older ones.
    later = [own.id for own in own_nights if own.id != step.night_id and not _is_earlier(own, row)]
    add_whole_night(store, backup.whole_night(step.night, step.night_id), before=later)
    if step.stored:
        restored.completed.append(step.night_id)
    else:
        restored.added.append(step.night_id)


def _is_only_begun(stored: NightRow, backed_up: NightRow, store: Store) -> bool:
    """Return whether the store has less of this live night, as from a backup made during it."""
    if stored.id != backed_up.id or stored.origin != "live":
        return False
    try:
        check_not_recording(stored, store.data_dir)
    except UsageError:
        return False
    return (backed_up.reached_s, backed_up.finished) > (stored.reached_s, stored.finished)


def _is_earlier(first: NightRow, second: NightRow) -> bool:
    if not (first.start and second.start):
        return False
    return first.start.timestamp() < second.start.timestamp()


def _add_fetched_files(backup: OpenBackup, data_dir: Path) -> None:
    """Add the recordings from rings of which the store knows nothing."""
    folder = data_dir / FOLDER_NAME
    known = {description.stem for description in folder.glob("*.json")}
    for name, content in backup.fetched_files():
        if Path(name).stem not in known:
            folder.mkdir(mode=0o700, exist_ok=True)
            give_to_directory_owner(folder)
            write_atomically(folder / name, content)
