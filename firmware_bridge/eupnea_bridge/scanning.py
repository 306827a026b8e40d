"""Finds sensors."""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

from bleak import BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakDBusError

from eupnea_bridge import bluez, troubleshooting
from eupnea_bridge.errors import AdapterError, BridgeError
from eupnea_bridge.probe_services import identify, unsupported
from eupnea_bridge.sensors import Sensor, recognise
from eupnea_bridge.session import FAILURES, Limits

Wish: TypeAlias = Callable[[Sensor], bool]
Heard: TypeAlias = dict[str, tuple[Sensor, BLEDevice]]
_REFUSALS_BEFORE_POWER_CYCLE = 3
_NO_RSSI = -127
_STUCK = "BlueZ is stuck in an earlier scan"


@dataclass(frozen=True)
class Found:
    """The result of one scan."""

    heard: Heard
    """Every device by its address, also those that no driver knows."""
    is_whole: bool
    """False if it ended early, so that a sensor that it lacks may still be in range."""

    @property
    def sensors(self) -> list[Sensor]:
        return [each for each in self.devices if each.kind]

    @property
    def unsupported(self) -> list[str]:
        """A note on each known oximeter that can't be read live."""
        return list(filter(None, map(unsupported, self.devices)))

    @property
    def devices(self) -> list[Sensor]:
        """Strongest first."""
        sensors = (sensor for sensor, _ in self.heard.values())
        return sorted(sensors, key=lambda each: (-(each.rssi_dbm or 0), each.address))


def _heard_among(devices: list[BLEDevice]) -> Heard:
    heard = {}
    for device in devices:
        properties = device.details["props"]
        services = properties.get("UUIDs", [])
        rssi_dbm = None if properties.get("Connected") else properties.get("RSSI")
        sensor = recognise(device.address, device.name or "", services, rssi_dbm)
        heard[sensor.address] = (sensor, device)
    return heard


class Scanner:
    """Scans on one adapter, named as `hci0` or by its address, and frees it when it is stuck."""

    def __init__(self, daemon: bluez.Daemon, adapter: str | None, limits: Limits) -> None:
        self._daemon, self._adapter, self._limits = daemon, adapter, limits
        self._refusals = 0

    async def discover(
        self,
        seconds: float,
        wishes: Sequence[Wish] = (),
        needed: Callable[[Iterable[bool]], bool] = any,
    ) -> Found:
        """Scans for `seconds`, or until `any` or `all` of the wishes are met."""
        known = await self._daemon.known()
        adapter, heard = known.adapter(self._adapter), _heard_among(known.connected)

        def is_enough() -> bool:
            return needed(any(wish(sensor) for sensor, _ in heard.values()) for wish in wishes)

        try:
            if not is_enough():
                await self._listen(adapter, seconds, heard, is_enough, lists_all=not wishes)
                self._refusals = 0
        except BleakDBusError as error:
            if not (adapter and "InProgress" in str(error)):
                raise
            return await self._do_without_scan(known, adapter, wishes)
        return Found(heard, is_whole=not is_enough())

    async def _listen(
        self,
        adapter: str | None,
        seconds: float,
        heard: Heard,
        is_enough: Callable[[], bool],
        *,
        lists_all: bool,
    ) -> None:
        enough = asyncio.Event()

        def on_advertisement(device: BLEDevice, data: AdvertisementData) -> None:
            if data.rssi == _NO_RSSI:
                return  # bleak reports any change of a device, also that it has gone quiet
            name = data.local_name or device.name or ""
            sensor = recognise(device.address, name, data.service_uuids, data.rssi)
            heard[sensor.address] = (sensor, device)
            # Its name may be yet to come, in the scan response.
            if (name or sensor.kind) and is_enough():
                enough.set()

        name = adapter and adapter.rpartition("/")[2]
        scanner = BleakScanner(on_advertisement, bluez={"adapter": name} if name else {})
        async with asyncio.timeout(self._limits.call_s):
            await scanner.start()
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await enough.wait()
            if lists_all:
                # Of a device that another program's scan has found, BlueZ reports only changes.
                listed = (await self._daemon.known()).devices
                in_range = [each for each in listed if "RSSI" in each.details["props"]]
                heard |= _heard_among(in_range) | heard
        finally:
            async with asyncio.timeout(self._limits.call_s):
                await scanner.stop()

    async def _do_without_scan(
        self, known: bluez.Known, adapter: str, wishes: Sequence[Wish]
    ) -> Found:
        """Gives the wanted devices that BlueZ remembers, since those can be connected to unseen."""
        self._refusals += 1
        own = [device for device in known.devices if device.details["props"]["Adapter"] == adapter]
        in_use = any(device in known.connected for device in own)
        if self._refusals >= _REFUSALS_BEFORE_POWER_CYCLE and not in_use:
            self._refusals = 0
            await self._daemon.power_cycle(adapter)
            raise AdapterError(f"{_STUCK}, so the adapter was switched off and on.")
        remembered = _heard_among(own).items()
        if wanted := {at: its for at, its in remembered if any(wish(its[0]) for wish in wishes)}:
            return Found(wanted, is_whole=False)
        spared = " Another device is using the adapter, so it is left on." * in_use
        raise AdapterError(
            f"{_STUCK}.{spared} If it lasts, run `sudo systemctl restart bluetooth`."
        )


def scan(
    adapter: str | None = None, seconds: float = Limits.scan_s, named: Iterable[str | None] = ()
) -> Found:
    """Scans once, for a command that needs no more of the radio.

    A device whose address is among those `named` is told by its services if need be.
    """

    async def discover() -> Found:
        async with bluez.connected(Limits.call_s) as daemon:
            found = await Scanner(daemon, adapter, Limits()).discover(seconds)
            for address in {each.upper() for each in named if each} & found.heard.keys():
                sensor, device = found.heard[address]
                if not (sensor.kind or device.details["props"].get("Connected")):
                    with suppress(*FAILURES):
                        found.heard[address] = (
                            await identify(sensor, device, daemon, Limits()),
                            device,
                        )
            return found

    try:
        return asyncio.run(discover())
    except FAILURES as error:
        raise BridgeError(troubleshooting.explain(error)) from error
