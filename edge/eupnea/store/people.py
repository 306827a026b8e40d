"""Changes to people that concern their stored nights too."""

from eupnea.errors import InputError, UsageError
from eupnea.person.people import Person
from eupnea.store.deleting import delete_night
from eupnea.store.fetched_files import erase_fetched_files
from eupnea.store.household.model import Household
from eupnea.store.locks import check_not_recording, forget_sensors, sensors_in_use
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea_bridge.same_sensor import AddressAndName


def reserve_night(store: Store, night_id: str, person: Person | None) -> None:
    """Record whose a night will be, before it is stored. So no kill can leave it another's.

    Without a person it is the default one's. Someone who is new is added.
    """
    with store.changing_household() as household:
        owner = household.get_or_add(person.name if person else None)
        household.night_owners[night_id] = owner.id


def sensor_called(store: Store, household: Household, text: str) -> AddressAndName:
    """Return the known sensor with this address or name; else take the text for a new one's."""
    known = [night.sensor for night in store.nights() if night.origin == "live"]
    for stream in store.second_sensor_streams().values():
        known.append((stream.sensor_address, stream.sensor_name))
    for person in household.people:
        known += person.sensors
    wanted = text.casefold()
    matches = {
        address: name
        for address, name in known
        if wanted in ((address or "").casefold(), (name or "").casefold())
    }
    if len(matches) > 1:
        addresses = ", ".join(str(address) for address in matches)
        raise UsageError(f"several sensors are called {text!r}; give an address: {addresses}")
    if matches:
        return matches.popitem()
    is_address = ":" in text
    return text.upper() if is_address else text, text


def nights_of(store: Store, person: Person) -> list[NightRow]:
    """Return a person's nights. Someone who has not been added yet has none."""
    household = store.household()
    known = household.find(person.name) if person.name else household.unnamed_person
    nights = store.nights()
    owners = household.owners(nights, store.summaries())
    return [night for night in nights if known and owners[night.id] is known]


def night_named(store: Store, night: str, person_name: str | None) -> NightRow:
    """Return a night by its id, or "last". With a name, it is looked for among that person's."""
    if person_name is None:
        return store.get(night)
    person = store.household().get(person_name)
    nights = nights_of(store, person)
    for row in nights:
        if row.id == night:
            return row
    if night == "last" and nights:
        return nights[-1]
    raise InputError(f"{person.name} has no night {night!r}; `eupnea nights` lists them")


def erase_person(store: Store, person: Person) -> int:
    """Erase a person with their nights, answers and fetched files. Return the number of nights.

    The person goes last. So after an interruption the nights that are left are still theirs, and
    the same call finishes the work.
    """
    store.try_to_settle_household()
    person = store.household().get(person.name)
    nights = nights_of(store, person)
    for night in nights:
        check_not_recording(night, store.data_dir)
    for address, name in sensors_in_use(store.data_dir).items():
        if person.has_sensor((address, name)):
            raise UsageError(f"{name} is theirs, and in use; stop `eupnea run` first")

    for night in nights:
        delete_night(store.path, night.id)
    erase_fetched_files(store.data_dir, person)
    forget_sensors(store.data_dir, lambda address, name: person.has_sensor((address, name)))
    with store.changing_household() as household:
        household.remove(household.get(person.name))
    return len(nights)
