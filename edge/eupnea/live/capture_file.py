"""A run's raw packets and link changes with their arrival times, as JSON Lines."""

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
from eupnea.live.roles import ROLES, Role
from eupnea.settings import Settings
from eupnea.signals import FAMILIES
from eupnea.sources.files.text.lines import is_capture
from eupnea_bridge.clock import Clock
from eupnea_bridge.readings import Battery, Link, LinkChange, Notice, RawPacket, Reading
from eupnea_bridge.sensors import KINDS, Sensor
from eupnea_bridge.text import printable

log = logging.getLogger(__name__)
FORMAT_VERSION = 1
_LATEST_S = 4e9  # on either clock


@dataclass(frozen=True)
class Started:
    wall_s: float
    boot_id: str
    rate_hz: float | None
    night_ends_after_min: float


@dataclass(frozen=True)
class Stopped:
    pass


@dataclass(frozen=True)
class Awaited:
    """The signal that the main sensor is expected to have, while there is none."""

    signal: str


Record: TypeAlias = Started | Stopped | Awaited | Arrival


class CaptureWriter:
    """Writes a capture. It appends across restarts. If it fails, the night goes on."""

    def __init__(self, path: Path, settings: Settings, clock: Clock) -> None:
        if path.is_file() and path.stat().st_size and not is_capture(path):
            raise UsageError(f"{path} is there and is no capture; name another file")
        self._path, self._clock, self._failed = path, clock, False
        self._descriptor: int | None = None
        self._write(
            {"eupnea_capture": FORMAT_VERSION},
            wall_s=clock.wall_s(),
            boot_id=clock.boot_id(),
            rate_hz=settings.rate_hz,
            night_ends_after_min=settings.night_ends_after_min,
        )

    def awaits(self, signal: str) -> None:
        self._write({"awaits": signal})

    def stopped(self) -> None:
        self._write({"stopped": True})

    def add(self, what: Sensor | Reading, role: Role) -> None:
        whose = role.capture_marks
        match what:
            case Sensor(address, name, kind):
                self._write({"sensor": address}, name=name, kind=kind, **whose)
            case RawPacket(at_s, source, data):
                self._write({"packet": data.hex()}, source=source, at_s=at_s, **whose)
            case LinkChange(link, detail):
                self._write({"link": link}, detail=detail, **whose)
            case Battery(percent):
                self._write({"battery_percent": percent}, **whose)
            case Notice(text):
                self._write({"notice": text}, **whose)

    def _write(self, head: dict[str, object], **fields: object) -> None:
        line = json.dumps({**head, "at_s": self._clock.steady_s(), **fields}) + "\n"
        if self._failed:
            return
        try:
            if self._descriptor is None:
                self._descriptor = os.open(
                    self._path, os.O_CREAT | os.O_WRONLY | os.O_APPEND, 0o600
                )
                if os.fstat(self._descriptor).st_size:  # a crash may have left half a line
                    line = "\n" + line
            os.write(self._descriptor, line.encode())
        except OSError as error:
            self._failed = True
            log.warning("Recording without the capture %s: %s.", self._path, error.strerror)

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)


def read_capture(path: Path) -> Iterator[tuple[float, Record]]:
    """Each record with its time on the steady clock. The first is always `Started`."""
    skipped = 0
    with path.open("rb") as file:
        for number, line in enumerate(file):
            try:
                if line.strip():
                    fields = json.loads(line)
                    record = _record_of(fields, path)
                    if not (number or isinstance(record, Started)):
                        raise ValueError
                    yield _seconds(fields["at_s"]), record
            except (ValueError, KeyError, TypeError, OverflowError):
                if not number:
                    raise InputError(f"{path}: the capture's first line is damaged") from None
                skipped += 1
    if skipped:
        log.warning("%s: %d lines could not be read, and were skipped", path, skipped)


def _seconds(value: Any) -> float:
    if not (isfinite(seconds := float(value)) and 0 <= seconds < _LATEST_S):
        raise ValueError(value)
    return seconds


def _record_of(fields: dict[str, Any], path: Path) -> Record:
    match fields:
        case {"eupnea_capture": version}:
            if version != FORMAT_VERSION:
                raise InputError(f"{path}: a capture of format {version!r}; this Eupnea reads 1")
            rate_hz, ends_min = fields["rate_hz"], _seconds(fields["night_ends_after_min"])
            rate_hz = None if rate_hz is None else _seconds(rate_hz)
            return Started(_seconds(fields["wall_s"]), str(fields["boot_id"]), rate_hz, ends_min)
        case {"stopped": True}:
            return Stopped()
        case {"awaits": str(signal)} if signal in FAMILIES:
            return Awaited(signal)
    marked = (role for role in reversed(ROLES) if role.capture_marks.items() <= fields.items())
    return Arrival(_from_sensor(fields), next(marked))


def _from_sensor(fields: dict[str, Any]) -> Sensor | Reading:
    match fields:
        case {"packet": data, "source": str(source)}:
            return RawPacket(_seconds(fields["at_s"]), source, bytes.fromhex(data))
        case {"sensor": str(address), "name": str(name), "kind": str(kind)} if kind in KINDS:
            return Sensor(printable(address), printable(name), kind)
        case {"link": link, "detail": str() | None as detail}:
            return LinkChange(Link(link), detail)
        case {"battery_percent": int(percent)} if 0 <= percent <= 100:
            return Battery(percent)
        case {"notice": str(text)}:
            return Notice(text)
    raise ValueError(fields)
