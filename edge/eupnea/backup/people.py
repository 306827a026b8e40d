"""Joins the people of a backup with those of a store, without taking two for one."""

from collections import Counter

from eupnea.backup.matching import NightMatcher
from eupnea.backup.reading import OpenBackup
from eupnea.errors import UsageError
from eupnea.person.people import Person
from eupnea.person.treatment import with_earlier_record
from eupnea.store.household.model import Household
from eupnea.store.reader import Store


def merge_people(
    backup: OpenBackup, store: Store, household: Household, name_for_unnamed: str | None
) -> dict[str, Person]:
    """Add the backup's people to the household. Return its person for each id in the backup."""
    backed_up = backup.household
    if name_for_unnamed is not None and backed_up.unnamed_person is None:
        raise UsageError("everyone in this backup has a name, so give none")
    was_unused = household.is_unused
    counterparts = {}
    for person in backed_up.people:
        if person.name is None and name_for_unnamed is not None:
            counterpart: Person | None = household.get_or_add(name_for_unnamed)
        else:
            counterpart = _known_counterpart(person, household)
        if counterpart is None and person.name is None:
            counterpart = _owner_of_their_nights(person, backup, store, household)
        if counterpart is None and person.name is None:
            counterpart = _unnamed_counterpart(backed_up, household, is_unused=was_unused)
        if counterpart is None:
            counterpart = Person(id=person.id)
            household.people.append(counterpart)
        _fill_in(counterpart, person, household)
        counterparts[person.id] = counterpart
    if was_unused:
        household.people = [one for one in household.people if one in counterparts.values()]

    for source, checklist in backed_up.unclaimed_checklists.items():
        household.unclaimed_checklists.setdefault(source, checklist)
    for tag, is_treatment in backed_up.unclaimed_treatment_tags.items():
        household.unclaimed_treatment_tags.setdefault(tag, is_treatment)
    return counterparts


def _known_counterpart(person: Person, household: Household) -> Person | None:
    """Return the household's person with the same id or name, if there is one.

    Where either has no name, a sensor in common shows it too, as on a new machine that recorded
    before the backup was restored.
    """
    same = household.with_id(person.id)
    if same is None and person.name:
        same = household.find(person.name)
    if same:
        return same
    for candidate in household.people:
        shares_sensor = any(candidate.has_sensor(sensor) for sensor in person.sensors)
        if shares_sensor and not (candidate.name and person.name):
            return candidate
    return None


def _owner_of_their_nights(
    person: Person, backup: OpenBackup, store: Store, household: Household
) -> Person | None:
    """Return whoever has most of this person's nights already, as after an earlier restore."""
    owners = household.owners(store.nights(), store.summaries())
    matcher = NightMatcher(store, owners)
    nights_by_owner: Counter[str] = Counter()
    for night in backup.nights:
        if backup.household.stated_owner_of(night.row) is person:
            stored = matcher.match(night, owner=None)
            owner = owners[stored.id] if stored else None
            if owner:
                nights_by_owner[owner.id] += 1
    if not nights_by_owner:
        return None
    return household.with_id(max(nights_by_owner, key=nights_by_owner.__getitem__))


def _unnamed_counterpart(
    backed_up: Household, household: Household, *, is_unused: bool
) -> Person | None:
    """Return the store's unnamed person as the backup's, unless they may well be two people."""
    unnamed = household.unnamed_person
    if unnamed and not is_unused and not backed_up.is_home_of_one:
        raise UsageError(
            "this backup is of several people, and one of them has no name, as has someone here. "
            "Give that person's name, on the page or with --person. If it is you, name yourself "
            "here first"
        )
    return unnamed


def _fill_in(person: Person, backed_up: Person, household: Household) -> None:
    """Give a person what a backup says of them, wherever the store says nothing."""
    if person.name is None and backed_up.name and not household.find(backed_up.name):
        person.name = backed_up.name
    person.birth_year = person.birth_year or backed_up.birth_year
    person.sex = person.sex or backed_up.sex
    if person.pacemaker is None:
        person.pacemaker = backed_up.pacemaker
    if person.checklist.is_blank:
        person.checklist = backed_up.checklist
    person.treatment_tags = backed_up.treatment_tags | person.treatment_tags
    for period in backed_up.treatments:
        person.treatments = with_earlier_record(person.treatments, period)
    for sensor in backed_up.sensors:
        if household.owner_of_sensor(sensor) is None:
            person.sensors.append(sensor)
