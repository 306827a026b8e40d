"""Reads heartbeats from Garmin's FIT files.

They are either intervals, which a watch logs in `hrv` messages, or the times of beats, which a
strap stored and handed over in `hr` messages.
"""

import struct
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eupnea.errors import FileError, InputError
from eupnea.presentation.sentences.numbers import format_duration
from eupnea.samples import Beats, end_of
from eupnea.sources.files import watch_exports
from eupnea.sources.files.request import Request
from eupnea.sources.recording import Recording, stream_samples

# An `hrv` message has several slots for intervals, and fills the unused ones with this.
_UNUSED_SLOT_S = 65.535
_OXYGEN_MESSAGES = ("spo2_data", "hsa_spo2_data", "unknown_269")
_SHORTEST_STORED_INTERVAL_S = 0.2
_LONGEST_STORED_INTERVAL_S = 3
# Intervals are written some beats late, so only a lag that lasts this many beats is a gap.
_LASTING_BEATS = 30
_SHORTEST_GAP_S = 5


@dataclass
class _Contents:
    """What a FIT file's messages have given so far."""

    start: datetime | None = None
    """The time of the first `record` or `event` message."""
    clock_s: float = 0.0
    """The time of the latest such message, from the start."""
    intervals_s: list[float] = field(default_factory=list)
    written_at_s: list[float] = field(default_factory=list)
    """For each interval, where `clock_s` stood when it was written."""
    stored_beats: list[datetime] = field(default_factory=list)
    has_oxygen: bool = False
    is_damaged: bool = False

    def add(self, message: Any) -> None:
        """Take from one of fitdecode's data messages whatever is of use."""
        if message.name == "hrv":
            self._add_intervals(message)
        elif message.name == "hr":
            self._add_stored_beats(message)
        elif message.name in _OXYGEN_MESSAGES:
            self.has_oxygen = True
        elif message.name in ("record", "event"):
            self._advance_clock(message)

    def _add_intervals(self, message: Any) -> None:
        slots = message.get_value("time", fallback=())
        if not isinstance(slots, tuple):
            slots = (slots,)
        for interval_s in slots:
            if isinstance(interval_s, float) and 0 < interval_s < _UNUSED_SLOT_S:
                self.intervals_s.append(interval_s)
                self.written_at_s.append(self.clock_s)

    def _add_stored_beats(self, message: Any) -> None:
        for entry in message.fields:
            if "timestamp" in entry.name and isinstance(entry.value, datetime):
                self.stored_beats.append(entry.value)

    def _advance_clock(self, message: Any) -> None:
        stamp = message.get_value("timestamp", fallback=None)
        if isinstance(stamp, datetime):
            if self.start is None:
                self.start = stamp
            self.clock_s = (stamp - self.start).total_seconds()


def recognises(head: bytes) -> bool:
    """Tell whether a file's header has FIT's mark."""
    return head[8:12] == b".FIT"


def read(path: Path, request: Request) -> Recording:
    """Read a FIT file's heartbeats. Logged intervals are preferred to a strap's stored beats."""
    contents = _read_messages(path)
    if contents.intervals_s:
        start = contents.start
        beats = _beats_from_intervals(contents.intervals_s, contents.written_at_s)
    else:
        start = min(contents.stored_beats, default=None)
        beats = _beats_from_stamps(contents.stored_beats)
    if not len(beats.times_s):
        raise _no_beats_refusal(path, has_oxygen=contents.has_oxygen)

    warnings: tuple[str, ...] = ()
    if contents.is_damaged:
        warnings = ("warning: the file is damaged or cut off; read as far as it goes",)
    remarks: tuple[str, ...] = ()
    missing_s = end_of(beats) - beats.intervals_s.sum()
    if missing_s >= _SHORTEST_GAP_S:
        remarks = (f"Pauses and dropouts of {format_duration(missing_s)} are kept as gaps.",)
    return Recording(
        name=path.stem,
        format="Garmin FIT",
        signal="rr",
        unit="s",
        duration_s=end_of(beats),
        start=start.astimezone() if start else None,
        notes=warnings,
        warnings=warnings,
        remarks=remarks,
        chunks=lambda: stream_samples(beats, end_of(beats)),
    )


def _read_messages(path: Path) -> _Contents:
    """Go through a file's messages. A damaged file is refused only if no beat came before that."""
    import fitdecode  # here, so that a replay of another format starts sooner

    contents = _Contents()
    try:
        with fitdecode.FitReader(
            path, check_crc=fitdecode.CrcCheck.RAISE, error_handling=fitdecode.ErrorHandling.IGNORE
        ) as reader:
            for frame in reader:
                if frame.frame_type == fitdecode.FIT_FRAME_DATA:
                    contents.add(frame)
    except (fitdecode.FitError, struct.error, ValueError, TypeError, AssertionError) as error:
        if not (contents.intervals_s or contents.stored_beats):
            raise FileError(path, "a damaged FIT file") from error
        contents.is_damaged = True
    return contents


def _no_beats_refusal(path: Path, *, has_oxygen: bool) -> InputError:
    if has_oxygen:
        return FileError(path, f"{watch_exports.refusal_for_maker('a Garmin watch')}")
    return FileError(
        path,
        "it has no R-R intervals, at most heart rate.\n"
        "Wear a chest strap, and switch on 'Log HRV' in the watch's data recording settings.",
    )


def _beats_from_intervals(intervals_s: list[float], written_at_s: list[float]) -> Beats:
    """Turn logged intervals into beats, with a gap wherever the watch paused or lost the strap.

    The intervals have no times, but stand between messages that do. Where their sum falls behind
    those times and stays behind, beats are missing. If they were all appended to the file, its
    times tell nothing, and no gap can be found.
    """
    beats = Beats.from_intervals(intervals_s)
    were_appended = len(set(written_at_s)) < max(3, len(intervals_s) / _LASTING_BEATS)
    if were_appended:
        return beats
    interval_starts_s = beats.times_s - beats.intervals_s
    lags_s = np.array(written_at_s) - interval_starts_s
    # A beat's lasting lag is the least among it and the beats that follow.
    padded_lags_s = np.pad(lags_s, (0, _LASTING_BEATS - 1), "edge")
    lasting_lags_s = sliding_window_view(padded_lags_s, _LASTING_BEATS).min(axis=1)

    shifts_s = []
    gaps_so_far_s = 0.0
    for lag_s in lasting_lags_s.tolist():
        if lag_s >= gaps_so_far_s + _SHORTEST_GAP_S:
            gaps_so_far_s = lag_s
        shifts_s.append(gaps_so_far_s)
    return Beats(beats.times_s + shifts_s, beats.intervals_s)


def _beats_from_stamps(stamps: list[datetime]) -> Beats:
    """Turn the stamps of stored beats into beats, timed from the earliest.

    A repeated stamp counts once, and an interval that no heart would give is left as a gap.
    """
    if not stamps:
        return Beats.from_times([])
    start = min(stamps)
    times_s = sorted({(stamp - start).total_seconds() for stamp in stamps})
    beats = Beats.from_times(times_s)
    is_long_enough = beats.intervals_s >= _SHORTEST_STORED_INTERVAL_S
    is_short_enough = beats.intervals_s <= _LONGEST_STORED_INTERVAL_S
    return beats[is_long_enough & is_short_enough]
