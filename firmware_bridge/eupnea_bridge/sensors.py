"""The kinds of sensor, and how each is recognised."""

import re
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass

from eupnea_bridge.drivers import berrymed, heart_rate, open_belt, pulse_oximeter, vernier, viatom
from eupnea_bridge.session import Session
from eupnea_bridge.text import printable


@dataclass(frozen=True)
class Kind:
    title: str
    signal: str
    start: Callable[[Session], Awaitable[None]]
    rest_s: float = 0
    """How long it is left alone once found unworn. A belt can't tell, and would stream all day."""
    changes_address: bool = False

    @property
    def is_oximeter(self) -> bool:
        return self.signal == "spo2"


KINDS = {
    "open-belt": Kind("home-made belt", "belt", open_belt.start, rest_s=450),
    "vernier": Kind("Vernier respiration belt", "belt", vernier.start, rest_s=450),
    "strap": Kind("heart-rate strap", "rr", heart_rate.start),
    "o2ring": Kind("Viatom or Wellue oximeter", "spo2", viatom.start),
    "o2ring-s": Kind("O2Ring-S oximeter", "spo2", viatom.start, changes_address=True),
    "berrymed": Kind("BerryMed oximeter", "spo2", berrymed.start),
    "pulse-oximeter": Kind("pulse oximeter", "spo2", pulse_oximeter.start),
}
_EMAY_SERVICE = "0000ff12-0000-1000-8000-00805f9b34fb"  # it shares a name with a Viatom


@dataclass(frozen=True)
class Sensor:
    address: str
    name: str
    kind: str
    rssi_dbm: int | None = None

    def __str__(self) -> str:
        return f"{self.name} ({self.address})"


def recognise(address: str, name: str, services: Iterable[str], rssi: int | None) -> Sensor | None:
    """Straps are known by their service: many advertise no brand.

    Most oximeters advertise no service, and some the straps' too, so their names are tried first.
    """
    services = {service.lower() for service in services}
    if open_belt.SERVICE in services:
        kind = "open-belt"
    elif name.startswith(vernier.NAME_PREFIX):
        kind = "vernier"
    elif viatom.S_SERVICE in services or re.search(viatom.S_NAMES, name):
        kind = "o2ring-s"
    elif re.search(viatom.NAMES, name, re.IGNORECASE) and _EMAY_SERVICE not in services:
        kind = "o2ring"
    elif re.search(berrymed.NAMES, name, re.IGNORECASE):
        kind = "berrymed"
    elif pulse_oximeter.SERVICE in services:
        kind = "pulse-oximeter"
    elif viatom.SERVICE in services and heart_rate.SERVICE not in services:  # rebranded rings
        kind = "o2ring"
    elif heart_rate.SERVICE in services:
        kind = "strap"
    else:
        return None
    return Sensor(address.upper(), printable(name) or "unnamed", kind, rssi)
