"""Garmin FIT: the intervals in its `hrv` messages, or the beats that a strap stored in `hr`."""

import struct
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from eupnea.errors import InputError
from eupnea.presentation.sentences.numbers import format_duration
from eupnea.samples import Beats, end_of
from eupnea.sources.files import watch_exports
from eupnea.sources.files.request import Request
from eupnea.sources.recording import Recording, in_pieces

_UNUSED_S = 65.535
_STORED_INTERVALS_S = (0.2, 3)
# Intervals are written some beats late, so only a lag that lasts is a gap.
_LASTING_BEATS, _LEAST_GAP_S = 30, 5


@dataclass
class _Found:
    start: datetime | None = None
    clock_s: float = 0.0
    intervals_s: list[float] = field(default_factory=list)
    written_at_s: list[float] = field(default_factory=list)
    stored: list[datetime] = field(default_factory=list)
    has_oxygen: bool = False

    def add(self, message: Any) -> None:
        if message.name == "hrv":
            times = message.get_value("time", fallback=())
            slots = times if isinstance(times, tuple) else (times,)
            real = [s for s in slots if isinstance(s, float) and 0 < s < _UNUSED_S]
            self.intervals_s += real
            self.written_at_s += [self.clock_s] * len(real)
        elif message.name == "hr":
            stamps = [each.value for each in message.fields if "timestamp" in each.name]
            self.stored += [each for each in stamps if isinstance(each, datetime)]
        elif message.name in ("spo2_data", "hsa_spo2_data", "unknown_269"):
            self.has_oxygen = True
        elif message.name in ("record", "event"):
            stamp = message.get_value("timestamp", fallback=None)
            if isinstance(stamp, datetime):
                self.start = self.start or stamp
                self.clock_s = (stamp - self.start).total_seconds()


def recognises(head: bytes) -> bool:
    return head[8:12] == b".FIT"


def read(path: Path, request: Request) -> Recording:
    import fitdecode

    found, notes = _Found(), []
    try:
        with fitdecode.FitReader(
            path, check_crc=fitdecode.CrcCheck.RAISE, error_handling=fitdecode.ErrorHandling.IGNORE
        ) as reader:
            for frame in reader:
                if frame.frame_type == fitdecode.FIT_FRAME_DATA:
                    found.add(frame)
    except (fitdecode.FitError, struct.error, ValueError, TypeError, AssertionError) as error:
        if not (found.intervals_s or found.stored):
            raise InputError(f"{path}: a damaged FIT file") from error
        notes.append("warning: the file is damaged or cut off; read as far as it goes")
    beats, start = _from_intervals(found) if found.intervals_s else _from_stored(found.stored)
    if not len(beats.times_s):
        if found.has_oxygen:
            raise InputError(f"{path}: {watch_exports.refusal_of('a Garmin watch')}")
        raise InputError(
            f"{path}: it has no R-R intervals, at most heart rate.\n"
            "Wear a chest strap, and switch on 'Log HRV' in the watch's data recording settings."
        )
    missing_s = end_of(beats) - beats.intervals_s.sum()
    paused = f"Pauses and dropouts of {format_duration(missing_s)} are kept as gaps."
    return Recording(
        name=path.stem,
        format="Garmin FIT",
        signal="rr",
        unit="s",
        duration_s=end_of(beats),
        start=start.astimezone() if start else None,
        notes=tuple(notes),
        remarks=(paused,) * bool(missing_s >= _LEAST_GAP_S),
        chunks=lambda: in_pieces(beats, end_of(beats)),
    )


def _from_intervals(found: _Found) -> tuple[Beats, datetime | None]:
    """The beats in the `hrv` messages, with their gaps, and the start.

    The intervals have no times, but stand between messages that do, unless they were all appended.
    """
    beats = Beats.from_intervals(found.intervals_s)
    if len(set(found.written_at_s)) < max(3, len(beats.times_s) / _LASTING_BEATS):
        return beats, found.start
    lags = found.written_at_s - (beats.times_s - beats.intervals_s)
    padded = np.pad(lags, (0, _LASTING_BEATS - 1), "edge")
    lasting = np.lib.stride_tricks.sliding_window_view(padded, _LASTING_BEATS).min(axis=1)
    offsets, offset_s = [], 0.0
    for lag_s in lasting.tolist():
        offset_s = lag_s if lag_s >= offset_s + _LEAST_GAP_S else offset_s
        offsets.append(offset_s)
    return Beats(beats.times_s + offsets, beats.intervals_s), found.start


def _from_stored(stamps: list[datetime]) -> tuple[Beats, datetime | None]:
    start = min(stamps, default=None)
    beats = Beats.from_times(sorted({(each - start).total_seconds() for each in stamps if start}))
    low_s, high_s = _STORED_INTERVALS_S
    return beats[(beats.intervals_s >= low_s) & (beats.intervals_s <= high_s)], start
