"""Contec's .SpO2: a reading a second, after a header whose length its first two bytes give."""

import struct
from datetime import datetime
from pathlib import Path

import numpy as np

from eupnea.samples import Oximetry
from eupnea.sources.files.oxygen_readings import oxygen_recording
from eupnea.sources.files.request import Request
from eupnea.sources.recording import Recording

_FACTS = struct.Struct("<200x7I")
_MOST = (2200, 12, 31, 23, 59, 59, 2_000_000)


def _facts(content: bytes) -> tuple[int, tuple[int, ...]]:
    """The offset at which the readings begin, and the header's date, time and count."""
    offset = int.from_bytes(content[:2], "little")
    end = offset + _FACTS.size
    return end, _FACTS.unpack_from(content, offset) if offset >= 256 and end <= len(content) else ()


def recognises(head: bytes) -> bool:
    facts = _facts(head)[1]
    fits = all(value <= most for value, most in zip(facts, _MOST, strict=False))
    return bool(facts and fits and facts[-1] and (facts[0] == 0 or facts[0] >= 1990))


def read(path: Path, request: Request) -> Recording:
    begin, (year, month, day, hour, minute, second, stated) = _facts(content := path.read_bytes())
    body = np.frombuffer(content, np.uint8, offset=begin)
    width = _width(body, stated)
    count = min(len(body) // width, stated)
    rows = body[: count * width].reshape(-1, width)
    try:
        start = datetime(year, month, day, hour, minute, second)
    except ValueError:  # a CMS50D+ has no calendar
        start = None
    cut = f"warning: truncated; read {count} of {stated} stated samples"
    return oxygen_recording(
        path,
        Oximetry.from_step(rows[:, -2], pulse_bpm=rows[:, -1]),
        format="Contec .SpO2",
        duration_s=count,
        start=start,
        notes=("every 1 s", *[cut] * (count < stated)),
    )


def _width(body: np.ndarray, stated: int) -> int:
    """The bytes in a reading: 2, or 4 from a CMS50I, which puts two bytes before each pair.

    In a file that is cut short, only their values tell.
    """
    if len(body) >= 3 * stated or len(body) == 2 * stated:
        return 4 if len(body) >= 3 * stated else 2
    firsts = body[::4]
    return (
        2
        if not len(firsts) or np.mean(((firsts >= 70) & (firsts <= 100)) | (firsts == 127)) > 0.8
        else 4
    )
