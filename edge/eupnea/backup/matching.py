"""Finds which of a backup's nights a store has already."""

from collections.abc import Mapping, Sequence

from eupnea.backup.reading import BackedUpNight, fingerprint_of
from eupnea.person.people import Person
from eupnea.store.faults import READ_ERRORS
from eupnea.store.reader import Store
from eupnea.store.records import NightRow, is_id_of_copy
from eupnea.store.whole_nights import reading_whole_night
from eupnea_bridge.same_sensor import is_same_identity

# A ring's own recording can move a night's ends by a little when it is merged in.
_SAME_TIME_S = 60


class NightMatcher:
    """Finds the stored night that a backed-up one is."""

    def __init__(self, store: Store, owners: Mapping[str, Person | None]) -> None:
        self._store = store
        self._owners = owners
        self._nights = store.nights()
        self._matched_files: set[str] = set()
        self._fingerprints: dict[str, bytes | None] = {}

    def match(self, night: BackedUpNight, owner: Person | None) -> NightRow | None:
        if night.row.origin == "live":
            return _same_live_night(night.row, self._nights)
        return self._same_file(night, owner)

    def _same_file(self, night: BackedUpNight, owner: Person | None) -> NightRow | None:
        """Return a night with the same start and samples, and the same name or person.

        A stored night matches only once, so that a file which was kept twice comes back twice.
        """
        row = night.row
        alike = [
            stored
            for stored in self._nights
            if stored.id not in self._matched_files
            and (stored.origin, stored.signal) == (row.origin, row.signal)
            and (stored.start, stored.reached_s) == (row.start, row.reached_s)
            and (self._owners[stored.id] is owner or is_id_of_copy(stored.id, row.id))
        ]
        alike.sort(key=lambda stored: (self._owners[stored.id] is not owner, stored.id != row.id))
        for stored in alike:
            if self._fingerprint(stored) == night.fingerprint:
                self._matched_files.add(stored.id)
                return stored
        return None

    def _fingerprint(self, stored: NightRow) -> bytes | None:
        """The checksum of a stored night's samples. A damaged one has none, so is restored."""
        if stored.id not in self._fingerprints:
            try:
                with reading_whole_night(self._store, stored.id) as whole:
                    fingerprint = fingerprint_of(whole.blocks) if whole else None
            except (*READ_ERRORS, ValueError):
                fingerprint = None
            self._fingerprints[stored.id] = fingerprint
        return self._fingerprints[stored.id]


def _same_live_night(row: NightRow, stored_nights: Sequence[NightRow]) -> NightRow | None:
    """Return the live night of the same id, or else one that this night has been merged into."""
    live = [stored for stored in stored_nights if stored.origin == "live"]
    for stored in live:
        if stored.id == row.id and is_same_identity(stored.sensor, row.sensor):
            return stored
    for stored in live:
        if is_same_identity(stored.sensor, row.sensor) and _lies_within(row, stored):
            return stored
    return None


def _lies_within(part: NightRow, whole: NightRow) -> bool:
    if not (part.start and whole.start):
        return False
    onset_s = part.start.timestamp() - whole.start.timestamp()
    return onset_s >= -_SAME_TIME_S and onset_s + part.reached_s <= whole.reached_s + _SAME_TIME_S
