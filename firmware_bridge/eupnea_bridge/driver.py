"""What a driver must say and do. `sensors.DRIVERS` lists them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from eupnea_bridge.download import Memory
from eupnea_bridge.readings import Packet, RawPacket
from eupnea_bridge.session import Session


@dataclass(frozen=True)
class Advert:
    """What a device says of itself before anyone connects. UUIDs are in lower case."""

    name: str
    services: frozenset[str]


class Driver(ABC):
    """One kind of sensor. Each connection, live or replayed from a capture, gets an instance."""

    kind: ClassVar[str]
    """Its name in stores and captures."""
    title: ClassVar[str]
    signal: ClassVar[str]
    uuids: ClassVar[tuple[str, str]]
    """Its service, and the characteristic that its samples come on."""
    memory: ClassVar[type[Memory] | None] = None
    """For a sensor that keeps recordings: reads them."""
    rest_s: ClassVar[float] = 0
    """How long it is left alone once found unworn. A belt can't tell, and would stream all day."""
    changes_address: ClassVar[bool] = False
    sleeps_when_left: ClassVar[bool] = False
    """Whether it stays awake, unworn, for as long as anyone is connected."""

    @staticmethod
    @abstractmethod
    def matches(advert: Advert) -> bool:
        """Whether an advert is from a sensor of this kind."""

    @abstractmethod
    async def start(self, session: Session) -> None:
        """Subscribe, and send whatever makes the sensor stream."""

    @abstractmethod
    def decode(self, packet: RawPacket) -> Packet | None:
        """The samples that a notification completes, if any. Raises PacketError if malformed."""
