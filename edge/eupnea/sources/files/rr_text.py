"""One R-R interval a line, in seconds or milliseconds."""

from pathlib import Path

import numpy as np

from eupnea.errors import InputError
from eupnea.samples import Beats, end_of
from eupnea.sources.recording import Recording, in_pieces

_ONLY_HEART_RATE = (
    "holds heart rate, not R-R intervals; export the intervals (often called RR or HRV data)"
)


def read(path: Path) -> Recording:
    content = path.read_bytes()
    if b"\0" in content:
        raise InputError(f"{path}: a binary file of no known format")
    lines = [line.strip() for line in content.decode("utf-8-sig", "replace").splitlines()]
    lines = [line for line in lines if line and not line.startswith("#")]
    if not lines:
        raise InputError(f"{path}: the file is empty")
    values = []
    for line in lines:
        try:
            values.append(float(line))
        except ValueError:
            continue
    intervals = np.array([value for value in values if 0 < value < np.inf])
    if len(intervals) < len(lines) / 2:
        cause = _ONLY_HEART_RATE if "bpm" in lines[0] else "no column of R-R intervals in it"
        raise InputError(f"{path}: {cause}")
    median = np.median(intervals)
    if 25 <= median < 230:
        raise InputError(f"{path}: {_ONLY_HEART_RATE}")
    unit = "ms" if median >= 230 else "s"
    beats = Beats.from_intervals(intervals / 1000 if unit == "ms" else intervals)
    return Recording(
        name=path.stem,
        format="interval text",
        signal="rr",
        unit=unit,
        duration_s=end_of(beats),
        rows_skipped=len(lines) - len(intervals),
        chunks=lambda: in_pieces(beats, end_of(beats)),
    )
