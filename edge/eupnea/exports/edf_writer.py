"""Writes EDF+C a block at a time. edfio, like most writers, needs all samples in memory.

Each record lasts one second. It holds that second's samples of every channel, as 16-bit integers,
and then the text of the annotations that begin in it.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eupnea.samples import Floats

BLOCK_S = 60
"""How much of each channel is asked for, and written, at a time."""
FULL_RANGE = (-32768, 32767)
"""The lowest and the highest integer that a sample can be stored as."""

_SAMPLE_BYTES = 2
_HEADER_PART_BYTES = 256
_NUMBER_CHARACTERS = 8
_MOST_DECIMALS = _NUMBER_CHARACTERS - len("0.")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
# The years that the header's two digits can stand for.
_FIRST_YEAR = 1985
_LAST_YEAR = 2084

# The marks within an annotation.
_BEFORE_DURATION = "\x15"
_END_OF_FIELD = "\x14"
_END_OF_ANNOTATION = "\0"


@dataclass(frozen=True, kw_only=True)
class Channel:
    """A signal to be written."""

    label: str
    rate_hz: int
    blocks: Callable[[], Iterator[Floats]]
    """Gives the values, `BLOCK_S` at a time. NaN is written as the bottom of the range."""
    physical: tuple[float, float]
    """The lowest and the highest value. Any beyond them is clipped."""
    digital: tuple[int, int] = FULL_RANGE
    """The integers that those two are stored as."""
    unit: str = ""
    transducer: str = ""


class Annotation(NamedTuple):
    """A text about a moment of the recording, or about a stretch of it."""

    onset_s: float
    duration_s: float | None
    text: str


class _ChannelHeader(NamedTuple):
    """What the header says of one channel, in the order of its fields."""

    label: str
    transducer: str
    unit: str
    physical_minimum: str
    physical_maximum: str
    digital_minimum: int
    digital_maximum: int
    prefiltering: str
    samples_per_record: int
    reserved: str


_CHANNEL_FIELD_WIDTHS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_minimum": 8,
    "physical_maximum": 8,
    "digital_minimum": 8,
    "digital_maximum": 8,
    "prefiltering": 80,
    "samples_per_record": 8,
    "reserved": 32,
}


def write_edf(
    channels: Sequence[Channel],
    annotations: Iterable[Annotation],
    *,
    seconds: int,
    start: datetime | None,
    equipment: str,
) -> Iterator[bytes]:
    """Yield the header of an EDF+C file that lasts `seconds`, and then its records in blocks."""
    notes = _annotations_by_record(annotations, seconds)
    # Every record has the same room for text, so that must fit the fullest.
    longest_note_bytes = max((len(note) for note in notes.values()), default=0)
    text_samples = ceil((len(_record_stamp(seconds)) + longest_note_bytes) / _SAMPLE_BYTES)
    headers = [_header_of(channel) for channel in channels]
    yield _encode_header([*headers, _annotation_header(text_samples)], seconds, start, equipment)

    blocks = zip(*(channel.blocks() for channel in channels), strict=True)
    for from_s, values_by_channel in zip(range(0, seconds, BLOCK_S), blocks, strict=True):
        records = range(from_s, min(from_s + BLOCK_S, seconds))
        stored = [
            _digitise(values, header)
            for values, header in zip(values_by_channel, headers, strict=True)
        ]
        stored.append(_annotations_as_samples(records, notes, text_samples))
        row_per_record = np.hstack([samples.reshape(len(records), -1) for samples in stored])
        yield row_per_record.tobytes()


def _header_of(channel: Channel) -> _ChannelHeader:
    """Describe a channel. Its physical range is rounded outwards, to fit the header's fields."""
    lowest, highest = channel.physical
    digital_minimum, digital_maximum = channel.digital
    return _ChannelHeader(
        label=channel.label,
        transducer=channel.transducer,
        unit=channel.unit,
        physical_minimum=_fit_number(lowest, ROUND_FLOOR),
        physical_maximum=_fit_number(highest, ROUND_CEILING),
        digital_minimum=digital_minimum,
        digital_maximum=digital_maximum,
        prefiltering="",
        samples_per_record=channel.rate_hz,
        reserved="",
    )


def _annotation_header(samples_per_record: int) -> _ChannelHeader:
    """Describe the channel in which EDF+ keeps its annotations, as if their text were samples."""
    digital_minimum, digital_maximum = FULL_RANGE
    return _ChannelHeader(
        label="EDF Annotations",
        transducer="",
        unit="",
        physical_minimum="-1",
        physical_maximum="1",
        digital_minimum=digital_minimum,
        digital_maximum=digital_maximum,
        prefiltering="",
        samples_per_record=samples_per_record,
        reserved="",
    )


def _fit_number(value: float, rounding: str) -> str:
    """Write a number with as many decimals as fit in a field of the header.

    Trailing zeros are dropped. `rounding` is one of the modes in `decimal`, such as `ROUND_FLOOR`.
    """
    exact = Decimal(str(value))
    for decimals in range(_MOST_DECIMALS, -1, -1):
        text = f"{exact.quantize(Decimal(10) ** -decimals, rounding):f}"
        if len(text) <= _NUMBER_CHARACTERS:
            return text.rstrip("0").rstrip(".") if "." in text else text
    raise RuntimeError(f"{value} is too long for an EDF header")


def _encode_header(
    channels: Sequence[_ChannelHeader], seconds: int, start: datetime | None, equipment: str
) -> bytes:
    """Encode the header, which is text in fields of fixed width."""
    if start and _FIRST_YEAR <= start.year <= _LAST_YEAR:
        short_date = f"{start:%d.%m.%y}"
        long_date = f"{start:%d}-{_MONTHS[start.month - 1]}-{start:%Y}"
    else:  # how EDF+ says that there is no date
        short_date = "01.01.85"
        long_date = "X"
    time_of_day = f"{start:%H.%M.%S}" if start else "00.00.00"
    fields = [
        _pad(0, 8),  # the version
        _pad("X X X X", 80),  # the patient's code, sex, birthday and name, none of them given
        _pad(f"Startdate {long_date} X X {equipment}", 80),
        _pad(short_date, 8),
        _pad(time_of_day, 8),
        _pad(_HEADER_PART_BYTES * (len(channels) + 1), 8),  # the header's own size
        _pad("EDF+C", 44),
        _pad(seconds, 8),  # the number of records
        _pad(1, 8),  # the seconds in each
        _pad(len(channels), 4),
    ]
    # Each field is given for all channels before the next field begins.
    for name, width in _CHANNEL_FIELD_WIDTHS.items():
        fields += [_pad(getattr(channel, name), width) for channel in channels]
    return "".join(fields).encode("ascii")


def _pad(value: object, width: int) -> str:
    return str(value).ljust(width)


def _digitise(values: Floats, header: _ChannelHeader) -> NDArray[np.int16]:
    """Turn values into stored integers, by the range as it is written and so as it will be read."""
    lowest = float(header.physical_minimum)
    highest = float(header.physical_maximum)
    shares_of_range = np.nan_to_num((values - lowest) / (highest - lowest)).clip(0, 1)
    steps = header.digital_maximum - header.digital_minimum
    return np.asarray((header.digital_minimum + shares_of_range * steps).round(), "<i2")


def _annotations_by_record(annotations: Iterable[Annotation], seconds: int) -> dict[int, bytes]:
    """Encode annotations into the record in which each begins, or else into the nearest."""
    notes: dict[int, bytes] = defaultdict(bytes)
    for annotation in sorted(annotations, key=lambda annotation: annotation.onset_s):
        record = min(max(int(annotation.onset_s), 0), seconds - 1)
        notes[record] += _encode_annotation(annotation)
    return notes


def _annotations_as_samples(
    records: range, notes: dict[int, bytes], samples_per_record: int
) -> NDArray[np.int16]:
    """Return the annotation channel of these records: each one's stamp and notes, then zeros."""
    texts = []
    for record in records:
        text = _record_stamp(record) + notes.get(record, b"")
        texts.append(text.ljust(_SAMPLE_BYTES * samples_per_record, b"\0"))
    return np.frombuffer(b"".join(texts), "<i2")


def _record_stamp(at_s: int) -> bytes:
    """Encode the empty annotation by which each record gives its own onset."""
    return f"+{at_s}{_END_OF_FIELD}{_END_OF_FIELD}{_END_OF_ANNOTATION}".encode()


def _encode_annotation(annotation: Annotation) -> bytes:
    """Encode an annotation. Its numbers are written out in full, since EDF+ has no exponents."""
    timing = np.format_float_positional(float(annotation.onset_s), trim="-", sign=True)
    if annotation.duration_s is not None:
        duration = np.format_float_positional(float(annotation.duration_s), trim="-")
        timing += _BEFORE_DURATION + duration
    return f"{timing}{_END_OF_FIELD}{annotation.text}{_END_OF_FIELD}{_END_OF_ANNOTATION}".encode()
