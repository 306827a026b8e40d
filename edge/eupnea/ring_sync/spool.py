"""Fetched recordings on the disk until they are nights, and the list of all that were fetched.

Each has a small JSON file, which stays, and its content beside that, which goes once it is scored.
"""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from hashlib import sha256
from pathlib import Path

from eupnea.ring_sync.dating import date
from eupnea.system.private_files import adopt, write_whole
from eupnea_bridge.download import Fetched
from eupnea_bridge.sensors import Sensor

FORMAT_VERSION = 1
_UNFINISHED = "The ring never closed this recording, as when its battery runs out."


@dataclass(frozen=True)
class Entry:
    """One fetched recording."""

    path: Path
    """Of its content."""
    sensor: Sensor
    name: str
    start_s: float
    fetched_s: float
    """Both on our wall clock."""
    remarks: tuple[str, ...]


class Spool:
    def __init__(self, data_dir: Path) -> None:
        self.folder = data_dir / "fetched"

    def names(self, sensor: Sensor) -> set[str]:
        """Those of all the recordings ever fetched from this sensor."""
        return {each.name for each in self.fetched_from(sensor)}

    def fetched_from(self, sensor: Sensor) -> list[Entry]:
        """Its name counts too, as its address can change and no two rings begin in one second."""
        entries = self._entries("*.json")
        return [
            e for e in entries if sensor.address == e.sensor.address or sensor.name == e.sensor.name
        ]

    def waiting(self) -> list[Entry]:
        """Those that are no night yet, the oldest first."""
        return sorted(self._entries("*.dat"), key=lambda each: each.start_s)

    def add(self, sensor: Sensor, fetched: Fetched) -> Entry:
        for folder in (self.folder.parent, self.folder):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        adopt(self.folder)
        start_s, remark = date(fetched)
        remarks = (*filter(None, [remark]), *[_UNFINISHED] * (not fetched.is_finished))
        ring = sha256(sensor.address.encode()).hexdigest()[:8]
        entry = Entry(
            self.folder / f"{fetched.name}_{ring}.dat",
            sensor,
            fetched.name,
            start_s,
            fetched.clock_read_s,
            remarks,
        )
        fields = {"version": FORMAT_VERSION, "name": entry.name, "start_s": start_s}
        fields |= {"fetched_s": entry.fetched_s, "sensor": asdict(sensor), "remarks": remarks}
        write_whole(entry.path, fetched.content)
        write_whole(entry.path.with_suffix(".json"), json.dumps(fields).encode())
        return entry

    def _entries(self, pattern: str) -> list[Entry]:
        entries = []
        for path in self.folder.glob(pattern):
            with suppress(OSError, ValueError, KeyError, TypeError):  # then it is fetched again
                its = json.loads(path.with_suffix(".json").read_bytes())
                sensor, times = (
                    Sensor(**its["sensor"]),
                    (float(its["start_s"]), float(its["fetched_s"])),
                )
                content = path.with_suffix(".dat")
                entries.append(Entry(content, sensor, its["name"], *times, tuple(its["remarks"])))
        return entries
