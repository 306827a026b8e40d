"""WFDB records, given by any of their files or by their bare name."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eupnea.errors import InputError
from eupnea.samples import Beats, Wave, end_of
from eupnea.signals import BREATHING, SIGNALS
from eupnea.sources.files.binary.channel_records import ChannelRecord
from eupnea.sources.files.guessing.from_names import Channel, joiners_among, signal_of
from eupnea.sources.files.request import Request
from eupnea.sources.files.temporary_folder import Scratch
from eupnea.sources.recording import Recording, in_pieces

_BEAT_FILES = (".qrs", ".ecg", ".atr", ".qrsc", ".wqrs", ".sqrs", ".gqrs", ".xqrs", ".ari")
_OTHER_FILES = (".hea", ".dat", ".mat", ".apn", ".apnh", ".st")
RECORD_FILES = (*_OTHER_FILES, *_BEAT_FILES)
_SHORT_YEAR = re.compile(r"^([^#\n]*:\d\d\S* +\d\d?/\d\d?/)(\d\d)(?=\s|$)", re.MULTILINE)
_BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
_SAMPLE_BYTES = {"8": 1, "80": 1, "212": 1.5, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4}
_BLOCK_SAMPLES = 1 << 17
# The library has no error type of its own: a damaged file fails wherever it happens to.
_DAMAGE = (ValueError, IndexError, TypeError, KeyError, AttributeError, OverflowError)


def _record_of(path: Path) -> Path:
    """The path, without a suffix, of the record that a file belongs to.

    A signal file needn't share its record's name; then the header that names it tells.
    """
    if not path.exists() and _part(path, ".hea").exists():
        return path
    if not path.with_suffix(".hea").exists() and path.suffix in (".dat", ".mat"):
        for header in sorted(path.parent.glob("*.hea")):
            if re.search(rf"^{re.escape(path.name)}\s", header.read_text("latin-1"), re.MULTILINE):
                return header.with_suffix("")
    return path.with_suffix("")


def _part(record: Path, suffix: str) -> Path:
    return record.with_name(record.name + suffix)


def recognises(path: Path) -> bool:
    if path.suffix in (".hea", ".qrs", ".atr"):
        return path.exists()
    if not path.exists():
        named = path.with_suffix("") if path.suffix in RECORD_FILES else path
        return _part(named, ".hea").exists()
    return path.suffix in RECORD_FILES and _part(_record_of(path), ".hea").exists()


def is_annotation(path: Path, head: bytes) -> bool:
    """Whether a file holds a record's beat annotations, whatever its annotator's suffix.

    The upper bytes of such a file's words are mostly that of a normal beat.
    """
    is_binary = sum(byte in (4, 5, 6, 7) for byte in head[1:400:2]) > len(head[:400]) / 10
    return is_binary and path.with_suffix(".hea").exists()


def read(path: Path, request: Request) -> Recording:
    record = _record_of(path).resolve()
    if not _part(record, ".hea").exists():
        return _read_record(record, None, path.suffix, request)
    text = _part(record, ".hea").read_text("latin-1")
    if (mended := _SHORT_YEAR.sub(_with_century, text, count=1)) == text:
        return _read_record(record, _read_header(record), path.suffix, request)
    # The library takes only four digits, and reads the header anew for everything.
    folder = Scratch()
    for file in record.parent.iterdir():
        if file.name.startswith(record.name) or file.name in text:
            (folder.path / file.name).symlink_to(file)
    (header := folder.path / f"{record.name}.hea").unlink()
    header.write_text(mended, "latin-1")
    try:
        return folder.kept_by(read(header.with_suffix(path.suffix or ".hea"), request))
    except InputError as error:
        raise InputError(str(error).replace(str(folder.path), str(record.parent))) from error


def _with_century(date: re.Match[str]) -> str:
    return f"{date[1]}{19 if int(date[2]) >= 60 else 20}{date[2]}"


def _read_header(record: Path) -> Any:
    import wfdb

    try:
        return wfdb.rdheader(str(record))
    except _DAMAGE as error:
        raise InputError(f"{_part(record, '.hea')}: damaged WFDB header") from error


def _read_record(record: Path, header: Any, suffix: str, request: Request) -> Recording:
    is_named = suffix not in ("", *_OTHER_FILES) and _part(record, suffix).exists()
    suffixes = dict.fromkeys([suffix] * is_named + list(_BEAT_FILES))
    files = [file for each in suffixes if (file := _part(record, each)).exists()]
    segments = _segments(record, header)
    channels = _channels(segments)
    wants_beats = request.signal == "rr" or not (request.signal or request.channel)
    named = [signal_of(channel.name) for channel in channels]
    breathing = any(SIGNALS[name].family is BREATHING for name in named if name)
    if not channels and not (wants_beats and (files or not getattr(header, "n_sig", 0))):
        raise InputError(f"{record}: the record's signal file (.dat) is missing")
    if not channels or (wants_beats and files and (is_named or not breathing or request.signal)):
        beats = _read_beats(record, header, files)
        return replace(beats, also_holds=joiners_among([channel.name for channel in channels]))
    return _read_signal(record, header, segments, request)


class _Segment(NamedTuple):
    record: Path
    header: Any
    first_frame: int
    channels: list[Channel]


def _segments(record: Path, header: Any) -> list[_Segment]:
    """A record's segments. An ordinary record is one segment, and a missing one is a gap."""
    if not hasattr(header, "seg_name"):
        return [_Segment(record, header, 0, _channels_in(record, header))]
    found = []
    for name, first, length in zip(
        header.seg_name, np.cumsum([0, *header.seg_len]), header.seg_len, strict=False
    ):
        if length and _part(part := record.parent / name, ".hea").exists():
            own = _read_header(part)
            found.append(_Segment(part, own, int(first), _channels_in(part, own)))
    return found


def _channels(segments: list[_Segment]) -> list[Channel]:
    if len(segments) == 1:
        return segments[0].channels
    by_name = {channel.name: channel for segment in segments for channel in segment.channels}
    return [replace(channel, index=index) for index, channel in enumerate(by_name.values())]


def _channels_in(record: Path, header: Any) -> list[Channel]:
    if not getattr(header, "file_name", None) or not header.fs:
        return []
    return [
        Channel(
            index, (name or f"signal {index}").strip(), header.fs * (per_frame or 1), unit or ""
        )
        for index, (name, per_frame, unit, file) in enumerate(
            zip(
                header.sig_name, header.samps_per_frame, header.units, header.file_name, strict=True
            )
        )
        if (record.parent / file).is_file()
    ]


def _frames_of(record: Path, header: Any, channel: Channel) -> tuple[int, tuple[str, ...]]:
    """How many frames of a channel can be read, and a note if the file is cut off."""
    file = record.parent / header.file_name[channel.index]
    frame_bytes = sum(
        _SAMPLE_BYTES.get(fmt, 0) * (per_frame or 1)
        for fmt, per_frame, name in zip(
            header.fmt, header.samps_per_frame, header.file_name, strict=True
        )
        if name == file.name
    )
    frames, notes = header.sig_len or 0, []
    if frame_bytes:
        present = int(
            (file.stat().st_size - (header.byte_offset[channel.index] or 0)) / frame_bytes
        )
        if present < frames:
            notes.append(f"warning: {file.name} is cut off after {present} of {frames} frames")
            present -= max(skew or 0 for skew in header.skew) + 1
        frames = min(frames or present, present)
    if frames <= 0:
        raise InputError(f"{file}: no samples in it")
    return frames, tuple(notes)


def _waves_in(segment: _Segment, channel: Channel) -> Iterator[Wave]:
    import wfdb

    record, header, first_frame, _ = segment
    frames = _frames_of(record, header, channel)[0]
    step, per_frame = _BLOCK_SAMPLES if header.sig_len else frames, channel.rate_hz / header.fs
    for first in range(0, frames, step):
        try:
            block = wfdb.rdrecord(
                str(record),
                sampfrom=first,
                sampto=min(first + step, frames) if header.sig_len else None,
                channels=[channel.index],
                smooth_frames=False,
            )
        except _DAMAGE as error:
            file = record.parent / header.file_name[channel.index]
            raise InputError(f"{file}: damaged WFDB signal file") from error
        index = (first_frame + first) * round(per_frame)
        yield Wave.from_rate(block.e_p_signal[0], channel.rate_hz, first_index=index)


def _read_signal(
    record: Path, header: Any, segments: list[_Segment], request: Request
) -> Recording:
    def holding(channel: Channel) -> list[tuple[_Segment, Channel]]:
        if len(segments) == 1:
            return [(segments[0], channel)]
        return [
            (each, own) for each in segments for own in each.channels if own.name == channel.name
        ]

    def extent(channel: Channel) -> tuple[float, tuple[str, ...]]:
        last, own = holding(channel)[-1]
        frames, notes = _frames_of(last.record, last.header, own)
        return (last.first_frame + frames) / header.fs, notes

    return ChannelRecord(
        path=record,
        name=record.name,
        format="WFDB",
        channels=_channels(segments),
        waves=lambda channel: (wave for part in holding(channel) for wave in _waves_in(*part)),
        duration_s=lambda channel: extent(channel)[0],
        start=header.base_datetime,
        notes=lambda channel: extent(channel)[1],
    ).read(request)


def _read_beats(record: Path, header: Any, files: list[Path]) -> Recording:
    import wfdb

    if not files:
        raise InputError(
            f"{record}: no beat annotations (such as {', '.join(_BEAT_FILES[:3])}) beside it"
        )
    for file in files:
        if not file.stat().st_size:
            raise InputError(f"{file}: the file is empty")
        try:
            annotations = wfdb.rdann(str(record), file.suffix[1:])
        except _DAMAGE as error:
            raise InputError(f"{file}: damaged WFDB annotations") from error
        if not annotations.fs:
            raise InputError(f"{file}: its header {record.name}.hea, with the rate, is missing")
        samples = np.unique(annotations.sample[np.isin(annotations.symbol, _BEAT_SYMBOLS)])
        if len(samples) > 1 and samples[0] >= 0:
            break
    else:
        raise InputError(f"{files[0]}: no beats among its annotations")
    beats = Beats(samples[1:] / annotations.fs, np.diff(samples) / annotations.fs)
    stated_s = header.sig_len / header.fs if header and header.sig_len and header.fs else 0
    duration_s = max(end_of(beats), stated_s)
    return Recording(
        name=record.name,
        format=f"WFDB beat annotations ({file.suffix})",
        signal="rr",
        duration_s=duration_s,
        start=header.base_datetime if header else None,
        chunks=lambda: in_pieces(beats, duration_s),
    )
