"""The types in which a sensor's link reports: samples, battery levels and changes of state.

Every `arrival_s` is on the steady clock. Each kind of `Packet` has `signal`, `worn` and
`battery_percent`, if only as constants, so that a caller needn't know which kind it holds.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import ClassVar, Self, TypeAlias

_LOWEST_PULSE_BPM = 20
_HIGHEST_PULSE_BPM = 254  # oximeters send 255 for "none"


class Link(StrEnum):
    """The state of the link to a sensor."""

    SEARCHING = "searching"
    CONNECTING = "connecting"
    CONNECTED = "connected"
    LOST = "lost"
    UNAVAILABLE = "unavailable"
    """This machine's Bluetooth doesn't work."""
    CLOSED = "closed"
    """We ended it on purpose."""


@dataclass(frozen=True)
class Heartbeats:
    """One packet from a strap: its heart rate, and the R-R intervals since the last packet."""

    signal: ClassVar[str] = "rr"
    battery_percent: ClassVar[None] = None
    arrival_s: float
    bpm: int
    intervals_s: tuple[float, ...]
    contact: bool | None
    """Whether it touches skin; None where the strap can't tell."""

    @property
    def worn(self) -> bool:
        return bool(self.intervals_s) and self.contact is not False


@dataclass(frozen=True)
class BeltSamples:
    """One packet of samples from a breathing belt, in the belt's own unit."""

    signal: ClassVar[str] = "belt"
    battery_percent: ClassVar[None] = None
    worn: ClassVar[bool] = False
    """A belt can't tell."""
    arrival_s: float
    rate_hz: float
    values: tuple[float, ...]
    lost: int = 0
    """How many samples are known to be missing just before these."""


@dataclass(frozen=True)
class Acceleration:
    """One packet of samples from an accelerometer, as rows of x, y and z."""

    signal: ClassVar[str] = "acc"
    battery_percent: ClassVar[None] = None
    worn: ClassVar[bool] = False
    arrival_s: float
    rate_hz: float
    milli_g: tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Saturation:
    """One reading from a pulse oximeter. A value that it lacks is None."""

    signal: ClassVar[str] = "spo2"
    arrival_s: float
    percent: float | None
    pulse_bpm: float | None
    worn: bool
    """True also while it is on the finger but has no reading yet."""
    battery_percent: int | None = None

    @classmethod
    def from_device(
        cls, arrival_s: float, percent: float, pulse: float, *, worn: bool, battery: int = -1
    ) -> Self:
        """Make a reading from a device's numbers, in which an impossible value stands for none."""
        has_oxygen = worn and 1 <= percent <= 100
        has_pulse = has_oxygen and _LOWEST_PULSE_BPM <= pulse <= _HIGHEST_PULSE_BPM
        has_battery = 0 <= battery <= 100
        return cls(
            arrival_s,
            percent=percent if has_oxygen else None,
            pulse_bpm=pulse if has_pulse else None,
            worn=worn,
            battery_percent=battery if has_battery else None,
        )


@dataclass(frozen=True)
class Battery:
    """A sensor's battery level."""

    percent: int


@dataclass(frozen=True)
class LinkChange:
    """A link's new state."""

    link: Link
    detail: str | None = None
    """Why, or what to do about it, in words for the user."""
    begins_pairing: bool = False
    """Whether the sensor is about to be paired. Only `setup` pairs, so no capture holds this."""


@dataclass(frozen=True)
class Notice:
    """Something that the user should be told, and that doesn't change the link's state."""

    text: str


@dataclass(frozen=True)
class RawPacket:
    """A notification as it came. `source` is the UUID of its characteristic."""

    arrival_s: float
    source: str
    data: bytes


Packet: TypeAlias = Heartbeats | BeltSamples | Acceleration | Saturation
"""Samples of the stream that its `signal` names."""
Reading: TypeAlias = Packet | Battery | LinkChange | Notice | RawPacket
"""All that a link reports."""
