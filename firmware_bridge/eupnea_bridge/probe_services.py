"""Tells a device that advertises nothing useful by its services, or names it as unsupported."""

import asyncio
import re
from contextlib import suppress
from dataclasses import replace

from bleak import BleakClient
from bleak.backends.device import BLEDevice

from eupnea_bridge import bluez
from eupnea_bridge.sensors import Sensor, driver_serving
from eupnea_bridge.session import FAILURES, Limits, uuids_of

_VIHEALTH = "If its app is ViHealth, that app's CSV export can be read: `eupnea replay FILE`."
_UNTRIED = "Its app's export is not known to be readable; `eupnea replay FILE` will tell."
_UNSUPPORTED = {
    r"Nonin": ("Nonin oximeter", _UNTRIED),
    r"MightySat": ("Masimo oximeter", _UNTRIED),
    r"PC-6\d|OxySmart": ("Creative or Wellue finger oximeter", _VIHEALTH),
    r"Checkme\b": ("Checkme health monitor", _VIHEALTH),
}


def unsupported(device: Sensor) -> str | None:
    """What to tell the owner of a known oximeter that no driver reads."""
    for names, (title, export) in _UNSUPPORTED.items():
        if not device.kind and re.match(names, device.name):
            return f"{device} is a {title}, which Eupnea can't read live. {export}"
    return None


async def identify(
    unknown: Sensor, device: BLEDevice, daemon: bluez.Daemon, limits: Limits
) -> Sensor:
    """Connects once, and sends nothing. Its kind stays empty if no driver knows its services."""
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
    return replace(unknown, kind=driver.kind) if driver else unknown
