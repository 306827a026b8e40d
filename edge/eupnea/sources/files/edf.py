"""EDF, EDF+C, EDF+D and the 24-bit BDF, a few records at a time.

The records are read directly: edfio maps the whole file into memory, and doesn't give the
onsets of EDF+D records.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from math import isfinite
from pathlib import Path

import numpy as np

from eupnea.errors import InputError
from eupnea.samples import Floats, Wave
from eupnea.signals import EQUIPMENT, GAP_MARK
from eupnea.sources.files.channel_records import ChannelRecord
from eupnea.sources.files.channels import Channel
from eupnea.sources.files.request import LONGEST_S, Request
from eupnea.sources.recording import Recording

_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "samples per record": 8,
}
_ANNOTATIONS = "EDF Annotations"
_OUR_HEART_RATE = (
    "an export of heart rate, from which no intervals can be made. "
    "For the beats, export the night with --table samples."
)
_ONLY_A_HEADER = "only a header, with no data and so no valid reading"
_BLOCK_BYTES = 1 << 20


@dataclass(frozen=True)
class _Header:
    fields: dict[str, list[str]]
    counts: list[int]
    record_s: float
    stated_records: int
    discontinuous: bool
    start: datetime | None
    is_bdf: bool
    is_ours: bool

    def span(self, index: int) -> slice:
        return slice(sum(self.counts[:index]), sum(self.counts[: index + 1]))


def recognises(head: bytes) -> bool:
    return head[:8] in (b"0       ", b"\xffBIOSEMI") and b"\n" not in head[:16]


def _number(path: Path, name: str, text: str) -> float:
    try:
        if isfinite(number := float(text.replace(",", "."))):
            return number
    except ValueError:
        pass
    raise InputError(f"{path}: the EDF header's {name} is {text.strip()!r}, which is no number")


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        top = file.read(256).decode("latin-1").replace("\0", " ")
        count = int(_number(path, "signal count", top[252:])) if len(top) == 256 else 0
        rest = file.read(256 * max(count, 0)).decode("latin-1").replace("\0", " ")
    if count < 1 or len(rest) < 256 * count:
        raise InputError(f"{path}: the EDF header is cut off, or names no signal")
    fields, at = {}, 0
    for name, width in _FIELDS.items():
        fields[name] = [rest[at + n * width : at + (n + 1) * width].strip() for n in range(count)]
        at += width * count
    counts = [
        int(_number(path, "samples per record", text)) for text in fields["samples per record"]
    ]
    record_s = _number(path, "record duration", top[244:252])
    if min(counts) < 0 or not sum(counts) or record_s <= 0:
        raise InputError(f"{path}: this EDF file holds no sampled signal")
    stated = int(top[236:244]) if top[236:244].strip().isdecimal() else -1
    return _Header(
        fields,
        counts,
        record_s,
        stated or -1,
        discontinuous=top[193:197] == "DF+D",
        start=_start(top[168:184]),
        is_bdf=top[0] != "0",
        is_ours=EQUIPMENT in top[88:168].split(),
    )


def _start(text: str) -> datetime | None:
    try:
        day, month, year, hour, minute, second = (
            int(text[at : at + 2]) for at in (0, 3, 6, 8, 11, 14)
        )
        if (day, month, year) == (1, 1, 85):  # the standard's way to give no date
            return None
        return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        return None


def read(path: Path, request: Request) -> Recording:
    header = _read_header(path)
    labels, record_bytes = header.fields["label"], (2 + header.is_bdf) * sum(header.counts)
    labels = [_ANNOTATIONS if label == "BDF Annotations" else label for label in labels]
    if header.is_ours and labels[0] == "Heart rate" and "SpO2" not in labels:
        raise InputError(f"{path}: {_OUR_HEART_RATE}")
    channels = [
        Channel(n, label, header.counts[n] / header.record_s, header.fields["unit"][n])
        for n, label in enumerate(labels)
        if label != _ANNOTATIONS and header.counts[n]
    ]
    data_at = 256 * (len(labels) + 1)
    records, spare = divmod(path.stat().st_size - data_at, record_bytes)
    if not records:
        cause = "cut off before the end of its first record" if spare else _ONLY_A_HEADER
        raise InputError(f"{path}: {cause}")
    notes: tuple[str, ...] = ()
    if 0 < header.stated_records <= records and (spare or header.stated_records < records):
        extra, records = (
            (records - header.stated_records) * record_bytes + spare,
            header.stated_records,
        )
        notes = (f"warning: {extra:,} bytes after its {records} stated records are left out",)
    elif spare or header.stated_records not in (-1, records):
        stated = max(header.stated_records, 0) or "?"
        notes = (f"warning: truncated; read {records} whole records of {stated} stated",)
    if header.discontinuous and _ANNOTATIONS not in labels:
        raise InputError(f"{path}: EDF+D without the annotations that time its records")

    def load(first: int, count: int) -> tuple[Floats, np.ndarray]:
        """The records' onsets, and the records."""
        block = np.fromfile(
            path, np.uint8, count * record_bytes, offset=data_at + first * record_bytes
        ).reshape(count, -1, 2 + header.is_bdf)
        onsets = np.arange(first, first + count, dtype=float) * header.record_s
        if header.discontinuous:
            timed = block[:, header.span(labels.index(_ANNOTATIONS))]
            onsets = np.array([_onset(path, row.tobytes()) for row in timed])
        return onsets, block

    def waves(channel: Channel) -> Iterator[Wave]:
        least, gain, low = _scale_of(path, header, channel)
        offsets_s = np.arange(header.counts[channel.index]) / channel.rate_hz
        step, free_s = max(_BLOCK_BYTES // record_bytes, 1), 0.0
        for first in range(0, records, step):
            onsets, block = load(first, min(step, records - first))
            times = (onsets[:, None] + offsets_s).ravel()
            if (np.diff(times, prepend=free_s) < -1e-3).any() or times[-1] > LONGEST_S:
                raise InputError(f"{path}: its EDF+D records overlap or are out of order")
            times = np.maximum.accumulate(np.maximum(times, free_s))
            free_s = times[-1]
            digits = _integers(block[:, header.span(channel.index)])
            if header.fields["transducer"][channel.index] == GAP_MARK:
                digits[digits == least] = np.nan
            yield Wave(times, (digits - least) * gain + low)

    def duration_s(channel: Channel) -> float:
        _scale_of(path, header, channel)  # a fault in it should show before any result does
        return float(load(records - 1, 1)[0][0]) + header.record_s

    family = "BDF" if header.is_bdf else "EDF"
    recording = ChannelRecord(
        path=path,
        name=path.stem,
        format=family + ("+D" if header.discontinuous else "+C" * (_ANNOTATIONS in labels)),
        channels=channels,
        waves=waves,
        duration_s=duration_s,
        start=header.start,
        notes=lambda _: notes,
    ).read(request)
    if header.is_ours and labels[0] == "Heart rate":
        return replace(
            recording, remarks=(f"Only the oxygen is scored: the file is {_OUR_HEART_RATE}",)
        )
    return recording


def _integers(samples: np.ndarray) -> Floats:
    """Decode 16- or 24-bit samples from their little-endian bytes along the last axis."""
    if samples.shape[-1] == 2:
        return np.ascontiguousarray(samples).view("<i2").ravel().astype(float)
    rows = samples.reshape(-1, 3)
    return np.asarray(rows[:, :2] @ (1.0, 256.0) + rows[:, 2].astype(np.int8) * 65536.0)


def _scale_of(path: Path, header: _Header, channel: Channel) -> tuple[float, float, float]:
    """The digital minimum, the gain, and the physical minimum."""
    low, high, least, most = (
        _number(path, f"{name} of {channel.name!r}", header.fields[name][channel.index])
        for name in list(_FIELDS)[3:7]
    )
    return least, (high - low) / (most - least) if high != low and most != least else 1, low


def _onset(path: Path, annotations: bytes) -> float:
    if not (match := re.match(rb"\+\d+(\.\d*)?", annotations)):
        raise InputError(f"{path}: an EDF+D record doesn't begin with its onset")
    return float(match[0])
