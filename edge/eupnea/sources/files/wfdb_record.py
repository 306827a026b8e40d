"""WFDB records, given by any of their files or by their bare name."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eupnea.errors import InputError
from eupnea.samples import Beats, Wave, end_of
from eupnea.signals import BREATHING, SIGNALS
from eupnea.sources.files.channel_records import ChannelRecord
from eupnea.sources.files.channels import Channel, joiners_among, signal_of
from eupnea.sources.files.request import Request
from eupnea.sources.recording import Recording, in_pieces

_BEAT_FILES = (".qrs", ".ecg", ".atr")
RECORD_FILES = (".hea", ".dat", ".apn", ".st", *_BEAT_FILES)
_BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
_SAMPLE_BYTES = {"8": 1, "80": 1, "212": 1.5, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4}
_BLOCK_SAMPLES = 1 << 17
# The library has no error type of its own: a damaged file fails wherever it happens to.
_DAMAGE = (ValueError, IndexError, TypeError, KeyError, AttributeError, OverflowError)


def _record_of(path: Path) -> Path:
    return path.with_suffix("") if path.suffix in RECORD_FILES else path


def _part(record: Path, suffix: str) -> Path:
    return record.with_name(record.name + suffix)


def recognises(path: Path) -> bool:
    if path.suffix in (".hea", ".qrs", ".atr"):
        return path.exists()
    named = path.suffix in RECORD_FILES or not path.exists()
    return named and _part(_record_of(path), ".hea").exists()


def read(path: Path, request: Request) -> Recording:
    import wfdb

    record = _record_of(path).resolve()
    header = None
    if _part(record, ".hea").exists():
        try:
            header = wfdb.rdheader(str(record))
        except _DAMAGE as error:
            raise InputError(f"{_part(record, '.hea')}: damaged WFDB header") from error
    has_beats = any(_part(record, suffix).exists() for suffix in _BEAT_FILES)
    channels = _channels(record, header)
    wants_beats = request.signal == "rr" or not (request.signal or request.channel)
    named = [signal_of(channel.name) for channel in channels]
    breathing = any(SIGNALS[name].family is BREATHING for name in named if name)
    if not channels and not wants_beats:
        raise InputError(f"{record}: the record's signal file (.dat) is missing")
    if not channels or (
        wants_beats
        and has_beats
        and (path.suffix in _BEAT_FILES or not breathing or request.signal)
    ):
        beats = _read_beats(record, header, preferred=path.suffix)
        return replace(beats, also_holds=joiners_among([channel.name for channel in channels]))
    return _read_signal(record, header, channels, request)


def _channels(record: Path, header: Any) -> list[Channel]:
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
    """How many can be read, and a note if those are not all."""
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


def _read_signal(record: Path, header: Any, channels: list[Channel], request: Request) -> Recording:
    import wfdb

    def waves(channel: Channel) -> Iterator[Wave]:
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
            index = first * round(per_frame)
            yield Wave.from_rate(block.e_p_signal[0], channel.rate_hz, first_index=index)

    return ChannelRecord(
        path=record,
        name=record.name,
        format="WFDB",
        channels=channels,
        waves=waves,
        duration_s=lambda channel: _frames_of(record, header, channel)[0] / header.fs,
        start=header.base_datetime,
        notes=lambda channel: _frames_of(record, header, channel)[1],
    ).read(request)


def _read_beats(record: Path, header: Any, preferred: str) -> Recording:
    import wfdb

    suffixes = sorted(_BEAT_FILES, key=lambda suffix: suffix != preferred)
    files = [file for suffix in suffixes if (file := _part(record, suffix)).exists()]
    if not files:
        raise InputError(f"{record}: no beat annotations ({', '.join(_BEAT_FILES)}) beside it")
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
