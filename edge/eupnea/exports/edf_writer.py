"""Writes EDF+C a block at a time. edfio, like most writers, needs all samples in memory."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eupnea.samples import Floats

BLOCK_S = 60
FULL_RANGE = (-32768, 32767)
_MONTHS = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"
_NUMBER_CHARACTERS = 8
# Label, transducer, unit, the physical and the digital range, filters, samples, and a spare.
_CHANNEL_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


@dataclass(frozen=True, kw_only=True)
class Channel:
    label: str
    rate_hz: int
    blocks: Callable[[], Iterator[Floats]]
    """Gives the values, `BLOCK_S` at a time. NaN is written as the bottom of the range."""
    physical: tuple[float, float]
    digital: tuple[int, int] = FULL_RANGE
    unit: str = ""
    transducer: str = ""


class Annotation(NamedTuple):
    onset_s: float
    duration_s: float | None
    text: str


def write_edf(
    channels: Sequence[Channel],
    annotations: Iterable[Annotation],
    *,
    seconds: int,
    start: datetime | None,
    equipment: str,
) -> Iterator[bytes]:
    """The blocks of a file whose records last one second."""
    notes: dict[int, bytes] = defaultdict(bytes)
    for each in sorted(annotations, key=lambda each: each.onset_s):
        notes[min(max(int(each.onset_s), 0), seconds - 1)] += _encoded(each)
    note_samples = (len(_stamp(seconds)) + max(map(len, notes.values()), default=0) + 1) // 2
    ranges = [_as_written(each.physical) for each in channels]
    fields = [
        (each.label, each.transducer, each.unit, *ends, *each.digital, "", each.rate_hz, "")
        for each, ends in zip(channels, ranges, strict=True)
    ]
    fields.append(("EDF Annotations", "", "", "-1", "1", *FULL_RANGE, "", note_samples, ""))
    yield _header(fields, seconds, start, equipment)
    blocks = zip(*(each.blocks() for each in channels), strict=True)
    for from_s, block in zip(range(0, seconds, BLOCK_S), blocks, strict=True):
        records = range(from_s, min(from_s + BLOCK_S, seconds))
        text = b"".join(
            (_stamp(at_s) + notes.get(at_s, b"")).ljust(2 * note_samples, b"\0") for at_s in records
        )
        columns = [*map(_digitised, block, channels, ranges), np.frombuffer(text, "<i2")]
        yield np.hstack([each.reshape(len(records), -1) for each in columns]).tobytes()


def _header(
    channels: Sequence[Sequence[object]], seconds: int, start: datetime | None, equipment: str
) -> bytes:
    day, named_day = "01.01.85", "X"  # how EDF+ says that there is no date
    if start and 1985 <= start.year < 2085:
        month = _MONTHS[3 * start.month - 3 : 3 * start.month]
        day, named_day = f"{start:%d.%m.%y}", f"{start:%d}-{month}-{start:%Y}"
    fields: list[tuple[object, int]] = [
        (0, 8),
        ("X X X X", 80),
        (f"Startdate {named_day} X X {equipment}", 80),
        (day, 8),
        (f"{start:%H.%M.%S}" if start else "00.00.00", 8),
        (256 * (len(channels) + 1), 8),
        ("EDF+C", 44),
        (seconds, 8),
        (1, 8),
        (len(channels), 4),
    ]
    fields += [(each[n], width) for n, width in enumerate(_CHANNEL_WIDTHS) for each in channels]
    return "".join(str(value).ljust(width) for value, width in fields).encode("ascii")


def _as_written(physical: tuple[float, float]) -> tuple[str, str]:
    """A range's ends in the few characters that the header has, each rounded outwards."""

    def fitted(value: float, rounding: str) -> str:
        exact = Decimal(str(value))
        texts = (f"{exact.quantize(Decimal(10) ** -n, rounding):f}" for n in range(6, -1, -1))
        text = next(text for text in texts if len(text) <= _NUMBER_CHARACTERS)
        return text.rstrip("0").rstrip(".") if "." in text else text

    return fitted(physical[0], ROUND_FLOOR), fitted(physical[1], ROUND_CEILING)


def _digitised(values: Floats, channel: Channel, physical: tuple[str, str]) -> NDArray[np.int16]:
    (low, high), (least, most) = map(float, physical), channel.digital
    shares = np.nan_to_num((values - low) / (high - low)).clip(0, 1)
    return np.asarray((least + shares * (most - least)).round(), "<i2")


def _stamp(at_s: int) -> bytes:
    return f"+{at_s}\x14\x14\0".encode()


def _encoded(note: Annotation) -> bytes:
    onset = np.format_float_positional(float(note.onset_s), trim="-", sign=True)
    if note.duration_s is not None:
        onset += "\x15" + np.format_float_positional(float(note.duration_s), trim="-")
    return f"{onset}\x14{note.text}\x14\0".encode()
