"""Reads Contec's .SpO2 files: a reading a second, after a header.

The file's first two bytes give the offset of the header's last part, which has the start and the
number of readings. The readings follow that.
"""

import struct
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eupnea.samples import Oximetry
from eupnea.sources.files.oxygen_readings import oxygen_recording
from eupnea.sources.files.request import Request
from eupnea.sources.recording import Recording

# 200 bytes that are not needed, and then the year, month, day, hour, minute, second and count.
_HEADER_END = struct.Struct("<200x7I")
_LEAST_HEADER_END_OFFSET = 256
_EARLIEST_YEAR = 1990
_LATEST_YEAR = 2200
_MOST_READINGS = 2_000_000

# A reading is the saturation and then the pulse. A CMS50I puts two more bytes before each pair.
_NARROW_READING_BYTES = 2
_WIDE_READING_BYTES = 4
_NO_READING = 127


class _Header(NamedTuple):
    """What the header says, and where it ends."""

    year: int
    month: int
    day: int
    hour: int
    minute: int
    second: int
    stated_readings: int
    readings_offset: int

    def start(self) -> datetime | None:
        try:
            return datetime(self.year, self.month, self.day, self.hour, self.minute, self.second)
        except ValueError:  # a CMS50D+ has no calendar
            return None


def _parse_header(content: bytes) -> _Header | None:
    """Parse the header, or return None if the first two bytes can't be its offset."""
    offset = int.from_bytes(content[:2], "little")
    readings_offset = offset + _HEADER_END.size
    if offset < _LEAST_HEADER_END_OFFSET or readings_offset > len(content):
        return None
    return _Header._make((*_HEADER_END.unpack_from(content, offset), readings_offset))


def recognises(head: bytes) -> bool:
    """Tell whether a file has a plausible header of Contec's. The format has no mark."""
    header = _parse_header(head)
    if header is None:
        return False
    has_year = header.year == 0 or _EARLIEST_YEAR <= header.year <= _LATEST_YEAR
    has_date = has_year and header.month <= 12 and header.day <= 31
    has_time = header.hour <= 23 and header.minute <= 59 and header.second <= 59
    return has_date and has_time and 0 < header.stated_readings <= _MOST_READINGS


def read(path: Path, request: Request) -> Recording:
    """Read a file that `recognises` has accepted, as far as its readings go."""
    content = path.read_bytes()
    header = _parse_header(content)
    assert header is not None
    stated = header.stated_readings
    body = np.frombuffer(content, np.uint8, offset=header.readings_offset)
    reading_bytes = _bytes_per_reading(body, stated)
    count = min(len(body) // reading_bytes, stated)
    readings = body[: count * reading_bytes].reshape(-1, reading_bytes)
    warnings: tuple[str, ...] = ()
    if count < stated:
        warnings = (f"warning: truncated; read {count} of {stated} stated samples",)
    return oxygen_recording(
        path,
        Oximetry.from_step(readings[:, -2], pulse_bpm=readings[:, -1]),
        format="Contec .SpO2",
        duration_s=count,
        start=header.start(),
        notes=("every 1 s",),
        warnings=warnings,
    )


def _bytes_per_reading(body: np.ndarray, stated_readings: int) -> int:
    """Tell narrow readings from wide ones by the file's length or, if it is cut short, by value."""
    if len(body) >= 3 * stated_readings:  # nearer to the length of wide readings
        return _WIDE_READING_BYTES
    if len(body) == _NARROW_READING_BYTES * stated_readings or not len(body):
        return _NARROW_READING_BYTES
    # Every fourth byte is a saturation only if the readings are narrow.
    every_fourth = body[::_WIDE_READING_BYTES]
    is_saturation = ((every_fourth >= 70) & (every_fourth <= 100)) | (every_fourth == _NO_READING)
    return _NARROW_READING_BYTES if np.mean(is_saturation) > 0.8 else _WIDE_READING_BYTES
