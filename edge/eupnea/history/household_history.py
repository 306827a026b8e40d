"""All the recordings in a store, each with its person."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from eupnea.errors import InputError
from eupnea.history.night_history import NightHistory
from eupnea.history.stored_recording import StoredRecording
from eupnea.person.people import Person
from eupnea.store.household.model import Household
from eupnea.store.reader import Store
from eupnea.store.records import NightRow


@dataclass(frozen=True)
class HouseholdHistory:
    """Everyone's recordings. Nights are only ever pooled and compared within `history_of`."""

    store: Store
    household: Household
    recordings: Sequence[StoredRecording]
    """In the order in which they were stored."""

    @classmethod
    def of(cls, store: Store) -> "HouseholdHistory":
        """Load the people and the recordings of a store."""
        household = store.household()
        nights = store.nights()
        summaries = store.summaries()
        tags = store.tags()
        owners = household.owners(nights, summaries)
        recordings = [
            StoredRecording.of(
                row, summaries.get(row.id), tags.get(row.id, ()), owners[row.id], household
            )
            for row in nights
        ]
        return cls(store, household, recordings)

    @cached_property
    def unclaimed(self) -> list[StoredRecording]:
        """The recordings that wait until someone claims them."""
        return [recording for recording in self.recordings if recording.person is None]

    def recordings_of(self, person: Person) -> list[StoredRecording]:
        return [recording for recording in self.recordings if recording.person is person]

    def history_of(self, person: Person, anchor: NightRow | None = None) -> NightHistory:
        """The history of one of `household`'s people."""
        return NightHistory(self.store, self.recordings_of(person), person, self.unclaimed, anchor)

    def history_up_to(self, night: NightRow) -> NightHistory:
        """The history of a night's person as it stood on that night."""
        recording = self.recording(night.id)
        if recording.person:
            return self.history_of(recording.person, anchor=night)
        return NightHistory(self.store, [recording], anchor=night)

    def recording(self, night_id: str) -> StoredRecording:
        for recording in self.recordings:
            if recording.row.id == night_id:
                return recording
        raise InputError("There is no such night here. It may have been deleted.")

    def person_for_span(self, name: str | None, ends: Sequence[str | None]) -> Person:
        """Whose span is meant: the named person's, else that of a night which ends it, if any."""
        if name is None:
            for recording in self.recordings:
                if recording.row.id in ends and recording.person:
                    return recording.person
        return self.household.get(name)
