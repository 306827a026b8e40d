"""Finds the oximeter that the settings name, and follows it on a thread of its own."""

import logging
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from eupnea.store.locks import sensors_in_use
from eupnea_bridge.errors import BridgeError
from eupnea_bridge.identity import is_same
from eupnea_bridge.readings import Link, LinkChange
from eupnea_bridge.scanning import Finder
from eupnea_bridge.sensors import KINDS, Sensor

log = logging.getLogger(__name__)
OXIMETER = KINDS["pulse-oximeter"].signal
_SCAN_S = 4
_BETWEEN_SCANS_S = (1, 15)


class OximeterChooser:
    """`recorded` are the oximeters of earlier nights, by which one with a new address is known."""

    def __init__(self, wanted: str, recorded: Sequence[Sensor]) -> None:
        self.wanted = wanted
        self._named = [each for each in recorded if self._has_address(each)]

    def _has_address(self, sensor: Sensor) -> bool:
        return sensor.address == self.wanted.upper()

    def fits(self, sensor: Sensor) -> bool:
        own = (sensor.address, sensor.name)
        return KINDS[sensor.kind].is_oximeter and (
            self._has_address(sensor)
            or self.wanted.casefold() in sensor.name.casefold()
            or any(is_same(own, (each.address, each.name)) for each in self._named)
        )

    def find(
        self,
        finder: Finder,
        data_dir: Path,
        report: Callable[[LinkChange], None],
        leave: threading.Event,
    ) -> Sensor | None:
        """Never one of several, as the other may be on a partner's finger."""
        pause_s, longest_s = _BETWEEN_SCANS_S
        while not leave.is_set():
            try:
                seen = finder.scan(_SCAN_S, until=self._has_address)
            except BridgeError as error:
                report(LinkChange(Link.UNAVAILABLE, str(error)))
            else:
                found = [each for each in seen if self.fits(each)]
                found = [each for each in found if each.name == self.wanted] or found
                in_use = sensors_in_use(data_dir)
                if len(found := [each for each in found if each.address not in in_use]) == 1:
                    return found[0]
                report(LinkChange(Link.SEARCHING, self._why_none(found, seen)))
            leave.wait(pause_s)
            pause_s = min(pause_s + 1, longest_s)
        return None

    def _why_none(self, found: list[Sensor], seen: list[Sensor]) -> str | None:
        if found:
            listed = ", ".join(sorted(map(str, found)))
            return f"Several oximeters fit {self.wanted!r}: {listed}. Set `oximeter` to yours."
        if other := next(filter(self._has_address, seen), None):
            return None if self.fits(other) else f"{other} is no oximeter."
        return None
