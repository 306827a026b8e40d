"""Writes and reads a capture: a run's raw packets and link changes, with their arrival times.

A capture is in JSON Lines, which docs/reference/live-recording.md describes. `eupnea replay` plays
it back.
"""

import json
import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite
from pathlib import Path
from typing import Any, TypeAlias

from eupnea.errors import InputError, UsageError
from eupnea.live.feed import Arrival
from eupnea.live.roles import MAIN, SECONDARY_ROLES, Role
from eupnea.settings import Settings
from eupnea.signals import FAMILIES
from eupnea.sources.files.text.lines import is_capture
from eupnea_bridge.clock import Clock
from eupnea_bridge.readings import Battery, Link, LinkChange, Notice, RawPacket, Reading
from eupnea_bridge.sensors import DRIVER_BY_KIND, Sensor
from eupnea_bridge.text import printable

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
# No time on the wall clock or on the steady clock reaches this, so a larger number is damage.
_LARGEST_NUMBER = 4e9


@dataclass(frozen=True)
class Started:
    """The start of a run, with what a replay must know of its clock and its settings."""

    wall_s: float
    boot_id: str
    rate_hz: float | None
    night_ends_after_min: float


@dataclass(frozen=True)
class Stopped:
    """The end of a run that also ended its night, and did not leave it to be resumed."""


@dataclass(frozen=True)
class Awaited:
    """The signal that the main sensor is expected to have, while there is none."""

    signal: str


Record: TypeAlias = Started | Stopped | Awaited | Arrival


class CaptureWriter:
    """Writes a capture, appending to it across restarts.

    After the first error it writes no more, and the night goes on without it.
    """

    def __init__(self, path: Path, settings: Settings, clock: Clock) -> None:
        if path.is_file() and path.stat().st_size and not is_capture(path):
            raise UsageError(f"{path} is there and is no capture; name another file")
        self._path = path
        self._clock = clock
        self._has_failed = False
        self._descriptor: int | None = None
        self._write(
            {"eupnea_capture": FORMAT_VERSION},
            wall_s=clock.wall_s(),
            boot_id=clock.boot_id(),
            rate_hz=settings.rate_hz,
            night_ends_after_min=settings.night_ends_after_min,
        )

    def add_awaited(self, signal: str) -> None:
        self._write({"awaits": signal})

    def add_stopped(self) -> None:
        self._write({"stopped": True})

    def add(self, item: Sensor | Reading, role: Role) -> None:
        """Write a line for a sensor that takes a role, or for one of its readings.

        Decoded packets are left out, since a replay decodes the raw ones again.
        """
        marks = role.capture_marks
        match item:
            case Sensor(address, name, kind):
                self._write({"sensor": address}, name=name, kind=kind, **marks)
            case RawPacket(at_s, source, data):
                self._write({"packet": data.hex()}, source=source, at_s=at_s, **marks)
            case LinkChange(link, detail):
                self._write({"link": link}, detail=detail, **marks)
            case Battery(percent):
                self._write({"battery_percent": percent}, **marks)
            case Notice(text):
                self._write({"notice": text}, **marks)

    def _write(self, head: dict[str, object], **fields: object) -> None:
        """Append a line that starts with `head`. Its time is now, unless `fields` has `at_s`."""
        line = json.dumps({**head, "at_s": self._clock.steady_s(), **fields}) + "\n"
        if self._has_failed:
            return
        try:
            if self._descriptor is None:
                flags = os.O_CREAT | os.O_WRONLY | os.O_APPEND
                self._descriptor = os.open(self._path, flags, 0o600)
                if os.fstat(self._descriptor).st_size:  # a crash may have left half a line
                    line = "\n" + line
            os.write(self._descriptor, line.encode())
        except OSError as error:
            self._has_failed = True
            log.warning("Recording without the capture %s: %s.", self._path, error.strerror)

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)


def read_capture(path: Path) -> Iterator[tuple[float, Record]]:
    """Yield each record of a capture, after its time on the steady clock.

    The first line must be a `Started`. Later lines that are damaged are skipped with a warning.
    """
    skipped = 0
    with path.open("rb") as file:
        for index, line in enumerate(file):
            if not line.strip():
                continue
            is_first = index == 0
            try:
                fields = json.loads(line)
                record = _parse_record(fields, path)
                if is_first and not isinstance(record, Started):
                    raise ValueError
                at_s = _checked_number(fields["at_s"])
            except (ValueError, KeyError, TypeError, OverflowError):
                if is_first:
                    raise InputError(f"{path}: the capture's first line is damaged") from None
                skipped += 1
                continue
            yield at_s, record
    if skipped:
        log.warning("%s: %d lines could not be read, and were skipped", path, skipped)


def _checked_number(value: Any) -> float:
    """Return a time, length or rate as a float. Raise `ValueError` if it can't be a real one."""
    number = float(value)
    if not (isfinite(number) and 0 <= number < _LARGEST_NUMBER):
        raise ValueError(value)
    return number


def _parse_record(fields: dict[str, Any], path: Path) -> Record:
    match fields:
        case {"eupnea_capture": version}:
            if version != FORMAT_VERSION:
                raise InputError(f"{path}: a capture of format {version!r}; this Eupnea reads 1")
            return _parse_started(fields)
        case {"stopped": True}:
            return Stopped()
        case {"awaits": str(signal)} if signal in FAMILIES:
            return Awaited(signal)
    return Arrival(_parse_sensor_or_reading(fields), _marked_role(fields))


def _parse_started(fields: dict[str, Any]) -> Started:
    rate_hz = fields["rate_hz"]
    return Started(
        wall_s=_checked_number(fields["wall_s"]),
        boot_id=str(fields["boot_id"]),
        rate_hz=None if rate_hz is None else _checked_number(rate_hz),
        night_ends_after_min=_checked_number(fields["night_ends_after_min"]),
    )


def _parse_sensor_or_reading(fields: dict[str, Any]) -> Sensor | Reading:
    match fields:
        case {"packet": data, "source": str(source)}:
            return RawPacket(_checked_number(fields["at_s"]), source, bytes.fromhex(data))
        case {"sensor": str(address), "name": str(name), "kind": str(kind)} if (
            kind in DRIVER_BY_KIND
        ):
            return Sensor(printable(address), printable(name), kind)
        case {"link": link, "detail": str() | None as detail}:
            return LinkChange(Link(link), detail)
        case {"battery_percent": int(percent)} if 0 <= percent <= 100:
            return Battery(percent)
        case {"notice": str(text)}:
            return Notice(text)
    raise ValueError(fields)


def _marked_role(fields: dict[str, Any]) -> Role:
    """Return the role whose marks are all among a line's fields. The main role has no marks."""
    for role in reversed(SECONDARY_ROLES):
        if role.capture_marks.items() <= fields.items():
            return role
    return MAIN
