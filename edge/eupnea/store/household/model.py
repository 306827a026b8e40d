"""The household as it is held in memory, and the rules by which a night is someone's."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from eupnea.errors import UsageError
from eupnea.messages import Summary
from eupnea.person.checklist import Checklist
from eupnea.person.people import Person
from eupnea.person.tags import normalise_label
from eupnea.signals import SIGNALS
from eupnea.store.records import NightRow
from eupnea_bridge.same_sensor import AddressAndName, is_same_identity


class Source(NamedTuple):
    """Where nights came from: one live sensor, or any saved file."""

    origin: str
    sensor_address: str | None
    sensor_name: str | None

    def gave(self, night: NightRow) -> bool:
        sensor = (self.sensor_address, self.sensor_name)
        return self.origin == night.origin and is_same_identity(sensor, night.sensor)


@dataclass(kw_only=True)
class Household:
    """Everyone whose nights are in one store. There is always at least one person."""

    people: list[Person] = field(default_factory=lambda: [Person()])
    night_owners: dict[str, str | None] = field(default_factory=dict)
    """A person's id by a night's id, or None for a night that waits until someone claims it.

    A night that is not named here is its sensor's owner's, or if it is a file the default person's.
    """
    unclaimed_checklists: dict[Source, Checklist] = field(default_factory=dict)
    """Answers from before there were people, which go to whoever claims their nights."""
    unclaimed_treatment_tags: dict[str, bool] = field(default_factory=dict)

    # Finding a person

    @property
    def is_home_of_one(self) -> bool:
        return len(self.people) == 1

    @property
    def default_person(self) -> Person | None:
        """Who is meant where nobody is named: the only person, or else the one without a name."""
        return self.people[0] if self.is_home_of_one else self.unnamed_person

    @property
    def unnamed_person(self) -> Person | None:
        return next((person for person in self.people if person.name is None), None)

    def find(self, name: str) -> Person | None:
        name = normalise_label(name, "name")
        return next((person for person in self.people if person.is_called(name)), None)

    def with_id(self, person_id: str | None) -> Person | None:
        return next((person for person in self.people if person.id == person_id), None)

    def get(self, name: str | None) -> Person:
        """Return the person of this name, or without one the default person; else raise."""
        person = self.default_person if name is None else self.find(name)
        if person:
            return person
        names = ", ".join(other.name for other in self.people if other.name)
        if name is None:
            raise UsageError(f"say who is meant with --person: {names}")
        known = f"choose from {names}" if names else "`eupnea people` names and adds people"
        raise UsageError(f"nobody here is called {name!r}; {known}")

    # Whose a night is

    def owner_of_sensor(self, sensor: AddressAndName) -> Person | None:
        return next((person for person in self.people if person.has_sensor(sensor)), None)

    def stated_owner_of(self, night: NightRow) -> Person | None:
        """Whose a night is by what has been said of it, of its sensor, or of files."""
        if night.id in self.night_owners:
            return self.with_id(self.night_owners[night.id])
        if night.origin == "live":
            return self.owner_of_sensor(night.sensor)
        return self.default_person

    def owners(
        self, nights: Sequence[NightRow], summaries: Mapping[str, Summary]
    ) -> dict[str, Person | None]:
        """Each night's person, by its id; None for one that waits until someone claims it.

        A home of one is asked nothing: their first sensor of each family is theirs. A further one
        may be a partner's, whose calm nights must not hide theirs, so it waits.
        """
        owners = {night.id: self.stated_owner_of(night) for night in nights}
        if not self.is_home_of_one:
            return owners
        live = [night for night in nights if night.origin == "live"]
        sensor_by_family: dict[str, AddressAndName] = {}
        for night in live:
            if owners[night.id] and night.id in summaries:
                sensor_by_family.setdefault(family_of(night, summaries), night.sensor)
        for night in live:
            if owners[night.id] or night.id in self.night_owners:
                continue
            family = family_of(night, summaries)
            if is_same_identity(sensor_by_family.get(family, night.sensor), night.sensor):
                owners[night.id] = self.people[0]
                if night.id in summaries:  # until then, it may yet prove to be of another family
                    sensor_by_family.setdefault(family, night.sensor)
        return owners

    def settle(self, nights: Sequence[NightRow], summaries: Mapping[str, Summary]) -> None:
        """Write down whose each night is, so that adding or naming a person moves none."""
        owners = self.owners(nights, summaries)
        for night in nights:
            owner = owners[night.id]
            if night.origin != "live" or owner is None:
                self.night_owners[night.id] = owner.id if owner else None
            elif self.stated_owner_of(night) is None:
                owner.sensors.append(night.sensor)
        self._learn_sensor_names(nights)

    def _learn_sensor_names(self, nights: Sequence[NightRow]) -> None:
        """Name each sensor that was given by its address, as a new battery may change that."""
        names = {night.sensor_address: night.sensor_name for night in nights}
        for person in self.people:
            person.sensors = [
                (address, names.get(address, name)) for address, name in person.sensors
            ]

    def checklist_for(self, night: NightRow, owner: Person | None) -> Checklist:
        """The checklist to show with a night: its person's, or else any that waits with it."""
        if owner:
            return owner.checklist
        for source, checklist in self.unclaimed_checklists.items():
            if source.gave(night):
                return checklist
        return Checklist()

    # Changes, which take a settled household

    @property
    def is_unused(self) -> bool:
        """Whether its one person has no name, no night and no sensor, and has said nothing."""
        first = self.people[0]
        is_blank = first == Person(id=first.id) and first.id not in self.night_owners.values()
        return self.is_home_of_one and is_blank

    def add(self, name: str) -> Person:
        """Add a person. In a home that nobody has used yet, they become its one person."""
        if self.find(name):
            raise UsageError(f"there is already someone called {name!r}")
        if self.is_unused:
            self.rename(self.people[0], name)
            return self.people[0]
        # The setting `pacemaker` was made for whoever was here before.
        person = Person(name=normalise_label(name, "name"), pacemaker=False)
        self.people.append(person)
        return person

    def get_or_add(self, name: str | None) -> Person:
        if name is not None and not self.find(name):
            return self.add(name)
        return self.get(name)

    def rename(self, person: Person, name: str) -> None:
        if self.find(name) not in (None, person):
            raise UsageError(f"there is already someone called {name!r}")
        person.name = normalise_label(name, "name")

    def give_night(self, night: NightRow, person: Person) -> None:
        """Make a night a person's. They also get any answers that waited with it."""
        if self.stated_owner_of(night) is None:
            self._hand_over_answers(night, person)
        self.night_owners[night.id] = person.id

    def give_sensor(
        self, sensor: AddressAndName, person: Person, nights: Iterable[NightRow]
    ) -> None:
        """Make a sensor's coming nights a person's, and those that wait, but no others."""
        for night in nights:
            if night.origin == "live" and is_same_identity(night.sensor, sensor):
                self.give_night(night, self.stated_owner_of(night) or person)
        for other in self.people:
            other.sensors = [own for own in other.sensors if not is_same_identity(own, sensor)]
        person.sensors.append(sensor)

    def _hand_over_answers(self, night: NightRow, person: Person) -> None:
        person.treatment_tags = self.unclaimed_treatment_tags | person.treatment_tags
        for source in list(self.unclaimed_checklists):
            if source.gave(night):
                checklist = replace(self.unclaimed_checklists.pop(source), needs_confirming=True)
                person.checklist = person.checklist.joined_with(checklist)

    def remove(self, person: Person) -> None:
        """Forget a person, whose nights have been deleted."""
        self.people.remove(person)
        self.night_owners = {
            night: owner_id
            for night, owner_id in self.night_owners.items()
            if owner_id != person.id
        }
        if not self.people:
            self.people.append(Person())

    def forget_night(self, night_id: str, remaining: Sequence[NightRow]) -> None:
        """Forget a deleted night, and any unclaimed answers that were about no other."""
        self.night_owners.pop(night_id, None)
        waiting = [night for night in remaining if self.stated_owner_of(night) is None]
        for source in list(self.unclaimed_checklists):
            if not any(source.gave(night) for night in waiting):
                del self.unclaimed_checklists[source]
        if not waiting:
            self.unclaimed_treatment_tags = {}


def family_of(night: NightRow, summaries: Mapping[str, Summary]) -> str:
    """The family of the signal that scored a night: oxygen, if its main sensor never came."""
    summary = summaries.get(night.id)
    return SIGNALS[summary.signal if summary else night.signal].family.model
