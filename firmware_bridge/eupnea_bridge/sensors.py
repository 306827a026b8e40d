"""The table of drivers, and the sensors that they recognise."""

from collections.abc import Iterable
from dataclasses import dataclass

from eupnea_bridge.driver import Advert, Driver
from eupnea_bridge.drivers import berrymed, heart_rate, open_belt, pulse_oximeter, vernier, viatom
from eupnea_bridge.text import printable

# The first that matches is used. Straps are last, since some oximeters advertise their service.
DRIVERS: tuple[type[Driver], ...] = (
    open_belt.OpenBelt,
    vernier.VernierBelt,
    viatom.O2RingS,
    berrymed.BerryMed,
    pulse_oximeter.PulseOximeter,
    viatom.O2Ring,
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


def recognise(address: str, name: str, services: Iterable[str], rssi: int | None) -> Sensor | None:
    """The sensor that an advert is from, if any driver knows it."""
    advert = Advert(name, frozenset(map(str.lower, services)))
    driver = next((each for each in DRIVERS if each.matches(advert)), None)
    name = printable(name) or "unnamed"
    return Sensor(address.upper(), name, driver.kind, rssi) if driver else None
