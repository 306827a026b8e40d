"""Finds sensors."""

import asyncio
import threading
from collections.abc import Callable
from typing import TypeAlias

from bleak import BleakScanner
from bleak.backends.bluezdbus.manager import get_global_bluez_manager
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakDBusError

from eupnea_bridge import advice, bluez
from eupnea_bridge.errors import AdapterError, BridgeError, NoBluetoothError
from eupnea_bridge.sensors import Sensor, recognise
from eupnea_bridge.session import FAILURES, Limits

Found: TypeAlias = list[tuple[Sensor, BLEDevice]]
_REFUSALS_BEFORE_POWER_CYCLE = 3
_NO_RSSI = -127
_OPENING = threading.Lock()
_STUCK = "BlueZ is stuck in an earlier scan"


def _sensors_among(devices: list[BLEDevice]) -> Found:
    return [
        (sensor, device)
        for device in devices
        if (
            sensor := recognise(
                device.address, device.name or "", device.details["props"].get("UUIDs", []), None
            )
        )
    ]


async def _open_bleak(limit_s: float) -> None:
    """bleak keeps a table of event loops, which only one thread may change at a time."""
    with _OPENING:
        await asyncio.wait_for(get_global_bluez_manager(), limit_s)


class Finder:
    """Scans on one adapter, named as `hci0` or by its address, and frees it when it is stuck."""

    def __init__(self, adapter: str | None = None, limits: Limits | None = None) -> None:
        self._adapter, self._limits = adapter, limits or Limits()
        self._refusals = 0

    def scan(
        self, seconds: float, *, until: Callable[[Sensor], bool] = lambda _: False
    ) -> list[Sensor]:
        """The sensors in range, strongest first."""
        try:
            found = asyncio.run(self.discover(seconds, until=until))
        except NoBluetoothError:
            raise
        except FAILURES as error:
            raise BridgeError(advice.explain(error)) from error
        return sorted(
            (sensor for sensor, _ in found), key=lambda s: (-(s.rssi_dbm or 0), s.address)
        )

    async def discover(self, seconds: float, *, until: Callable[[Sensor], bool]) -> Found:
        """The sensors seen in `seconds`, or up to the first for which `until` holds."""
        known = await bluez.known(self._limits.call_s)
        adapter, found = known.adapter(self._adapter), _sensors_among(known.connected)
        await _open_bleak(self._limits.call_s)
        if any(until(sensor) for sensor, _ in found):
            return found
        try:
            found += await self._listen(adapter, seconds, until)
        except BleakDBusError as error:
            if not (adapter and "InProgress" in str(error)):
                raise
            return await self._do_without_scan(known, adapter, until)
        self._refusals = 0
        return list({sensor.address: (sensor, device) for sensor, device in found}.values())

    async def _listen(
        self, adapter: str | None, seconds: float, until: Callable[[Sensor], bool]
    ) -> Found:
        heard: dict[str, tuple[Sensor, BLEDevice]] = {}
        enough = asyncio.Event()

        def on_advertisement(device: BLEDevice, data: AdvertisementData) -> None:
            if data.rssi == _NO_RSSI:
                return  # bleak reports any change of a device, also that it has gone quiet
            name = data.local_name or device.name or ""
            if sensor := recognise(device.address, name, data.service_uuids, data.rssi):
                heard[sensor.address] = (sensor, device)
                if until(sensor):
                    enough.set()

        name = adapter and adapter.rpartition("/")[2]
        scanner = BleakScanner(on_advertisement, bluez={"adapter": name} if name else {})
        await asyncio.wait_for(scanner.start(), self._limits.call_s)
        try:
            await asyncio.wait([asyncio.create_task(enough.wait())], timeout=seconds)
        finally:
            await asyncio.wait_for(scanner.stop(), self._limits.call_s)
        return list(heard.values())

    async def _do_without_scan(
        self, known: bluez.Known, adapter: str, until: Callable[[Sensor], bool]
    ) -> Found:
        """A device that BlueZ remembers can be connected to unseen."""
        self._refusals += 1
        own = [device for device in known.devices if device.details["props"]["Adapter"] == adapter]
        in_use = any(device in known.connected for device in own)
        if self._refusals >= _REFUSALS_BEFORE_POWER_CYCLE and not in_use:
            self._refusals = 0
            await bluez.power_cycle(adapter, self._limits.call_s)
            raise AdapterError(f"{_STUCK}, so the adapter was switched off and on.")
        if remembered := [each for each in _sensors_among(own) if until(each[0])]:
            return remembered
        spared = " Another device is using the adapter, so it is left on." * in_use
        raise AdapterError(
            f"{_STUCK}.{spared} If it lasts, run `sudo systemctl restart bluetooth`."
        )
