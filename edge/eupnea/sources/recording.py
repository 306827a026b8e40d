"""A recording ready to stream, whatever it came from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime

from eupnea.errors import InputError
from eupnea.presentation.sentences.numbers import format_duration
from eupnea.samples import Alike, Chunk, Samples, Tick, concatenate
from eupnea.streams import Stream


@dataclass(frozen=True, kw_only=True)
class Recording:
    name: str
    format: str
    signal: str
    duration_s: float
    chunks: Callable[[], Iterator[Chunk]]
    """Streams the recording from its start; may be called again."""
    unit: str = ""
    channel: str | None = None
    start: datetime | None = None
    rows_skipped: int = 0
    simulated: bool = False
    treated: bool = False
    """Whether it shows a treatment, as a CPAP's recording does."""
    notes: tuple[str, ...] = ()
    beside: tuple[Stream, ...] = ()
    """The streams that `chunks` gives besides that of `signal`."""
    remarks: tuple[str, ...] = ()
    """Sentences on how the recording was read, which belong among the verdict's reasons."""
    also_holds: tuple[str, ...] = ()
    """Signals in the same file that could join this one, and which `read_also` reads."""
    other_channels: tuple[str, ...] = ()
    """The channels that would do in place of `channel`, the best first."""
    read_also: Callable[[str], "Recording"] | None = None

    def describe(self) -> str:
        """One line that says what was read."""
        parts = [self.format, f"{self.signal} in {self.unit}" if self.unit else self.signal]
        if self.channel:
            parts.append(f"channel {self.channel!r}")
        parts.append(format_duration(self.duration_s))
        parts.append(f"{self.rows_skipped} rows skipped")
        return f"{self.name}: {'; '.join([', '.join(parts), *self.notes])}"


def joined(recording: Recording, kind: type[Alike]) -> Alike:
    """All of a recording's samples of one type at once."""
    if not (pieces := [chunk for chunk in recording.chunks() if isinstance(chunk, kind)]):
        raise InputError(f"{recording.name}: holds {recording.signal}, which is not what is needed")
    return concatenate(pieces)


def split(samples: Samples, *, size: int = 4096) -> Iterator[Samples]:
    """Split samples into pieces, so that a flat-out replay shows progress and stops promptly."""
    for start in range(0, len(samples.times_s), size):
        yield samples[start : start + size]


def in_pieces(samples: Samples, end_s: float) -> Iterator[Chunk]:
    """Samples that are already in memory, as a stream that ends at `end_s`."""
    yield from split(samples)
    yield Tick(end_s)
