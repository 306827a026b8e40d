"""Deals with devices that no driver knows by their adverts.

Such a device may be identified by the services that it offers once connected, or be one of the
oximeters that are known to be unsupported.
"""

import asyncio
import re
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from bleak import BleakClient
from bleak.backends.device import BLEDevice

from eupnea_bridge import bluez
from eupnea_bridge.sensors import Sensor, driver_serving
from eupnea_bridge.session import FAILURES, Limits, uuids_of


class _UnsupportedOximeter(NamedTuple):
    name_pattern: str
    """Matches the start of its advertised name."""
    title: str
    export_advice: str


_VIHEALTH_EXPORT = (
    "If its app is ViHealth, that app's CSV export can be read: `eupnea replay FILE`."
)
_UNTRIED_EXPORT = "Its app's export is not known to be readable; `eupnea replay FILE` will tell."
_UNSUPPORTED_OXIMETERS = (
    _UnsupportedOximeter(r"Nonin", "Nonin oximeter", _UNTRIED_EXPORT),
    _UnsupportedOximeter(r"MightySat", "Masimo oximeter", _UNTRIED_EXPORT),
    _UnsupportedOximeter(
        r"PC-6\d|OxySmart", "Creative or Wellue finger oximeter", _VIHEALTH_EXPORT
    ),
    _UnsupportedOximeter(r"Checkme\b", "Checkme health monitor", _VIHEALTH_EXPORT),
)


def note_if_unsupported(device: Sensor) -> str | None:
    """Return what to tell the owner of a known oximeter that no driver reads, and else None."""
    if device.kind:
        return None
    for name_pattern, title, export_advice in _UNSUPPORTED_OXIMETERS:
        if re.match(name_pattern, device.name):
            return f"{device} is a {title}, which Eupnea can't read live. {export_advice}"
    return None


async def identify_by_services(
    unknown: Sensor, device: BLEDevice, daemon: bluez.Daemon, limits: Limits
) -> Sensor:
    """Connect to a device once, and return it with the kind that its services show.

    Nothing is sent to it. Its kind stays empty if no driver knows its services.
    """
    client = BleakClient(device, timeout=limits.connect_s)
    try:
        async with asyncio.timeout(limits.connect_s + limits.call_s):
            await client.connect()
        driver = driver_serving(uuids_of(client))
    finally:
        with suppress(*FAILURES):
            await asyncio.wait_for(client.disconnect(), limits.call_s)
        with suppress(*FAILURES):
            await daemon.drop_link(device)
    if driver is None:
        return unknown
    return replace(unknown, kind=driver.kind)
