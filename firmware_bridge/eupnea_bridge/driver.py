"""The interface of a driver: all that is particular to one kind of sensor.

`sensors.DRIVERS` lists the drivers.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from eupnea_bridge.download import Memory
from eupnea_bridge.readings import Packet, RawPacket
from eupnea_bridge.session import Session


@dataclass(frozen=True)
class Advert:
    """What a device says of itself before anyone connects. UUIDs are in lower case."""

    name: str
    services: frozenset[str]


class Uuids(NamedTuple):
    """The Bluetooth UUIDs by which a connected sensor is recognised."""

    service: str
    samples: str
    """The characteristic on which its samples come."""


class Accelerometer(ABC):
    """Starts and stops an accelerometer that is built into a sensor.

    Unlike a driver, one instance lasts across connections. The driver decodes its packets.
    """

    tend_every_s: ClassVar[float]
    """How often `tend` must be called."""

    @abstractmethod
    def begin_link(self, session: Session) -> None:
        """Note a new connection, on which the driver has been started."""

    @abstractmethod
    async def tend(self, session: Session) -> None:
        """Start or stop the stream, if that is due. A refusal must not end the link."""


class Driver(ABC):
    """One kind of sensor. Each connection, live or replayed from a capture, gets an instance."""

    kind: ClassVar[str]
    """Its name in stores and captures."""
    title: ClassVar[str]
    """Its name for people."""
    signal: ClassVar[str]
    """The signal of its main stream."""
    uuids: ClassVar[Uuids]
    memory: ClassVar[type[Memory] | None] = None
    """For a sensor that keeps recordings, the class that reads them."""
    accelerometer: ClassVar[type[Accelerometer] | None] = None
    """For a sensor that may have an accelerometer, the class that runs it."""
    rest_s: ClassVar[float] = 0
    """How long it is left alone once found unworn. A belt can't tell, and would stream all day."""
    changes_address: ClassVar[bool] = False
    """Whether it takes new addresses of its own accord, and so must be known by its name."""
    sleeps_when_left: ClassVar[bool] = False
    """Whether it stays awake, unworn, for as long as anyone is connected."""

    @staticmethod
    @abstractmethod
    def matches(advert: Advert) -> bool:
        """Return whether an advert is from a sensor of this kind."""

    @abstractmethod
    async def start(self, session: Session) -> None:
        """Subscribe, and send whatever makes the sensor stream."""

    @abstractmethod
    def decode(self, packet: RawPacket) -> Packet | None:
        """Return the samples that a notification completes, if any.

        It raises PacketError if the notification is malformed.
        """
