"""The kinds of sensor, and how each is recognised."""

from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass

from eupnea_bridge.drivers import heart_rate, open_belt, vernier
from eupnea_bridge.session import Session
from eupnea_bridge.text import printable


@dataclass(frozen=True)
class Kind:
    title: str
    signal: str
    start: Callable[[Session], Awaitable[None]]
    rest_s: float = 0
    """How long it is left alone once found unworn. A belt can't tell, and would stream all day."""


KINDS = {
    "open-belt": Kind("home-made belt", "belt", open_belt.start, rest_s=450),
    "vernier": Kind("Vernier respiration belt", "belt", vernier.start, rest_s=450),
    "strap": Kind("heart-rate strap", "rr", heart_rate.start),
}


@dataclass(frozen=True)
class Sensor:
    address: str
    name: str
    kind: str
    rssi_dbm: int | None = None

    def __str__(self) -> str:
        return f"{self.name} ({self.address})"


def recognise(address: str, name: str, services: Iterable[str], rssi: int | None) -> Sensor | None:
    """Straps are known by their service: many advertise no brand."""
    services = {service.lower() for service in services}
    if open_belt.SERVICE in services:
        kind = "open-belt"
    elif name.startswith(vernier.NAME_PREFIX):
        kind = "vernier"
    elif heart_rate.SERVICE in services:
        kind = "strap"
    else:
        return None
    return Sensor(address.upper(), printable(name) or "unnamed", kind, rssi)
