"""A night's row, and samples as rows."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime

import numpy as np

from eupnea.samples import Beats, Motion, Oximetry, Samples, Wave

KINDS: dict[type[Samples], str] = {
    Beats: "beats",
    Wave: "wave",
    Motion: "motion",
    Oximetry: "oximetry",
}
_WIDTHS = {"motion": 4, "oximetry": 3}
REJECTED_BEATS = "rejected_beats"
"""Intervals that a sensor sent but that can't be real: kept, and never scored."""


@dataclass(kw_only=True)
class NightRow:
    id: str
    signal: str
    origin: str
    started: str | None
    sensor_address: str | None = None
    sensor_name: str | None = None
    sensor_kind: str | None = None
    boot_id: str | None = None
    steady_start_s: float | None = None
    saved_wall_s: float = 0.0
    reached_s: float = 0.0
    next_seq: int = 0
    finished: bool = False

    @property
    def sensor(self) -> tuple[str | None, str | None]:
        return self.sensor_address, self.sensor_name

    @property
    def start(self) -> datetime | None:
        return datetime.fromisoformat(self.started) if self.started else None


COLUMNS = [field.name for field in fields(NightRow)]


def kind_of(samples: Samples) -> str:
    return KINDS[type(samples)]


def encode(pieces: Sequence[Samples]) -> bytes:
    """Rows of little-endian float64, the time first, deflated."""
    columns = zip(*(vars(piece).values() for piece in pieces), strict=True)
    rows = np.column_stack([np.concatenate(column) for column in columns])
    return zlib.compress(rows.astype("<f8").tobytes(), 4)


def decode(kind: str, data: bytes) -> Samples:
    rows = np.frombuffer(zlib.decompress(data), "<f8").reshape(-1, _WIDTHS.get(kind, 2))
    if kind == "oximetry":
        return Oximetry(*rows.T)
    if kind == "motion":
        return Motion(rows[:, 0], rows[:, 1:])
    return (Wave if kind == "wave" else Beats)(rows[:, 0], rows[:, 1])
