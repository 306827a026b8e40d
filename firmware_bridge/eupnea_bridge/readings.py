"""What a sensor's link reports. `arrival_s` is on the steady clock."""

from dataclasses import dataclass
from enum import StrEnum
from typing import ClassVar, Self, TypeAlias


class Link(StrEnum):
    SEARCHING = "searching"
    CONNECTING = "connecting"
    CONNECTED = "connected"
    LOST = "lost"
    UNAVAILABLE = "unavailable"
    CLOSED = "closed"


@dataclass(frozen=True)
class Heartbeats:
    signal: ClassVar[str] = "rr"
    battery_percent: ClassVar[None] = None
    arrival_s: float
    bpm: int
    intervals_s: tuple[float, ...]
    contact: bool | None
    """None where the strap can't tell."""

    @property
    def worn(self) -> bool:
        return bool(self.intervals_s) and self.contact is not False


@dataclass(frozen=True)
class BeltSamples:
    signal: ClassVar[str] = "belt"
    battery_percent: ClassVar[None] = None
    worn: ClassVar[bool] = False
    """A belt can't tell."""
    arrival_s: float
    rate_hz: float
    values: tuple[float, ...]
    lost: int = 0
    """Samples known to be missing just before these."""


@dataclass(frozen=True)
class Acceleration:
    signal: ClassVar[str] = "acc"
    battery_percent: ClassVar[None] = None
    worn: ClassVar[bool] = False
    arrival_s: float
    rate_hz: float
    milli_g: tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Saturation:
    signal: ClassVar[str] = "spo2"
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
    """A notification as it came. `source` is its characteristic."""

    arrival_s: float
    source: str
    data: bytes


Packet: TypeAlias = Heartbeats | BeltSamples | Acceleration | Saturation
"""Samples of the stream that its `signal` names."""
Reading: TypeAlias = Packet | Battery | LinkChange | Notice | RawPacket
