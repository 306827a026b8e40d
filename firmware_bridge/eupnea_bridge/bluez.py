"""What bleak doesn't offer: the links that BlueZ holds though no program is using them."""

import asyncio
from typing import Any

from bleak.backends.bluezdbus.utils import get_dbus_authenticator
from bleak.backends.device import BLEDevice
from dbus_fast import BusType, Message, MessageType, unpack_variants
from dbus_fast.aio import MessageBus

from eupnea_bridge.errors import BridgeError, NoBluetoothError

_DEVICE = "org.bluez.Device1"


async def _call(path: str, interface: str, member: str, limit_s: float) -> list[Any]:
    async with asyncio.timeout(limit_s):
        try:
            bus = await MessageBus(bus_type=BusType.SYSTEM, auth=get_dbus_authenticator()).connect()
        except OSError as error:
            raise NoBluetoothError(
                "Bluetooth is not available: there is no system D-Bus. Install bluez and start it."
            ) from error
        try:
            reply = await bus.call(Message("org.bluez", path, interface, member))
        finally:
            bus.disconnect()
    if reply.message_type is MessageType.ERROR:
        raise BridgeError(f"{reply.error_name}: {' '.join(map(str, reply.body))}")
    return list(reply.body)


async def connected_devices(limit_s: float) -> list[BLEDevice]:
    """A connected sensor stops advertising, so no scan finds one left over from a crash."""
    (objects,) = await _call(
        "/", "org.freedesktop.DBus.ObjectManager", "GetManagedObjects", limit_s
    )
    devices = {path: unpack_variants(found.get(_DEVICE, {})) for path, found in objects.items()}
    return [
        BLEDevice(props["Address"], props.get("Name"), {"path": path, "props": props})
        for path, props in devices.items()
        if props.get("Connected")
    ]


async def drop_link(device: BLEDevice, limit_s: float) -> None:
    """Also cancels a connection attempt that is stuck in progress. The pairing is kept."""
    await _call(device.details["path"], _DEVICE, "Disconnect", limit_s)
