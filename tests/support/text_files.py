"""Writes a file and reads it back as a recording."""

import numpy as np

from eupnea import read_recording
from tests.support.streams import joined, simulated

MS = np.round(simulated(hours=0.5).intervals_s[:300] * 1000).astype(int)
"""300 simulated R-R intervals, in whole milliseconds."""


def read_content(folder, name, content, **request):
    """Return the recording in a file of this name, which holds these bytes or this text."""
    if isinstance(content, str):
        content = content.encode()
    (folder / name).write_bytes(content)
    return read_recording(folder / name, **request)


def read_lines(folder, lines, name="night.csv", **request):
    """Return the recording in a file of these lines, each of which may be a bare number."""
    return read_content(folder, name, "".join(f"{line}\n" for line in lines), **request)


def columns(recording):
    """Return a recording's samples as an array, with their times in the first row."""
    return np.array(list(vars(joined(recording)).values()))
