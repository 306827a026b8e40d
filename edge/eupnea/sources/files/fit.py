"""Garmin FIT: the intervals in its `hrv` messages."""

import struct
from datetime import datetime
from pathlib import Path

from eupnea.errors import InputError
from eupnea.samples import Beats, end_of
from eupnea.sources.files.request import Request
from eupnea.sources.recording import Recording, in_pieces

_UNUSED_S = 65.535


def recognises(head: bytes) -> bool:
    return head[8:12] == b".FIT"


def read(path: Path, request: Request) -> Recording:
    import fitdecode

    intervals: list[float] = []
    start: datetime | None = None
    notes: tuple[str, ...] = ()
    try:
        with fitdecode.FitReader(
            path, check_crc=fitdecode.CrcCheck.RAISE, error_handling=fitdecode.ErrorHandling.IGNORE
        ) as reader:
            for frame in reader:
                if frame.frame_type != fitdecode.FIT_FRAME_DATA:
                    continue
                if frame.name == "hrv":
                    times = frame.get_value("time", fallback=())
                    slots = times if isinstance(times, tuple) else (times,)
                    intervals += [s for s in slots if isinstance(s, float) and 0 < s < _UNUSED_S]
                elif start is None and frame.name == "record":
                    stamp = frame.get_value("timestamp", fallback=None)
                    start = stamp.astimezone() if isinstance(stamp, datetime) else None
    except (fitdecode.FitError, struct.error, ValueError, TypeError, AssertionError) as error:
        if not intervals:
            raise InputError(f"{path}: a damaged FIT file") from error
        notes = ("warning: the file is damaged or cut off; read as far as it goes",)
    if not intervals:
        raise InputError(
            f"{path}: it has no R-R intervals, at most heart rate.\n"
            "Wear a chest strap, and switch on 'Log HRV' in the watch's data recording settings."
        )
    beats = Beats.from_intervals(intervals)
    return Recording(
        name=path.stem,
        format="Garmin FIT",
        signal="rr",
        unit="s",
        duration_s=end_of(beats),
        start=start,
        notes=notes,
        chunks=lambda: in_pieces(beats, end_of(beats)),
    )
