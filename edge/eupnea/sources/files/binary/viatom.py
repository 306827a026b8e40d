"""Reads the binary files of Viatom and Wellue oximeters: the O2Ring family, and the O2Ring-S.

An O2Ring's file has its start and length in a header. An O2Ring-S's has a fixed header, and gets
a trailer with those facts once the recording is finished.
"""

import struct
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eupnea.samples import Oximetry
from eupnea.sources.files.oxygen_readings import oxygen_recording
from eupnea.sources.files.request import Request
from eupnea.sources.files.times.timestamps import stamp_in_name
from eupnea.sources.recording import Recording

_POSSIBLE_STEPS_S = (1, 2, 4)

_RING_HEADER = struct.Struct("<BBH5BIH25x")  # the fields of `_RingHeader`, and 25 more bytes
_RING_VERSIONS = (3, 5)
_RING_READING = np.dtype([("percent", "u1"), ("pulse", "<u2"), ("motion", "u1"), ("alarms", "u1")])
_RING_DEFAULT_STEP_S = 4

_RING_S_HEADER = bytes.fromhex("01 03 00 00 00 00 00 00 04 00")
# A mark, the start in local seconds since 1970, and the step in seconds, among other bytes.
_RING_S_TRAILER = struct.Struct("<4x4sI4xB31x")
_RING_S_TRAILER_MARK = bytes.fromhex("48 12 5a da")
_RING_S_READING = np.dtype([("percent", "u1"), ("pulse", "u1"), ("unused", "u1")])


class _RingHeader(NamedTuple):
    """The header of an O2Ring's file."""

    version: int
    mode: int
    year: int
    month: int
    day: int
    hour: int
    minute: int
    second: int
    file_bytes: int
    duration_s: int

    def start(self) -> datetime | None:
        try:
            return datetime(self.year, self.month, self.day, self.hour, self.minute, self.second)
        except ValueError:
            return None


def recognises(head: bytes) -> bool:
    """Tell whether a file has the O2Ring-S's header, or a plausible one of an O2Ring."""
    if head.startswith(_RING_S_HEADER):
        return True
    if len(head) < _RING_HEADER.size:
        return False
    header = _RingHeader(*_RING_HEADER.unpack_from(head))
    has_date = 2000 <= header.year < 2100 and header.month <= 12 and header.day <= 31
    return header.version in _RING_VERSIONS and header.mode < 8 and has_date


def read(path: Path, request: Request) -> Recording:
    """Read a file that `recognises` has accepted."""
    content = path.read_bytes()
    if content.startswith(_RING_S_HEADER):
        return _read_ring_s(path, content, request.name_of(path))
    return _read_ring(path, content)


def _read_ring(path: Path, content: bytes) -> Recording:
    """Read an O2Ring's file, as far as its readings go."""
    header = _RingHeader(*_RING_HEADER.unpack_from(content))
    count = (len(content) - _RING_HEADER.size) // _RING_READING.itemsize
    stated = (header.file_bytes - _RING_HEADER.size) // _RING_READING.itemsize
    readings = np.frombuffer(content, _RING_READING, count, offset=_RING_HEADER.size)
    warnings: tuple[str, ...] = ()
    if count < stated:
        warnings = (f"warning: truncated; read {count} of {stated} stated samples",)
    # Some files hold each sample twice, and count it once.
    step_s = _nearest_step(header.duration_s, readings=max(count, stated, 1))
    return oxygen_recording(
        path,
        Oximetry.from_step(readings["percent"], step_s, pulse_bpm=readings["pulse"]),
        format="Viatom binary",
        duration_s=count * step_s,
        start=header.start(),
        notes=(f"every {step_s} s",),
        warnings=warnings,
    )


def _nearest_step(duration_s: int, *, readings: int) -> int:
    """Return the possible step that best spreads so many readings over the stated duration."""
    if not duration_s:
        return _RING_DEFAULT_STEP_S
    exact_s = duration_s / readings
    return min(_POSSIBLE_STEPS_S, key=lambda step_s: abs(step_s - exact_s))


def _read_ring_s(path: Path, content: bytes, file_name: str) -> Recording:
    """Read an O2Ring-S's file. It is dated by its name, and failing that by its trailer."""
    body = content[len(_RING_S_HEADER) :]
    start = stamp_in_name(file_name)
    # Padded, so that a file too short for a trailer can be unpacked and found to have none.
    trailer = body[-_RING_S_TRAILER.size :].rjust(_RING_S_TRAILER.size)
    mark, local_start_s, stated_step_s = _RING_S_TRAILER.unpack(trailer)
    if mark == _RING_S_TRAILER_MARK:
        body = body[: -_RING_S_TRAILER.size]
        step_s = stated_step_s if stated_step_s in _POSSIBLE_STEPS_S else 1
        note = f"every {step_s} s"
        if not start and local_start_s:
            start = datetime(1970, 1, 1) + timedelta(seconds=local_start_s)
    else:
        step_s = 1
        note = "unfinished, so a step of 1 s is assumed"
    count = len(body) // _RING_S_READING.itemsize
    readings = np.frombuffer(body, _RING_S_READING, count)
    return oxygen_recording(
        path,
        Oximetry.from_step(readings["percent"], step_s, pulse_bpm=readings["pulse"]),
        format="O2Ring-S binary",
        duration_s=count * step_s,
        start=start,
        notes=(note,),
    )
