"""The table of drivers, and the sensors that they recognise."""

from collections.abc import Iterable
from dataclasses import dataclass

from eupnea_bridge.driver import Advert, Driver
from eupnea_bridge.drivers import (
    berrymed,
    emay,
    heart_rate,
    open_belt,
    pulse_oximeter,
    vernier,
    viatom,
)
from eupnea_bridge.text import printable

# The first that matches is used. Straps are last, since some oximeters advertise their service.
DRIVERS: tuple[type[Driver], ...] = (
    open_belt.OpenBelt,
    vernier.VernierBelt,
    viatom.O2RingS,
    berrymed.BerryMed,
    pulse_oximeter.PulseOximeter,
    emay.Emay,
    viatom.O2Ring,
    viatom.Oxyfit,
    heart_rate.Strap,
)
KINDS = {driver.kind: driver for driver in DRIVERS}


@dataclass(frozen=True)
class Sensor:
    address: str
    name: str
    kind: str
    rssi_dbm: int | None = None

    @property
    def signal(self) -> str | None:
        """None where its kind is unknown."""
        return KINDS[self.kind].signal if self.kind in KINDS else None

    def __str__(self) -> str:
        return f"{self.name} ({self.address})"


def recognise(address: str, name: str, services: Iterable[str], rssi: int | None) -> Sensor:
    """The device that an advert is from. Its kind is empty if no driver knows it."""
    advert = Advert(name, frozenset(map(str.lower, services)))
    kind = next((each.kind for each in DRIVERS if each.matches(advert)), "")
    return Sensor(address.upper(), printable(name) or "unnamed", kind, rssi)


def driver_serving(uuids: frozenset[str]) -> type[Driver] | None:
    """The driver of a connected device, by its services and characteristics."""
    return next((each for each in DRIVERS if uuids.issuperset(each.uuids)), None)


def driver_for(kind: str, uuids: frozenset[str]) -> type[Driver]:
    """The driver of a sensor of this kind, unless its characteristics show that its name misled.

    An O2Ring-S may have the first generation's too, and ignore them: the table's order decides.
    """
    named = KINDS[kind]
    alike = (each for each in DRIVERS if each.signal == named.signal and each.uuids[1] in uuids)
    return named if (found := next(alike, named)).uuids == named.uuids else found
