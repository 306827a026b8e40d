"""Parses the header of an EDF or BDF file, or of Löwenstein's variant of EDF.

The header is text in fields of fixed width: 256 bytes about the file, and 256 for each channel.
Records of equal length follow it, each with a stretch of every channel, one after another.
"""

from dataclasses import dataclass
from datetime import datetime
from io import BytesIO
from math import isfinite, nan
from typing import BinaryIO

from eupnea.errors import FileError
from eupnea.signals import EDF_EQUIPMENT

_PART_BYTES = 256
_MOST_CHANNELS = 9999
_UNKNOWN_RECORD_COUNT = -1

# Where the fields lie in the part about the file.
_VERSION = slice(0, 8)
_RECORDING_ID = slice(88, 168)
_START = slice(168, 184)
_HEADER_SIZE = slice(184, 192)
_VARIANT = slice(192, 197)
_RECORD_COUNT = slice(236, 244)
_RECORD_DURATION = slice(244, 252)
_CHANNEL_COUNT = slice(252, 256)

_EDF_VERSION = b"0       "
_BDF_VERSION = b"\xffBIOSEMI"
# Löwenstein gives the size of a channel's samples in its reserved field.
_LOEWENSTEIN_SAMPLE_BYTES = {"#1": 1, "#2": 2}
_EDF_SAMPLE_BYTES = 2
_BDF_SAMPLE_BYTES = 3

# The channels' part has each of these fields for all channels, before it goes on to the next.
_CHANNEL_FIELD_WIDTHS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "samples per record": 8,
    "reserved": 32,
}


@dataclass(frozen=True, kw_only=True)
class Header:
    """What an EDF file says about itself. Each list has one entry for each channel."""

    fields: dict[str, list[str]]
    """The text of the channels' fields, by the field's name."""
    samples_per_record: list[int]
    sample_bytes: list[int]
    record_s: float
    stated_records: int
    """-1 where the header doesn't say."""
    is_discontinuous: bool
    """Whether it is EDF+D, which may have gaps between its records."""
    start: datetime | None
    is_bdf: bool
    is_eupnea_export: bool
    is_loewenstein: bool

    @property
    def size_bytes(self) -> int:
        """The size of the header, and so the offset of the first record."""
        return _PART_BYTES * (len(self.samples_per_record) + 1)

    @property
    def record_bytes(self) -> int:
        return self._bytes_before(len(self.samples_per_record))

    def _bytes_before(self, index: int) -> int:
        """Return how much of a record the channels before this one take."""
        return sum(
            self.samples_per_record[earlier] * self.sample_bytes[earlier]
            for earlier in range(index)
        )

    def span_in_record(self, index: int) -> slice:
        """Return where a channel's bytes lie in each record."""
        return slice(self._bytes_before(index), self._bytes_before(index + 1))

    def whole_records(self, file_bytes: int) -> int:
        """Return how many whole records a file of this size has, up to the number stated."""
        present = (file_bytes - self.size_bytes) // self.record_bytes
        if self.stated_records > 0:
            return min(present, self.stated_records)
        return present


def is_edf_header(head: bytes) -> bool:
    """Tell whether a file begins with an EDF or BDF header.

    The version shows it. But makers write what they like there, so a header size that fits the
    number of channels will do too.
    """
    # Padded columns of text can begin like EDF's version, but soon end their line.
    if head[_VERSION] in (_EDF_VERSION, _BDF_VERSION) and b"\n" not in head[:16]:
        return True
    header_size = head[_HEADER_SIZE].strip(b" \0")
    channel_count = head[_CHANNEL_COUNT].strip(b" \0")
    if not (header_size.isdigit() and channel_count.isdigit()):
        return False
    return int(header_size) == _PART_BYTES * (int(channel_count) + 1)


def parse_number(place: object, field_name: str, text: str) -> float:
    """Parse a field as a finite number, with a decimal point or comma. `place` names the file."""
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = nan
    if not isfinite(number):
        raise FileError(
            place, f"the EDF header's {field_name} is {text.strip()!r}, which is no number"
        )
    return number


def read_header(file: BinaryIO, place: object) -> Header:
    """Read the header from the start of a file, which errors call `place`."""
    file_part = _read_text(file, _PART_BYTES)
    channel_count = 0
    if len(file_part) == _PART_BYTES:
        channel_count = int(parse_number(place, "signal count", file_part[_CHANNEL_COUNT]))
    fields = _read_channel_fields(file, channel_count, place)
    samples_per_record = [
        int(parse_number(place, "samples per record", text))
        for text in fields["samples per record"]
    ]
    record_s = parse_number(place, "record duration", file_part[_RECORD_DURATION])
    if min(samples_per_record) < 0 or sum(samples_per_record) == 0 or record_s <= 0:
        raise FileError(place, "this EDF file holds no sampled signal")

    version = file_part[_VERSION]
    is_bdf = version.endswith("BIOSEMI")
    gives_sample_sizes = all(text in _LOEWENSTEIN_SAMPLE_BYTES for text in fields["reserved"])
    is_loewenstein = version.startswith("1") and gives_sample_sizes
    if is_loewenstein:
        sample_bytes = [_LOEWENSTEIN_SAMPLE_BYTES[text] for text in fields["reserved"]]
    elif is_bdf:
        sample_bytes = [_BDF_SAMPLE_BYTES] * channel_count
    else:
        sample_bytes = [_EDF_SAMPLE_BYTES] * channel_count
    return Header(
        fields=fields,
        samples_per_record=samples_per_record,
        sample_bytes=sample_bytes,
        record_s=record_s,
        stated_records=_parse_record_count(file_part[_RECORD_COUNT]),
        is_discontinuous=file_part[_VARIANT].endswith("DF+D"),  # EDF+D or BDF+D
        start=_parse_start(file_part[_START]),
        is_bdf=is_bdf,
        is_eupnea_export=EDF_EQUIPMENT in file_part[_RECORDING_ID].split(),
        is_loewenstein=is_loewenstein,
    )


def start_of_complete_file(content: bytes) -> datetime | None:
    """Return when a file began, if it is EDF with all its stated records; else None.

    Unlike `read_header`, this takes a file of annotations alone, whose records have no duration.
    """
    if not is_edf_header(content):
        return None
    file = BytesIO(content)
    file_part = _read_text(file, _PART_BYTES)
    try:
        channel_count = int(file_part[_CHANNEL_COUNT])
        fields = _read_channel_fields(file, channel_count, place="")
        samples_per_record = sum(int(text) for text in fields["samples per record"])
    except (ValueError, FileError):
        return None
    records = _parse_record_count(file_part[_RECORD_COUNT])
    is_complete = len(file.read()) >= records * samples_per_record * _EDF_SAMPLE_BYTES
    return _parse_start(file_part[_START]) if is_complete else None


def _read_text(file: BinaryIO, size: int) -> str:
    """Read up to `size` bytes as one character each. A zero byte counts as a space."""
    return file.read(size).decode("latin-1").replace("\0", " ")


def _read_channel_fields(file: BinaryIO, channel_count: int, place: object) -> dict[str, list[str]]:
    """Read the channels' part of the header, and return each field's text for every channel."""
    channels_to_read = min(max(channel_count, 0), _MOST_CHANNELS)
    text = _read_text(file, _PART_BYTES * channels_to_read)
    if channel_count < 1 or len(text) < _PART_BYTES * channel_count:
        raise FileError(place, "the EDF header is cut off, or names no signal")
    fields: dict[str, list[str]] = {}
    position = 0
    for name, width in _CHANNEL_FIELD_WIDTHS.items():
        fields[name] = []
        for _ in range(channel_count):
            fields[name].append(text[position : position + width].strip())
            position += width
    return fields


def _parse_record_count(text: str) -> int:
    """Parse the number of records. Anything but a positive whole number means it is unknown."""
    if text.strip().isdecimal() and int(text) > 0:
        return int(text)
    return _UNKNOWN_RECORD_COUNT


def _parse_start(text: str) -> datetime | None:
    """Parse the date and time, written as `dd.mm.yyhh.mm.ss`. Years run from 1985 to 2084."""
    try:
        day = int(text[0:2])
        month = int(text[3:5])
        year = int(text[6:8])
        hour = int(text[8:10])
        minute = int(text[11:13])
        second = int(text[14:16])
        if (day, month, year) == (1, 1, 85):  # the standard's way to give no date
            return None
        century = 1900 if year >= 85 else 2000
        return datetime(century + year, month, day, hour, minute, second)
    except ValueError:
        return None
