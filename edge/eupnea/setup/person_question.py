"""The part of `eupnea setup` that asks whose the chosen sensors are."""

from collections.abc import Sequence

from eupnea.errors import UsageError
from eupnea.person.people import Person
from eupnea.person.tags import normalise_label
from eupnea.setup.asking import SetupFlags, ask, ask_yes_or_no
from eupnea.store.household.model import Household
from eupnea.store.people import nights_of
from eupnea.store.reader import Store
from eupnea_bridge.same_sensor import AddressAndName


def give_sensors_to_their_wearer(
    store: Store, sensors: Sequence[AddressAndName], flags: SetupFlags, *, pacemaker: bool
) -> None:
    """Ask whose the sensors are, and note that with their answer on the pacemaker.

    Without an answer they stay their present owner's, or go to the default person.
    """
    household = store.household()
    household.settle(store.nights(), store.summaries())
    present = _present_owner(household, sensors)
    name = flags.person or _ask_for_name(present or household.default_person, flags)
    if name is None and present:
        name = present.name
    if name is None and household.default_person is None:
        print("These sensors' nights will wait until someone claims them: see `eupnea people`.")
        return
    is_new_name = name is not None and household.find(name) is None
    names_the_unnamed = is_new_name and _is_the_unnamed_person(
        store, household, present, name, flags
    )

    with store.changing_household() as household:
        if name and names_the_unnamed:
            household.rename(household.get(None), name)
        wearer = household.get_or_add(name)
        for sensor in sensors:
            household.give_sensor(sensor, wearer, store.nights())
        # In a home of one the setting says it, and stays free to be edited.
        wearer.pacemaker = None if household.is_home_of_one else pacemaker


def _present_owner(household: Household, sensors: Sequence[AddressAndName]) -> Person | None:
    owners = [household.owner_of_sensor(sensor) for sensor in sensors]
    return next((owner for owner in owners if owner), None)


def _ask_for_name(usual: Person | None, flags: SetupFlags) -> str | None:
    """Ask for a name. This may go unanswered, so that a script whose answers end sooner works."""
    if usual is None:
        hint = ""
    elif usual.name:
        hint = f", or press Enter for {usual.name}"
    else:
        hint = ", or press Enter for none"
    while True:
        try:
            answer = ask(f"Who wears them? Type a name{hint}:", attended=flags.attended)
        except UsageError:
            return None
        try:
            return normalise_label(answer, "name") if answer else None
        except UsageError as error:
            print(f"That can't be used: {error}.")


def _is_the_unnamed_person(
    store: Store, household: Household, present: Person | None, name: str | None, flags: SetupFlags
) -> bool:
    """Return whether a new name is that of the person who has been here without one."""
    unnamed = household.unnamed_person
    if unnamed is None:
        return False
    has_these_sensors = present is unnamed
    if not nights_of(store, unnamed):
        return has_these_sensors
    question = f"Are the nights so far {name}'s too?"
    try:
        return ask_yes_or_no(question, default=has_these_sensors, attended=flags.attended)
    except UsageError:
        return has_these_sensors
