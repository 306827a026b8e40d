"""Scans for sensors, and copes with an adapter that refuses to scan."""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from bleak import BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakDBusError

from eupnea_bridge import bluez, troubleshooting
from eupnea_bridge.errors import AdapterError, BridgeError
from eupnea_bridge.probe_services import identify_by_services, note_if_unsupported
from eupnea_bridge.sensors import Sensor, recognise
from eupnea_bridge.session import FAILURES, Limits

_REFUSALS_BEFORE_POWER_CYCLE = 3
_NO_RSSI = -127  # what bleak gives for a device that has no signal strength
_STUCK = "BlueZ is stuck in an earlier scan"

Wish: TypeAlias = Callable[[Sensor], bool]
"""Says whether a sensor is one that somebody looks for."""


class HeardDevice(NamedTuple):
    """A device that a scan heard: our description of it, and bleak's handle for connecting."""

    sensor: Sensor
    device: BLEDevice


@dataclass(frozen=True)
class ScanOutcome:
    """The result of one scan."""

    heard: dict[str, HeardDevice]
    """Every device by its address, also those that no driver knows."""
    is_whole: bool
    """False if the scan ended early, so that a sensor that it lacks may still be in range."""

    @property
    def devices(self) -> list[Sensor]:
        """All the devices, strongest first."""
        devices = [sensor for sensor, _ in self.heard.values()]
        return sorted(devices, key=lambda device: (-(device.rssi_dbm or 0), device.address))

    @property
    def sensors(self) -> list[Sensor]:
        """The devices that a driver knows, strongest first."""
        return [device for device in self.devices if device.kind]

    @property
    def unsupported(self) -> list[str]:
        """A note on each known oximeter that can't be read live."""
        notes = [note_if_unsupported(device) for device in self.devices]
        return [note for note in notes if note]

    def meets(self, wish: Wish) -> bool:
        return any(wish(device) for device in self.devices)


def _recognise_listed(devices: list[BLEDevice]) -> dict[str, HeardDevice]:
    """Describe devices that BlueZ lists as if a scan had heard them, by address."""
    heard = {}
    for device in devices:
        properties = bluez.properties_of(device)
        services = properties.get("UUIDs", [])
        rssi_dbm = None if bluez.is_connected(device) else properties.get("RSSI")
        sensor = recognise(device.address, device.name or "", services, rssi_dbm)
        heard[sensor.address] = HeardDevice(sensor, device)
    return heard


class Scanner:
    """Scans on one adapter, named as `hci0` or by its address, and frees it when it is stuck."""

    def __init__(self, daemon: bluez.Daemon, adapter: str | None, limits: Limits) -> None:
        self._daemon = daemon
        self._adapter = adapter
        self._limits = limits
        self._refusals = 0

    async def discover(
        self, seconds: float, wishes: Sequence[Wish] = (), *, needs_all: bool = False
    ) -> ScanOutcome:
        """Scan for `seconds`, or until one of the wishes is met; with `needs_all`, every one."""
        inventory = await self._daemon.inventory()
        adapter = inventory.choose_adapter(self._adapter)
        heard = _recognise_listed(inventory.connected)

        def is_met(wish: Wish) -> bool:
            return any(wish(sensor) for sensor, _ in heard.values())

        def has_enough() -> bool:
            if needs_all:
                return all(is_met(wish) for wish in wishes)
            return any(is_met(wish) for wish in wishes)

        try:
            if not has_enough():
                await self._listen(adapter, seconds, heard, has_enough, lists_all=not wishes)
                self._refusals = 0
        except BleakDBusError as error:
            is_stuck = "InProgress" in str(error)
            if adapter and is_stuck:
                return await self._manage_without_scan(inventory, adapter, wishes)
            raise
        return ScanOutcome(heard, is_whole=not has_enough())

    async def _listen(
        self,
        adapter: str | None,
        seconds: float,
        heard: dict[str, HeardDevice],
        has_enough: Callable[[], bool],
        *,
        lists_all: bool,
    ) -> None:
        """Add each device that advertises to `heard`, for `seconds` or until `has_enough()`.

        With `lists_all`, the devices that another program's scan has found are added too.
        """
        heard_enough = asyncio.Event()

        def on_advertisement(device: BLEDevice, data: AdvertisementData) -> None:
            if data.rssi == _NO_RSSI:
                return  # bleak reports any change of a device, also that it has gone quiet
            name = data.local_name or device.name or ""
            sensor = recognise(device.address, name, data.service_uuids, data.rssi)
            heard[sensor.address] = HeardDevice(sensor, device)
            # An unknown device's name may be yet to come, in the scan response.
            if (name or sensor.kind) and has_enough():
                heard_enough.set()

        scanner = BleakScanner(
            on_advertisement, bluez={"adapter": bluez.adapter_name(adapter)} if adapter else {}
        )
        async with asyncio.timeout(self._limits.call_s):
            await scanner.start()
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await heard_enough.wait()
            if lists_all:
                await self._add_found_by_others(heard)
        finally:
            async with asyncio.timeout(self._limits.call_s):
                await scanner.stop()

    async def _add_found_by_others(self, heard: dict[str, HeardDevice]) -> None:
        """Add the devices in range that our scan wasn't told of.

        Of a device that another program's scan has found, BlueZ reports only changes.
        """
        inventory = await self._daemon.inventory()
        in_range = [device for device in inventory.devices if "RSSI" in bluez.properties_of(device)]
        for address, listed in _recognise_listed(in_range).items():
            heard.setdefault(address, listed)

    async def _manage_without_scan(
        self, inventory: bluez.Inventory, adapter: str, wishes: Sequence[Wish]
    ) -> ScanOutcome:
        """Return the wanted devices that BlueZ remembers, since those can be connected to unseen.

        After several refused scans the adapter is switched off and on instead, unless it is in use.
        """
        self._refusals += 1
        remembered = [
            device
            for device in inventory.devices
            if bluez.properties_of(device)["Adapter"] == adapter
        ]
        is_in_use = any(bluez.is_connected(device) for device in remembered)
        if self._refusals >= _REFUSALS_BEFORE_POWER_CYCLE and not is_in_use:
            self._refusals = 0
            await self._daemon.power_cycle(adapter)
            raise AdapterError(f"{_STUCK}, so the adapter was switched off and on.")

        wanted = {}
        for address, listed in _recognise_listed(remembered).items():
            if any(wish(listed.sensor) for wish in wishes):
                wanted[address] = listed
        if wanted:
            return ScanOutcome(wanted, is_whole=False)

        problem = f"{_STUCK}."
        if is_in_use:
            problem += " Another device is using the adapter, so it is left on."
        raise AdapterError(f"{problem} If it lasts, run `sudo systemctl restart bluetooth`.")


def scan(
    adapter: str | None = None, seconds: float = Limits.scan_s, named: Iterable[str | None] = ()
) -> ScanOutcome:
    """Scan once, for a command that needs no more of the radio.

    An unknown device whose address is among those `named` is identified by its services.
    """
    try:
        return asyncio.run(_scan_and_identify(adapter, seconds, named))
    except FAILURES as error:
        raise BridgeError(troubleshooting.explain(error)) from error


async def _scan_and_identify(
    adapter: str | None, seconds: float, named: Iterable[str | None]
) -> ScanOutcome:
    limits = Limits()
    async with bluez.open_daemon(limits.call_s) as daemon:
        result = await Scanner(daemon, adapter, limits).discover(seconds)
        named_addresses = {name.upper() for name in named if name}
        for address in named_addresses & result.heard.keys():
            sensor, device = result.heard[address]
            if sensor.kind or bluez.is_connected(device):
                continue
            with suppress(*FAILURES):
                identified = await identify_by_services(sensor, device, daemon, limits)
                result.heard[address] = HeardDevice(identified, device)
        return result
