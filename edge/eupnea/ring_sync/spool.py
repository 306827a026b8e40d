"""The folder in which fetched recordings wait until they are nights.

Each recording has two files. The ring's own file, `.dat`, goes once it is scored. A small `.json`
file describes it, and stays, so that the recording is not fetched again.
"""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from hashlib import sha256
from pathlib import Path

from eupnea.ring_sync.dating import date_recording
from eupnea.store.fetched_files import FOLDER_NAME
from eupnea.system.private_files import give_to_directory_owner, write_atomically
from eupnea_bridge.download import FetchedRecording
from eupnea_bridge.sensors import Sensor

FORMAT_VERSION = 1
_ADDRESS_HASH_LENGTH = 8
_NEVER_CLOSED = "The ring never closed this recording, as when its battery runs out."


@dataclass(frozen=True)
class SpoolEntry:
    """One fetched recording."""

    path: Path
    """The ring's own file, which is gone once it has been scored."""
    sensor: Sensor
    name: str
    start_s: float
    """On our wall clock, as is `fetched_s`."""
    fetched_s: float
    remarks: tuple[str, ...]
    """Sentences for the reasons in its night's summary."""


class Spool:
    """Adds recordings to the folder `fetched` of a data directory, and lists them."""

    def __init__(self, data_dir: Path) -> None:
        self.folder = data_dir / FOLDER_NAME

    def fetched_names(self, sensor: Sensor) -> set[str]:
        """Return the names of all the recordings ever fetched from this sensor."""
        return {entry.name for entry in self.fetched_from(sensor)}

    def fetched_from(self, sensor: Sensor) -> list[SpoolEntry]:
        """Return all the recordings ever fetched from a sensor of this address or this name.

        The name counts since an address can change. A ring of the same name hides none of this
        one's recordings, as those are named by their start and no two rings begin in one second.
        """
        return [
            entry
            for entry in self._entries("*.json")
            if entry.sensor.address == sensor.address or entry.sensor.name == sensor.name
        ]

    def waiting(self) -> list[SpoolEntry]:
        """Return the recordings that are not yet part of a night, the oldest first."""
        return sorted(self._entries("*.dat"), key=lambda entry: entry.start_s)

    def add(self, sensor: Sensor, fetched: FetchedRecording) -> SpoolEntry:
        """Date a recording and write it to the disk.

        Its description is written last, since with that it counts as fetched.
        """
        for folder in (self.folder.parent, self.folder):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        give_to_directory_owner(self.folder)
        start_s, date_remark = date_recording(fetched)
        remarks = []
        if date_remark:
            remarks.append(date_remark)
        if not fetched.is_finished:
            remarks.append(_NEVER_CLOSED)
        address_hash = sha256(sensor.address.encode()).hexdigest()[:_ADDRESS_HASH_LENGTH]
        entry = SpoolEntry(
            path=self.folder / f"{fetched.name}_{address_hash}.dat",
            sensor=sensor,
            name=fetched.name,
            start_s=start_s,
            fetched_s=fetched.clock_read_s,
            remarks=tuple(remarks),
        )
        write_atomically(entry.path, fetched.content)
        _write_description(entry)
        return entry

    def _entries(self, pattern: str) -> list[SpoolEntry]:
        """Return the recordings that have a file matching the pattern, and a sound description."""
        entries = []
        for path in self.folder.glob(pattern):
            with suppress(OSError, ValueError, KeyError, TypeError):  # then it is fetched again
                entries.append(_read_description(path.with_suffix(".json")))
        return entries


def _write_description(entry: SpoolEntry) -> None:
    fields = {
        "version": FORMAT_VERSION,
        "name": entry.name,
        "start_s": entry.start_s,
        "fetched_s": entry.fetched_s,
        "sensor": asdict(entry.sensor),
        "remarks": entry.remarks,
    }
    write_atomically(entry.path.with_suffix(".json"), json.dumps(fields).encode())


def _read_description(path: Path) -> SpoolEntry:
    fields = json.loads(path.read_bytes())
    return SpoolEntry(
        path=path.with_suffix(".dat"),
        sensor=Sensor(**fields["sensor"]),
        start_s=float(fields["start_s"]),
        fetched_s=float(fields["fetched_s"]),
        name=fields["name"],
        remarks=tuple(fields["remarks"]),
    )
