"""A recording ready to stream, whatever it came from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime

from eupnea.samples import Chunk, Samples, Tick
from eupnea.wording import format_duration


@dataclass(frozen=True, kw_only=True)
class Recording:
    name: str
    format: str
    signal: str
    duration_s: float
    chunks: Callable[[], Iterator[Chunk]]
    """Streams the recording from its start; may be called again."""
    unit: str = ""
    start: datetime | None = None
    rows_skipped: int = 0
    simulated: bool = False
    notes: tuple[str, ...] = ()

    def describe(self) -> str:
        """One line that says what was read."""
        parts = [self.format, f"{self.signal} in {self.unit}" if self.unit else self.signal]
        parts.append(format_duration(self.duration_s))
        parts.append(f"{self.rows_skipped} rows skipped")
        return f"{self.name}: {'; '.join([', '.join(parts), *self.notes])}"


def in_pieces(samples: Samples, end_s: float, *, size: int = 2048) -> Iterator[Chunk]:
    """Samples that are already in memory, as a stream that ends at `end_s`."""
    for start in range(0, len(samples.times_s), size):
        yield samples[start : start + size]
    yield Tick(end_s)
