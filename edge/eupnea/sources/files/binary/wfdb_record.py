"""Reads WFDB records, given by any of their files or by their bare name.

A record gives either the heartbeats in its annotations or one of its sampled signals.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from eupnea.errors import FileError
from eupnea.samples import Beats, end_of
from eupnea.signals import BREATHING, SIGNALS
from eupnea.sources.files.binary.wfdb_files import (
    BEAT_SUFFIXES,
    DAMAGE_ERRORS,
    OTHER_SUFFIXES,
    RECORD_SUFFIXES,
    RecordPath,
    WfdbHeader,
    copy_with_full_year,
    has_header,
    read_header,
    record_of,
)
from eupnea.sources.files.binary.wfdb_signals import list_channels, list_segments, read_signal
from eupnea.sources.files.guessing.from_names import Channel, fused_signals_among, signal_of
from eupnea.sources.files.request import Request
from eupnea.sources.recording import Recording, stream_samples

# A file with one of these is taken for WFDB even if no header lies beside it.
_UNMISTAKABLE_SUFFIXES = (".hea", ".qrs", ".atr")
# The annotations that mark a heartbeat of any kind.
_BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
# An annotation is a little-endian word: a code in its top 6 bits, and a time in the other 10.
# With a normal beat's code, 1, its upper byte is one of these.
_NORMAL_BEAT_UPPER_BYTES = (4, 5, 6, 7)
_EXAMINED_BYTES = 400


def recognises(path: Path) -> bool:
    """Tell by its name, and by the files beside it, whether a path stands for a WFDB record."""
    if path.suffix in _UNMISTAKABLE_SUFFIXES:
        return path.exists()
    has_record_suffix = path.suffix in RECORD_SUFFIXES
    if not path.exists():
        record = path.with_suffix("") if has_record_suffix else path
        return has_header(record)
    return has_record_suffix and has_header(record_of(path))


def is_beat_annotation(path: Path, head: bytes) -> bool:
    """Tell by its content whether a file holds a record's beat annotations, whatever its suffix.

    It does if a header lies beside it, and over a fifth of its first words mark a normal beat.
    """
    beginning = head[:_EXAMINED_BYTES]
    upper_bytes = beginning[1::2]
    normal_beats = [byte for byte in upper_bytes if byte in _NORMAL_BEAT_UPPER_BYTES]
    word_count = len(beginning) / 2
    return len(normal_beats) > word_count / 5 and path.with_suffix(".hea").exists()


def read(path: Path, request: Request) -> Recording:
    """Read the record that a file or a bare name stands for."""
    location = record_of(path).resolve()
    record = RecordPath(actual=location, shown=location)
    if not has_header(location):
        return _read_record(record, None, path.suffix, request)
    mended_copy = copy_with_full_year(location)
    if mended_copy is None:
        return _read_record(record, read_header(record), path.suffix, request)
    record = RecordPath(actual=mended_copy.path / location.name, shown=location)
    recording = _read_record(record, read_header(record), path.suffix, request)
    return mended_copy.keep_for(recording)


def _read_record(
    record: RecordPath, header: WfdbHeader | None, given_suffix: str, request: Request
) -> Recording:
    """Read a record's beats or one of its signals. `given_suffix` is that of the user's path.

    Unless the user chose, breathing is preferred to annotated beats, and those to other signals.
    """
    may_be_annotations = given_suffix not in ("", *OTHER_SUFFIXES)
    gave_annotations = may_be_annotations and record.file(given_suffix).exists()
    beat_suffixes = _beat_suffixes_present(record, first=given_suffix if gave_annotations else None)
    segments = list_segments(record, header)
    channels = list_channels(segments)

    asked_for_beats = request.signal == "rr"
    beats_would_do = asked_for_beats or not (request.signal or request.channel)
    if channels:
        prefers_beats = asked_for_beats or gave_annotations or not _has_breathing(channels)
        if not (beats_would_do and beat_suffixes and prefers_beats):
            return read_signal(record, header, segments, request)
    else:
        promises_signals = bool(getattr(header, "n_sig", 0))
        if not beats_would_do or (promises_signals and not beat_suffixes):
            raise FileError(record.shown, "the record's signal file (.dat) is missing")
    recording = _read_beats(record, header, beat_suffixes)
    return replace(
        recording, also_holds=fused_signals_among([channel.name for channel in channels])
    )


def _beat_suffixes_present(record: RecordPath, *, first: str | None) -> list[str]:
    """List the suffixes of the record's files that may hold beats, beginning with `first`."""
    suffixes = [suffix for suffix in BEAT_SUFFIXES if suffix != first]
    if first:
        suffixes.insert(0, first)
    return [suffix for suffix in suffixes if record.file(suffix).exists()]


def _has_breathing(channels: Sequence[Channel]) -> bool:
    signals = [signal_of(channel.name) for channel in channels]
    return any(SIGNALS[signal].family is BREATHING for signal in signals if signal)


def _read_beats(record: RecordPath, header: WfdbHeader | None, suffixes: list[str]) -> Recording:
    """Make a recording of the first of these annotation files that holds beats."""
    if not suffixes:
        examples = ", ".join(BEAT_SUFFIXES[:3])
        raise FileError(record.shown, f"no beat annotations (such as {examples}) beside it")
    for suffix in suffixes:
        beats = _read_annotated_beats(record, suffix)
        if beats is not None:
            return _beats_as_recording(record, header, suffix, beats)
    raise FileError(record.shown_file(suffixes[0]), "no beats among its annotations")


def _read_annotated_beats(record: RecordPath, suffix: str) -> Beats | None:
    """Read the beats in one annotation file. It gives None if they are too few, or before 0 s."""
    import wfdb  # here, since it loads pandas, which a replay of another format does without

    shown_file = record.shown_file(suffix)
    if not record.file(suffix).stat().st_size:
        raise FileError(shown_file, "the file is empty")
    try:
        annotations = wfdb.rdann(str(record.actual), suffix.removeprefix("."))
    except DAMAGE_ERRORS as error:
        raise FileError(shown_file, "damaged WFDB annotations") from error
    rate_hz = annotations.fs
    if not rate_hz:
        raise FileError(shown_file, f"its header {record.name}.hea, with the rate, is missing")
    is_beat = np.isin(annotations.symbol, _BEAT_SYMBOLS)
    sample_numbers = np.unique(annotations.sample[is_beat])
    if len(sample_numbers) < 2 or sample_numbers[0] < 0:
        return None
    return Beats(sample_numbers[1:] / rate_hz, np.diff(sample_numbers) / rate_hz)


def _beats_as_recording(
    record: RecordPath, header: WfdbHeader | None, suffix: str, beats: Beats
) -> Recording:
    """Make a recording that lasts until the last beat, or as long as the header says if longer."""
    duration_s = end_of(beats)
    if header and header.sig_len and header.fs:
        duration_s = max(duration_s, header.sig_len / header.fs)
    return Recording(
        name=record.name,
        format=f"WFDB beat annotations ({suffix})",
        signal="rr",
        duration_s=duration_s,
        start=header.base_datetime if header else None,
        chunks=lambda: stream_samples(beats, duration_s),
    )
