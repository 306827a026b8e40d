"""What bleak doesn't offer: BlueZ's adapters, and the devices and links that it holds."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

from bleak.backends.bluezdbus.utils import get_dbus_authenticator
from bleak.backends.device import BLEDevice
from bleak.exc import BleakDBusError
from dbus_fast import BusType, Message, MessageType, Variant, unpack_variants
from dbus_fast.aio import MessageBus

from eupnea_bridge.advice import SWITCH_ON
from eupnea_bridge.errors import AdapterError, NoBluetoothError

_ADAPTER, _DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
_AGENT = "/org/eupnea/agent"


@asynccontextmanager
async def _system_bus(limit_s: float) -> AsyncIterator[MessageBus]:
    async with asyncio.timeout(limit_s):
        try:
            bus = await MessageBus(bus_type=BusType.SYSTEM, auth=get_dbus_authenticator()).connect()
        except OSError as error:
            raise NoBluetoothError(
                "Bluetooth is not available: there is no system D-Bus. Install bluez and start it."
            ) from error
        try:
            yield bus
        finally:
            bus.disconnect()


async def _ask(
    bus: MessageBus,
    path: str,
    interface: str,
    member: str,
    signature: str = "",
    body: Sequence[object] = (),
) -> list[Any]:
    reply = await bus.call(
        Message("org.bluez", path, interface, member, signature=signature, body=list(body))
    )
    if reply.message_type is MessageType.ERROR:
        raise BleakDBusError(reply.error_name or "", reply.body)
    return list(reply.body)


async def _call(
    path: str,
    interface: str,
    member: str,
    limit_s: float,
    signature: str = "",
    body: Sequence[object] = (),
) -> list[Any]:
    async with _system_bus(limit_s) as bus:
        return await _ask(bus, path, interface, member, signature, body)


@dataclass(frozen=True)
class Known:
    adapters: dict[str, dict[str, Any]]
    """The properties of each, by its path."""
    devices: list[BLEDevice]

    @property
    def connected(self) -> list[BLEDevice]:
        """A connected sensor stops advertising, so no scan finds one left over from a crash."""
        return [device for device in self.devices if device.details["props"].get("Connected")]

    def adapter(self, wanted: str | None) -> str | None:
        """The path of the one with this name or address. None leaves bleak to say what is wrong."""
        # By address, since the numbers of hci0 and hci1 can swap at a reboot.
        ranked = sorted(self.adapters, key=lambda path: (self.adapters[path].get("Address"), path))
        if not wanted:
            usable = (path for path in ranked if "central" in self.adapters[path].get("Roles", []))
            return next((path for path in usable if self.adapters[path].get("Powered")), None)
        names = {path: (path.rpartition("/")[2], self.adapters[path]["Address"]) for path in ranked}
        for path, (name, address) in names.items():
            if wanted.lower() in (name, address.lower()):
                if not self.adapters[path].get("Powered"):
                    raise AdapterError(f"The adapter {wanted} is off. {SWITCH_ON}")
                return path
        there = ", ".join(f"{name} ({address})" for name, address in names.values()) or "none"
        raise AdapterError(f"There is no Bluetooth adapter {wanted!r}. This machine has: {there}.")


async def known(limit_s: float) -> Known:
    (objects,) = await _call(
        "/", "org.freedesktop.DBus.ObjectManager", "GetManagedObjects", limit_s
    )

    def having(interface: str) -> dict[str, dict[str, Any]]:
        return {
            at: unpack_variants(its[interface]) for at, its in objects.items() if interface in its
        }

    devices = [
        BLEDevice(props["Address"], props.get("Name"), {"path": path, "props": props})
        for path, props in having(_DEVICE).items()
    ]
    return Known(having(_ADAPTER), devices)


async def power_cycle(adapter: str, limit_s: float) -> None:
    async def power(on: bool) -> None:
        body = [_ADAPTER, "Powered", Variant("b", on)]
        await _call(adapter, "org.freedesktop.DBus.Properties", "Set", limit_s, "ssv", body)

    try:
        await power(False)
    finally:  # whatever happened, it must not stay off
        await asyncio.shield(power(True))


async def drop_link(device: BLEDevice, limit_s: float) -> None:
    """Also cancels a connection attempt that is stuck in progress. The pairing is kept."""
    await _call(device.details["path"], _DEVICE, "Disconnect", limit_s)


async def pair(device: BLEDevice, limit_s: float) -> None:
    """Pairs with a connected sensor that has no keys or display. bleak registers no agent."""
    path = device.details["path"]

    def agree(message: Message) -> Message | None:
        if message.message_type is not MessageType.METHOD_CALL or message.path != _AGENT:
            return None
        is_question = message.member in ("RequestConfirmation", "RequestAuthorization")
        if is_question and message.body[0] == path:
            return Message.new_method_return(message)
        return Message.new_error(message, "org.bluez.Error.Rejected", "not this sensor's question")

    # BlueZ asks the agent of whoever began the pairing, and forgets it when that leaves the bus.
    async with _system_bus(limit_s) as bus:
        bus.add_message_handler(agree)
        agent = [_AGENT, "NoInputNoOutput"]
        await _ask(bus, "/org/bluez", "org.bluez.AgentManager1", "RegisterAgent", "os", agent)
        await _ask(bus, path, _DEVICE, "Pair")
