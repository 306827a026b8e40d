"""A recording that is ready to stream, whatever it came from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime

from eupnea.errors import FileError
from eupnea.presentation.sentences.numbers import format_duration
from eupnea.samples import Chunk, Samples, SamplesT, Tick, concatenate
from eupnea.streams import Stream


@dataclass(frozen=True, kw_only=True)
class Recording:
    """A night's samples, as a stream that can be replayed, with what is known about them."""

    name: str
    format: str
    """What it was read from, in words, such as "Garmin FIT"."""
    signal: str
    """The name of the main signal, as `eupnea.signals` lists it."""
    duration_s: float
    chunks: Callable[[], Iterator[Chunk]]
    """Streams the recording from its start; may be called again."""
    unit: str = ""
    channel: str | None = None
    """The name of the channel or column that was read."""
    start: datetime | None = None
    """None if the file has no clock, or its date can't be told."""
    rows_skipped: int = 0
    simulated: bool = False
    treated: bool = False
    """Whether it shows a treatment, as a CPAP's recording does."""
    machine_events_per_hour: float | None = None
    """A CPAP's own count of apneas and hypopneas, per hour of use."""
    notes: tuple[str, ...] = ()
    """Short details of what was read, with which `describe` ends its line."""
    beside: tuple[Stream, ...] = ()
    """The streams that `chunks` gives besides that of `signal`."""
    remarks: tuple[str, ...] = ()
    """Sentences on how the recording was read, which belong among the verdict's reasons."""
    also_holds: tuple[str, ...] = ()
    """Signals in the same file that could join this one, and which `read_also` reads."""
    other_channels: tuple[str, ...] = ()
    """The channels that would do in place of `channel`, the best first."""
    read_also: Callable[[str], "Recording"] | None = None
    """Reads the named signal from the same file, as a recording of its own."""
    warnings: tuple[str, ...] = ()
    """Those of `notes` that tell of a damaged or cut-off file."""
    clock_correction_s: float = 0.0
    """What was added to a joined oximeter's times to match its pulse to the heartbeats.

    It is negative if the oximeter's clock was fast, and 0 if nothing was corrected.
    """

    def describe(self) -> str:
        """Return one line that says what was read."""
        facts = [self.format]
        facts.append(f"{self.signal} in {self.unit}" if self.unit else self.signal)
        if self.channel:
            facts.append(f"channel {self.channel!r}")
        facts.append(format_duration(self.duration_s))
        facts.append(f"{self.rows_skipped} rows skipped")
        description = "; ".join([", ".join(facts), *self.notes])
        return f"{self.name}: {description}"


def load_samples(recording: Recording, kind: type[SamplesT]) -> SamplesT:
    """Load all of a recording's samples of one type, such as `Beats`, into a single piece."""
    pieces = [chunk for chunk in recording.chunks() if isinstance(chunk, kind)]
    if not pieces:
        raise FileError(recording.name, f"holds {recording.signal}, which is not what is needed")
    return concatenate(pieces)


def split(samples: Samples, *, size: int = 4096) -> Iterator[Samples]:
    """Split samples into pieces, so that a flat-out replay shows progress and stops promptly."""
    for start in range(0, len(samples.times_s), size):
        yield samples[start : start + size]


def stream_samples(samples: Samples, end_s: float) -> Iterator[Chunk]:
    """Stream samples that are already in memory, and end with a tick at `end_s`."""
    yield from split(samples)
    yield Tick(end_s)
