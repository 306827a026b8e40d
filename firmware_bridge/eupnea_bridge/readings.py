"""What a sensor's link reports. `arrival_s` is on the steady clock."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Self, TypeAlias


class Link(StrEnum):
    SEARCHING = "searching"
    CONNECTING = "connecting"
    CONNECTED = "connected"
    LOST = "lost"
    UNAVAILABLE = "unavailable"
    CLOSED = "closed"


@dataclass(frozen=True)
class Heartbeats:
    arrival_s: float
    bpm: int
    intervals_s: tuple[float, ...]
    contact: bool | None
    """None where the strap can't tell."""


@dataclass(frozen=True)
class BeltSamples:
    arrival_s: float
    rate_hz: float
    values: tuple[float, ...]
    lost: int = 0
    """Samples known to be missing just before these."""


@dataclass(frozen=True)
class Acceleration:
    arrival_s: float
    rate_hz: float
    milli_g: tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Saturation:
    arrival_s: float
    percent: float | None
    pulse_bpm: float | None
    worn: bool
    """True also while it is on the finger but has no reading yet."""
    battery_percent: int | None = None

    @classmethod
    def of(
        cls, arrival_s: float, percent: float, pulse: float, *, worn: bool, battery: int = -1
    ) -> Self:
        """From a device's numbers, in which any impossible value means that there is none."""
        valid = worn and 1 <= percent <= 100
        return cls(
            arrival_s,
            percent if valid else None,
            pulse if valid and 20 <= pulse <= 254 else None,
            worn,
            battery if 0 <= battery <= 100 else None,
        )


@dataclass(frozen=True)
class Battery:
    percent: int


@dataclass(frozen=True)
class LinkChange:
    link: Link
    detail: str | None = None


@dataclass(frozen=True)
class Notice:
    text: str


@dataclass(frozen=True)
class RawPacket:
    """For a capture only. What it holds follows as a reading of its own."""

    arrival_s: float
    source: str
    data: bytes


Reading: TypeAlias = (
    Heartbeats | BeltSamples | Acceleration | Saturation | Battery | LinkChange | Notice | RawPacket
)
