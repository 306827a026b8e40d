"""The table of drivers, and how the right one is found for a sensor."""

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
DRIVER_BY_KIND = {driver.kind: driver for driver in DRIVERS}


@dataclass(frozen=True)
class Sensor:
    """A Bluetooth device, as a scan heard it or as a stored night remembers it."""

    address: str
    name: str
    kind: str
    """The `kind` of its driver; empty if no driver knows it."""
    rssi_dbm: int | None = None
    """The strength of its radio signal, if a scan has just heard it."""

    @property
    def signal(self) -> str | None:
        """The signal that it measures; None where its kind is unknown."""
        return DRIVER_BY_KIND[self.kind].signal if self.kind in DRIVER_BY_KIND else None

    def __str__(self) -> str:
        return f"{self.name} ({self.address})"


def recognise(address: str, name: str, services: Iterable[str], rssi: int | None) -> Sensor:
    """Return the device that an advert is from. Its kind is empty if no driver knows it."""
    advert = Advert(name, frozenset(uuid.lower() for uuid in services))
    kind = next((driver.kind for driver in DRIVERS if driver.matches(advert)), "")
    return Sensor(address.upper(), printable(name) or "unnamed", kind, rssi)


def driver_serving(uuids: frozenset[str]) -> type[Driver] | None:
    """Return the driver for a connected device that has these services and characteristics."""
    for driver in DRIVERS:
        if driver.uuids.service in uuids and driver.uuids.samples in uuids:
            return driver
    return None


def driver_for(kind: str, uuids: frozenset[str]) -> type[Driver]:
    """Return the driver for a sensor of this kind, unless its UUIDs show that its name misled.

    An O2Ring-S may also have the first generation's characteristics, and ignore them. The order of
    `DRIVERS` settles that.
    """
    by_name = DRIVER_BY_KIND[kind]
    for driver in DRIVERS:
        if driver.signal == by_name.signal and driver.uuids.samples in uuids:
            # Where two kinds share their UUIDs, only the name can tell them apart.
            return by_name if driver.uuids == by_name.uuids else driver
    return by_name
