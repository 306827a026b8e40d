"""Reads the sampled signals of a WFDB record, which may be split into segments.

Time in a record counts frames. A frame has one sample of each channel, or several of a fast one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from eupnea.errors import FileError
from eupnea.samples import Wave
from eupnea.sources.files.binary.channel_records import ChannelRecord
from eupnea.sources.files.binary.wfdb_files import (
    DAMAGE_ERRORS,
    RecordPath,
    WfdbHeader,
    has_header,
    read_header,
)
from eupnea.sources.files.guessing.from_names import Channel
from eupnea.sources.files.request import Request
from eupnea.sources.recording import Recording

# The size of a sample, by the number of its storage format.
_SAMPLE_BYTES = {"8": 1, "80": 1, "212": 1.5, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4}
_BLOCK_FRAMES = 2**17


class Segment(NamedTuple):
    """A stretch of a record, which has a header and signal files of its own."""

    record: RecordPath
    header: WfdbHeader
    first_frame: int
    channels: list[Channel]


class _Extent(NamedTuple):
    """How many frames of a channel can be read, with a warning if its file is cut off."""

    frames: int
    warnings: tuple[str, ...]


def list_segments(record: RecordPath, header: WfdbHeader | None) -> list[Segment]:
    """List a record's segments. An ordinary record is one segment, and a missing one is a gap."""
    if header is None or not hasattr(header, "seg_name"):
        return [Segment(record, header, 0, _channels_with_files(record, header))]
    segments = []
    first_frame = 0
    for name, length in zip(header.seg_name, header.seg_len, strict=False):
        part = record.sibling(name)
        if length and has_header(part.actual):
            part_header = read_header(part)
            channels = _channels_with_files(part, part_header)
            segments.append(Segment(part, part_header, first_frame, channels))
        first_frame += int(length)
    return segments


def list_channels(segments: list[Segment]) -> list[Channel]:
    """List the channels of a whole record. Across segments, a name stands for one channel."""
    if len(segments) == 1:
        return segments[0].channels
    by_name = {}
    for segment in segments:
        for channel in segment.channels:
            by_name[channel.name] = channel
    return [replace(channel, index=index) for index, channel in enumerate(by_name.values())]


def read_signal(
    record: RecordPath, header: WfdbHeader, segments: list[Segment], request: Request
) -> Recording:
    """Read the channel that was asked for, or else the best, through all segments."""
    signals = _WfdbSignals(
        path=record.shown,
        name=record.name,
        format="WFDB",
        channels=list_channels(segments),
        start=header.base_datetime,
        segments=segments,
        frames_per_s=header.fs,
    )
    return signals.read(request)


def _channels_with_files(record: RecordPath, header: WfdbHeader | None) -> list[Channel]:
    """List those of a header's channels whose signal file is there."""
    if header is None or not getattr(header, "file_name", None) or not header.fs:
        return []
    channels = []
    described = zip(
        header.sig_name, header.samps_per_frame, header.units, header.file_name, strict=True
    )
    for index, (stated_name, samples_per_frame, unit, file_name) in enumerate(described):
        if (record.actual.parent / file_name).is_file():
            name = (stated_name or f"signal {index}").strip()
            rate_hz = header.fs * (samples_per_frame or 1)
            channels.append(Channel(index, name, rate_hz, unit or ""))
    return channels


@dataclass(frozen=True, kw_only=True)
class _WfdbSignals(ChannelRecord):
    """The channels of a WFDB record, each of which runs through the segments that have it."""

    segments: list[Segment]
    frames_per_s: float

    def waves(self, channel: Channel) -> Iterator[Wave]:
        for segment, local_channel in self._occurrences_of(channel):
            yield from _waves_in(segment, local_channel)

    def duration_s(self, channel: Channel) -> float:
        last_segment, local_channel = self._occurrences_of(channel)[-1]
        end_frame = last_segment.first_frame + _extent_of(last_segment, local_channel).frames
        return end_frame / self.frames_per_s

    def warnings(self, channel: Channel) -> tuple[str, ...]:
        last_segment, local_channel = self._occurrences_of(channel)[-1]
        return _extent_of(last_segment, local_channel).warnings

    def _occurrences_of(self, channel: Channel) -> list[tuple[Segment, Channel]]:
        """List the segments that have a channel, each with the channel as it is numbered there."""
        if len(self.segments) == 1:
            return [(self.segments[0], channel)]
        occurrences = []
        for segment in self.segments:
            for local_channel in segment.channels:
                if local_channel.name == channel.name:
                    occurrences.append((segment, local_channel))
        return occurrences


def _extent_of(segment: Segment, channel: Channel) -> _Extent:
    """Work out from the header and the file's size how much of a channel a segment holds."""
    header = segment.header
    file_name = header.file_name[channel.index]
    file = segment.record.actual.parent / file_name
    frames = header.sig_len or 0  # 0 where the header doesn't say
    warnings: tuple[str, ...] = ()
    frame_bytes = _frame_bytes(header, file.name)
    if frame_bytes:
        data_bytes = file.stat().st_size - (header.byte_offset[channel.index] or 0)
        present = int(data_bytes / frame_bytes)
        if not frames:
            frames = present
        elif present < frames:
            warnings = (f"warning: {file.name} is cut off after {present} of {frames} frames",)
            # A skewed channel's samples lie some frames further on, so stop short of the end.
            largest_skew = max(skew or 0 for skew in header.skew)
            frames = min(frames, present - largest_skew - 1)
    if frames <= 0:
        raise FileError(segment.record.shown.parent / file_name, "no samples in it")
    return _Extent(frames, warnings)


def _frame_bytes(header: WfdbHeader, file_name: str) -> float:
    """Return the size of a frame in one signal file, or 0 if its format's size isn't known."""
    total = 0.0
    described = zip(header.fmt, header.samps_per_frame, header.file_name, strict=True)
    for storage_format, samples_per_frame, stored_in in described:
        if stored_in == file_name:
            total += _SAMPLE_BYTES.get(storage_format, 0) * (samples_per_frame or 1)
    return total


def _waves_in(segment: Segment, channel: Channel) -> Iterator[Wave]:
    """Yield a channel's samples in one segment, timed from the start of the whole record.

    They come in blocks if the header states their number, and else all at once.
    """
    import wfdb  # here, since it loads pandas, which a replay of another format does without

    header = segment.header
    frames = _extent_of(segment, channel).frames
    block_frames = _BLOCK_FRAMES if header.sig_len else frames
    samples_per_frame = round(channel.rate_hz / header.fs)
    for first in range(0, frames, block_frames):
        try:
            block = wfdb.rdrecord(
                str(segment.record.actual),
                sampfrom=first,
                sampto=min(first + block_frames, frames) if header.sig_len else None,
                channels=[channel.index],
                smooth_frames=False,
            )
        except DAMAGE_ERRORS as error:
            file = segment.record.shown.parent / header.file_name[channel.index]
            raise FileError(file, "damaged WFDB signal file") from error
        first_index = (segment.first_frame + first) * samples_per_frame
        physical_values = block.e_p_signal[0]
        yield Wave.from_rate(physical_values, channel.rate_hz, first_index=first_index)
