"""Reads EDF, EDF+C, EDF+D and the 24-bit BDF, a few records at a time.

The records are read directly: edfio maps the whole file into memory, and doesn't give the
onsets of EDF+D records.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eupnea.errors import FileError
from eupnea.samples import Floats, Wave
from eupnea.signals import EDF_GAP_MARK
from eupnea.sources.files.binary.channel_records import ChannelRecord
from eupnea.sources.files.binary.edf_header import (
    Header,
    is_edf_header,
    parse_number,
    read_header,
)
from eupnea.sources.files.guessing.from_names import Channel
from eupnea.sources.files.request import LONGEST_RECORDING_S, Request
from eupnea.sources.recording import Recording

CPAP_SUMMARY_REFUSAL = (
    "a CPAP's summaries, settings or events, with no breathing in them. Give the card's folder, "
    "the one that holds DATALOG, or a zip of it."
)
_HEART_RATE_EXPORT = (
    "an export of heart rate, from which no intervals can be made. "
    "For the beats, export the night with --table samples."
)

_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_RESMED_OXIMETER_LABELS = {"SpO2.1s", "Crc16"}
# A CPAP's summary has one record for each day.
_SUMMARY_RECORD_S = 86400
_BLOCK_BYTES = 2**20
# A record may begin this much before the last sample of the one before.
_OVERLAP_TOLERANCE_S = 1e-3
# In EDF+D, each record's annotations begin with its onset in seconds, such as "+30.5".
_ONSET = re.compile(rb"\+\d+(\.\d*)?")


class _Scale(NamedTuple):
    """How a channel's stored integers map to physical values."""

    digital_minimum: float
    physical_minimum: float
    gain: float


def recognises(head: bytes) -> bool:
    """Tell whether a file begins as EDF or BDF does."""
    return is_edf_header(head)


def read(path: Path, request: Request) -> Recording:
    """Read one channel of an EDF or BDF file."""
    with path.open("rb") as file:
        header = read_header(file, path)
    if header.record_s == _SUMMARY_RECORD_S and not request.channel:
        raise FileError(path, CPAP_SUMMARY_REFUSAL)
    labels = header.fields["label"]
    is_heart_rate_export = header.is_eupnea_export and labels[0] == "Heart rate"
    if is_heart_rate_export and "SpO2" not in labels:
        raise FileError(path, _HEART_RATE_EXPORT)
    record_count, size_warnings = _count_records(path, header)
    if header.is_discontinuous and _annotation_index(header) is None:
        raise FileError(path, "EDF+D without the annotations that time its records")

    edf_file = _EdfFile(
        path=path,
        name=path.stem,
        format=_format_name(header),
        channels=_sampled_channels(header),
        start=header.start,
        is_from_cpap=header.is_loewenstein or _RESMED_OXIMETER_LABELS.issubset(labels),
        header=header,
        record_count=record_count,
        size_warnings=size_warnings,
    )
    recording = edf_file.read(request)
    if is_heart_rate_export:
        remark = f"Only the oxygen is scored: the file is {_HEART_RATE_EXPORT}"
        return replace(recording, remarks=(remark,))
    return recording


def _annotation_index(header: Header) -> int | None:
    """Return the index of the first channel that holds annotations, if there is one."""
    for index, label in enumerate(header.fields["label"]):
        if label in _ANNOTATION_LABELS:
            return index
    return None


def _format_name(header: Header) -> str:
    if header.is_bdf:
        family = "BDF"
    elif header.is_loewenstein:
        family = "Löwenstein EDF"
    else:
        family = "EDF"
    if header.is_discontinuous:
        return f"{family}+D"
    if _annotation_index(header) is not None:
        return f"{family}+C"
    return family


def _sampled_channels(header: Header) -> list[Channel]:
    """List the channels that hold samples, which leaves out annotations and empty channels."""
    channels = []
    for index, label in enumerate(header.fields["label"]):
        samples_per_record = header.samples_per_record[index]
        if samples_per_record and label not in _ANNOTATION_LABELS:
            rate_hz = samples_per_record / header.record_s
            channels.append(Channel(index, label, rate_hz, header.fields["unit"][index]))
    return channels


def _count_records(path: Path, header: Header) -> tuple[int, tuple[str, ...]]:
    """Return how many records to read, and a warning if the file's size isn't as stated."""
    data_bytes = path.stat().st_size - header.size_bytes
    present, spare_bytes = divmod(data_bytes, header.record_bytes)
    if not present and spare_bytes:
        raise FileError(path, "cut off before the end of its first record")
    if not present:
        raise FileError(path, "only a header, with no data and so no valid reading")

    stated = header.stated_records
    is_stated = stated > 0
    extra_bytes = data_bytes - stated * header.record_bytes
    if is_stated and extra_bytes > 0:
        warning = f"warning: {extra_bytes:,} bytes after its {stated} stated records are left out"
        return stated, (warning,)
    if spare_bytes or (is_stated and present < stated):
        shown = stated if is_stated else "?"
        return present, (f"warning: truncated; read {present} whole records of {shown} stated",)
    return present, ()


@dataclass(frozen=True, kw_only=True)
class _EdfFile(ChannelRecord):
    """An EDF or BDF file whose header has been checked."""

    header: Header
    record_count: int
    size_warnings: tuple[str, ...]

    def warnings(self, channel: Channel) -> tuple[str, ...]:
        return self.size_warnings

    def duration_s(self, channel: Channel) -> float:
        self._scale_of(channel)  # a fault in it should show before any result does
        last = self.record_count - 1
        onsets_s = self._onsets_of(self._load_records(last, count=1), first=last)
        return float(onsets_s[0]) + self.header.record_s

    def waves(self, channel: Channel) -> Iterator[Wave]:
        scale = self._scale_of(channel)
        offsets_s = np.arange(self.header.samples_per_record[channel.index]) / channel.rate_hz
        records_per_block = max(_BLOCK_BYTES // self.header.record_bytes, 1)
        reached_s = 0.0
        for first in range(0, self.record_count, records_per_block):
            count = min(records_per_block, self.record_count - first)
            records = self._load_records(first, count)
            onsets_s = self._onsets_of(records, first)
            times_s = (onsets_s[:, np.newaxis] + offsets_s).ravel()
            times_s = self._checked_rising(times_s, from_s=reached_s)
            reached_s = times_s[-1]
            yield Wave(times_s, self._physical_values(records, channel, scale))

    def _load_records(self, first: int, count: int) -> np.ndarray:
        """Load records from the file, as a row of bytes for each."""
        record_bytes = self.header.record_bytes
        offset = self.header.size_bytes + first * record_bytes
        content = np.fromfile(self.path, np.uint8, count * record_bytes, offset=offset)
        return content.reshape(count, -1)

    def _onsets_of(self, records: np.ndarray, first: int) -> Floats:
        """Return when each record begins. `first` is the index in the file of the first of them."""
        if not self.header.is_discontinuous:
            return np.arange(first, first + len(records), dtype=float) * self.header.record_s
        annotation_index = _annotation_index(self.header)
        assert annotation_index is not None  # `read` refuses EDF+D without annotations
        onsets_s = []
        for annotations in records[:, self.header.span_in_record(annotation_index)]:
            onset = _ONSET.match(annotations.tobytes())
            if not onset:
                raise FileError(self.path, "an EDF+D record doesn't begin with its onset")
            onsets_s.append(float(onset[0]))
        return np.array(onsets_s)

    def _checked_rising(self, times_s: Floats, *, from_s: float) -> Floats:
        """Level out tiny steps back in times that follow `from_s`, and refuse larger ones."""
        steps_back = np.diff(times_s, prepend=from_s) < -_OVERLAP_TOLERANCE_S
        if steps_back.any() or times_s[-1] > LONGEST_RECORDING_S:
            raise FileError(self.path, "its EDF+D records overlap or are out of order")
        return np.maximum.accumulate(np.maximum(times_s, from_s))

    def _physical_values(self, records: np.ndarray, channel: Channel, scale: _Scale) -> Floats:
        """Decode a channel's samples in these records. The gaps in Eupnea's exports become NaN."""
        channel_bytes = records[:, self.header.span_in_record(channel.index)]
        samples = channel_bytes.reshape(-1, self.header.sample_bytes[channel.index])
        digital = _decode_integers(samples, is_signed=scale.digital_minimum < 0)
        if self.header.fields["transducer"][channel.index] == EDF_GAP_MARK:
            digital[digital == scale.digital_minimum] = np.nan
        return (digital - scale.digital_minimum) * scale.gain + scale.physical_minimum

    def _scale_of(self, channel: Channel) -> _Scale:
        """Work out a channel's scale from its two ranges. If either is empty, the gain is 1."""
        physical_minimum = self._number_in("physical minimum", channel)
        physical_maximum = self._number_in("physical maximum", channel)
        digital_minimum = self._number_in("digital minimum", channel)
        digital_maximum = self._number_in("digital maximum", channel)
        if physical_maximum == physical_minimum or digital_maximum == digital_minimum:
            gain = 1.0
        else:
            gain = (physical_maximum - physical_minimum) / (digital_maximum - digital_minimum)
        return _Scale(digital_minimum, physical_minimum, gain)

    def _number_in(self, field_name: str, channel: Channel) -> float:
        text = self.header.fields[field_name][channel.index]
        return parse_number(self.path, f"{field_name} of {channel.name!r}", text)


def _decode_integers(samples: np.ndarray, *, is_signed: bool) -> Floats:
    """Decode samples from rows of 1, 2 or 3 little-endian bytes.

    `is_signed` is about single bytes. Wider samples are always signed.
    """
    sample_bytes = samples.shape[-1]
    if sample_bytes == 1:
        return samples.astype(np.int8 if is_signed else np.uint8).ravel().astype(float)
    if sample_bytes == 2:
        return np.ascontiguousarray(samples).view("<i2").ravel().astype(float)
    # NumPy has no type of three bytes, so they are weighted and added. The last carries the sign.
    lower_bytes = samples[:, :2] @ (1.0, 256.0)
    upper_byte = samples[:, 2].astype(np.int8) * 65536.0
    return np.asarray(lower_bytes + upper_byte)
