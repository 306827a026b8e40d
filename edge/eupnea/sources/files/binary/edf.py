"""EDF, EDF+C, EDF+D and the 24-bit BDF, a few records at a time.

The records are read directly: edfio maps the whole file into memory, and doesn't give the
onsets of EDF+D records.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from eupnea.errors import InputError
from eupnea.samples import Floats, Wave
from eupnea.signals import GAP_MARK
from eupnea.sources.files.binary.channel_records import ChannelRecord
from eupnea.sources.files.binary.edf_header import SCALE_FIELDS, Header, number_in, read_header
from eupnea.sources.files.binary.edf_header import recognises as recognises
from eupnea.sources.files.guessing.from_names import Channel
from eupnea.sources.files.request import LONGEST_S, Request
from eupnea.sources.recording import Recording

_ANNOTATIONS = "EDF Annotations"
_OUR_HEART_RATE = (
    "an export of heart rate, from which no intervals can be made. "
    "For the beats, export the night with --table samples."
)
CPAP_SUMMARY = (
    "a CPAP's summaries, settings or events, with no breathing in them. Give the card's folder, "
    "the one that holds DATALOG, or a zip of it."
)
_RESMED_OXIMETER = {"SpO2.1s", "Crc16"}
_ONLY_A_HEADER = "only a header, with no data and so no valid reading"
_BLOCK_BYTES = 1 << 20


def read(path: Path, request: Request) -> Recording:
    with path.open("rb") as file:
        header = read_header(file, path)
    if header.record_s == 86400 and not request.channel:
        raise InputError(f"{path}: {CPAP_SUMMARY}")
    labels, record_bytes, data_at = header.fields["label"], header.record_bytes, header.size
    labels = [_ANNOTATIONS if label == "BDF Annotations" else label for label in labels]
    if header.is_ours and labels[0] == "Heart rate" and "SpO2" not in labels:
        raise InputError(f"{path}: {_OUR_HEART_RATE}")
    channels = [
        Channel(n, label, header.counts[n] / header.record_s, header.fields["unit"][n])
        for n, label in enumerate(labels)
        if label != _ANNOTATIONS and header.counts[n]
    ]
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
        ).reshape(count, -1)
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
            samples = block[:, header.span(channel.index)].reshape(-1, header.widths[channel.index])
            digits = _integers(samples, is_signed=least < 0)
            if header.fields["transducer"][channel.index] == GAP_MARK:
                digits[digits == least] = np.nan
            yield Wave(times, (digits - least) * gain + low)

    def duration_s(channel: Channel) -> float:
        _scale_of(path, header, channel)  # a fault in it should show before any result does
        return float(load(records - 1, 1)[0][0]) + header.record_s

    family = "BDF" if header.is_bdf else "Löwenstein EDF" if header.is_loewenstein else "EDF"
    recording = ChannelRecord(
        path=path,
        name=path.stem,
        format=family + ("+D" if header.discontinuous else "+C" * (_ANNOTATIONS in labels)),
        channels=channels,
        waves=waves,
        duration_s=duration_s,
        start=header.start,
        notes=lambda _: notes,
        is_from_cpap=header.is_loewenstein or set(labels) >= _RESMED_OXIMETER,
    ).read(request)
    if header.is_ours and labels[0] == "Heart rate":
        return replace(
            recording, remarks=(f"Only the oxygen is scored: the file is {_OUR_HEART_RATE}",)
        )
    return recording


def _integers(samples: np.ndarray, *, is_signed: bool) -> Floats:
    """Decode samples from rows of little-endian bytes. Only single bytes may be unsigned."""
    if samples.shape[-1] == 1:
        return samples.astype(np.int8 if is_signed else np.uint8).ravel().astype(float)
    if samples.shape[-1] == 2:
        return np.ascontiguousarray(samples).view("<i2").ravel().astype(float)
    return np.asarray(samples[:, :2] @ (1.0, 256.0) + samples[:, 2].astype(np.int8) * 65536.0)


def _scale_of(path: Path, header: Header, channel: Channel) -> tuple[float, float, float]:
    """The digital minimum, the gain, and the physical minimum."""
    low, high, least, most = (
        number_in(path, f"{name} of {channel.name!r}", header.fields[name][channel.index])
        for name in SCALE_FIELDS
    )
    return least, (high - low) / (most - least) if high != low and most != least else 1, low


def _onset(path: Path, annotations: bytes) -> float:
    if not (match := re.match(rb"\+\d+(\.\d*)?", annotations)):
        raise InputError(f"{path}: an EDF+D record doesn't begin with its onset")
    return float(match[0])
