"""Finds sensors."""

import asyncio
from collections.abc import Callable

from bleak import BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData

from eupnea_bridge import advice, bluez
from eupnea_bridge.errors import BridgeError, NoBluetoothError
from eupnea_bridge.sensors import Sensor, recognise
from eupnea_bridge.session import FAILURES, Limits


async def discover(
    seconds: float, limits: Limits, *, until: Callable[[Sensor], bool] = lambda _: False
) -> list[tuple[Sensor, BLEDevice]]:
    """The sensors seen in `seconds`, or up to the first for which `until` holds."""
    found: dict[str, tuple[Sensor, BLEDevice]] = {}
    enough = asyncio.Event()

    def note(device: BLEDevice, name: str | None, services: list[str], rssi: int | None) -> None:
        if sensor := recognise(device.address, name or "", services, rssi):
            found[sensor.address] = (sensor, device)
            if until(sensor):
                enough.set()

    def on_advertisement(device: BLEDevice, data: AdvertisementData) -> None:
        note(device, data.local_name or device.name, data.service_uuids, data.rssi)

    for device in await bluez.connected_devices(limits.call_s):
        note(device, device.name, device.details["props"].get("UUIDs", []), None)
    if not enough.is_set():
        scanner = BleakScanner(on_advertisement)
        await asyncio.wait_for(scanner.start(), limits.call_s)
        try:
            await asyncio.wait([asyncio.create_task(enough.wait())], timeout=seconds)
        finally:
            await asyncio.wait_for(scanner.stop(), limits.call_s)
    return list(found.values())


def scan(seconds: float, *, until: Callable[[Sensor], bool] = lambda _: False) -> list[Sensor]:
    """The sensors in range, strongest first."""
    try:
        found = asyncio.run(discover(seconds, Limits(), until=until))
    except NoBluetoothError:
        raise
    except FAILURES as error:
        raise BridgeError(advice.explain(error)) from error
    return sorted((sensor for sensor, _ in found), key=lambda s: (-(s.rssi_dbm or 0), s.address))
