"""What the store's rows hold: a night's description, and blocks of samples as bytes."""

import re
import zlib
from collections.abc import Container, Sequence
from dataclasses import dataclass, fields
from datetime import datetime

import numpy as np

from eupnea.samples import Beats, Motion, Oximetry, Samples, Wave

SAMPLE_KINDS: dict[type[Samples], str] = {
    Beats: "beats",
    Wave: "wave",
    Motion: "motion",
    Oximetry: "oximetry",
}
"""The name of each type of samples, in the `kind` column of the `samples` table."""
REJECTED_BEATS = "rejected_beats"
"""The kind for intervals that a sensor sent but that can't be real: kept, and never scored."""

_STORED_NUMBER = "<f8"  # little-endian float64
_COMPRESSION_LEVEL = 4


@dataclass(kw_only=True)
class NightRow:
    """A row of the `nights` table: where a night came from, and how far it has got.

    The fields are in the order of the table's columns.
    """

    id: str
    signal: str
    """The signal of its main stream, to which the three `sensor_` fields also belong."""
    origin: str
    """Where it came from: "live", "replay" or "demo"."""
    started: str | None
    """Its start in ISO 8601, if that is known."""
    sensor_address: str | None = None
    sensor_name: str | None = None
    sensor_kind: str | None = None
    boot_id: str | None = None
    """The boot of the machine to which `steady_start_s` belongs."""
    steady_start_s: float | None = None
    """A live night's start on the steady clock."""
    saved_wall_s: float = 0.0
    """The time on the wall clock at which the night had got as far as `reached_s`."""
    reached_s: float = 0.0
    """How far the night has got, in seconds from its start."""
    next_seq: int = 0
    """The sequence number that a live night's next message gets."""
    finished: bool = False

    @property
    def sensor(self) -> tuple[str | None, str | None]:
        """The main sensor's address and name."""
        return self.sensor_address, self.sensor_name

    @property
    def is_dated_file(self) -> bool:
        return bool(self.started) and self.origin != "live"

    @property
    def start(self) -> datetime | None:
        return datetime.fromisoformat(self.started) if self.started else None


NIGHT_COLUMNS = [field.name for field in fields(NightRow)]


def is_id_of_copy(night_id: str, original_id: str) -> bool:
    """Whether an id is the original, or that with the "-2" or "-3" that `first_free_id` appends."""
    return re.fullmatch(rf"{re.escape(original_id)}(-\d+)?", night_id) is not None


def first_free_id(wanted: str, taken: Container[str]) -> str:
    """Return the first of "wanted", "wanted-2", "wanted-3" and so on that is not taken."""
    candidate = wanted
    number = 1
    while candidate in taken:
        number += 1
        candidate = f"{wanted}-{number}"
    return candidate


def encode_samples(chunks: Sequence[Samples]) -> bytes:
    """Join chunks of one type into a stored block: compressed rows of numbers, the time first."""
    # A chunk's fields are arrays, which are declared in the order of the stored columns.
    fields_by_chunk = [vars(chunk).values() for chunk in chunks]
    joined_fields = [np.concatenate(arrays) for arrays in zip(*fields_by_chunk, strict=True)]
    rows = np.column_stack(joined_fields)
    return zlib.compress(rows.astype(_STORED_NUMBER).tobytes(), _COMPRESSION_LEVEL)


def decode_samples(kind: str, data: bytes) -> Samples:
    """Turn a stored block back into samples. Rejected beats come back as `Beats`."""
    numbers = np.frombuffer(zlib.decompress(data), _STORED_NUMBER)
    if kind == SAMPLE_KINDS[Oximetry]:
        times_s, percent, pulse_bpm = numbers.reshape(-1, 3).T
        return Oximetry(times_s, percent, pulse_bpm)
    if kind == SAMPLE_KINDS[Motion]:
        rows = numbers.reshape(-1, 4)  # the time, and then x, y and z
        return Motion(rows[:, 0], rows[:, 1:])
    times_s, values = numbers.reshape(-1, 2).T
    if kind == SAMPLE_KINDS[Wave]:
        return Wave(times_s, values)
    return Beats(times_s, values)
