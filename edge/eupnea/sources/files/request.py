"""What the user said about a file, and the limits on any file."""

from dataclasses import dataclass
from pathlib import Path

from eupnea.errors import FileError, InputError, UsageError
from eupnea.signals import signal_named

LARGEST_BYTES = 8 * 10**9
"""The largest size of a file, once it is unpacked."""
LONGEST_RECORDING_S = 31 * 86400
"""The longest time that a recording may cover."""
LONGEST_LINE_CHARACTERS = 65_536
"""The most characters in one line of a text file."""
HIGHEST_COMPRESSION_RATIO = 200
"""How many times its own size a zip or a gzip may unpack to.

No recording packs so well, but a small file of one repeated value may.
"""

_LOWEST_RATE_HZ = 0.25
_HIGHEST_RATE_HZ = 2048
_DATE_ORDERS = ("dmy", "mdy")


def check_length(place: object, duration_s: float) -> None:
    """Refuse a recording whose length is over the limit, or NaN. `place` names it in the error."""
    if not duration_s <= LONGEST_RECORDING_S:
        raise FileError(place, f"longer than the limit of {LONGEST_RECORDING_S // 86400} days")


def too_large(place: object) -> InputError:
    """Return the refusal of a file that has more than `LARGEST_BYTES`."""
    return FileError(place, f"larger than the limit of {LARGEST_BYTES // 10**9} GB")


def packed_too_well(path: Path) -> InputError:
    """Return the refusal of a file that is compressed beyond `HIGHEST_COMPRESSION_RATIO`."""
    return FileError(
        path, f"unpacks to over {HIGHEST_COMPRESSION_RATIO} times its size, which no recording does"
    )


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the user said about a file: its signal, channel, rate and order of dates.

    Whatever is None is for the reader to find out. A value that can't be right is a `UsageError`.
    """

    signal: str | None = None
    channel: str | None = None
    """A channel's name, or its number from 1."""
    rate_hz: float | None = None
    date_order: str | None = None
    packed_as: str | None = None
    """The file's name in its archive. Its copy on the disk has another."""

    def __post_init__(self) -> None:
        if self.signal is not None:
            signal_named(self.signal)  # which refuses an unknown name
        if self.rate_hz is not None and not _LOWEST_RATE_HZ <= self.rate_hz <= _HIGHEST_RATE_HZ:
            raise UsageError(
                f"--rate is {self.rate_hz:g}; "
                f"it must be from {_LOWEST_RATE_HZ} to {_HIGHEST_RATE_HZ}"
            )
        if self.date_order is not None and self.date_order not in _DATE_ORDERS:
            choices = ", ".join(_DATE_ORDERS)
            raise UsageError(f"no date order {self.date_order!r}; choose from {choices}")

    def name_of(self, path: Path) -> str:
        """Return the file's original name, in which some devices give the recording's start."""
        return self.packed_as or path.name
