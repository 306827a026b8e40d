"""Direct D-Bus calls to BlueZ, Linux's Bluetooth daemon, for what bleak doesn't offer.

That is listing adapters and known devices, ending a stuck link, switching an adapter off and on,
and pairing.
"""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

from bleak.backends.bluezdbus.utils import get_dbus_authenticator
from bleak.backends.device import BLEDevice
from bleak.exc import BleakDBusError
from dbus_fast import BusType, Message, MessageType, Variant, unpack_variants
from dbus_fast.aio import MessageBus

from eupnea_bridge.errors import AdapterError, NoBluetoothError
from eupnea_bridge.session import FAILURES
from eupnea_bridge.troubleshooting import SWITCH_ON_ADVICE

Properties: TypeAlias = dict[str, Any]
"""The D-Bus properties of an adapter or a device, by name."""

_ADAPTER_INTERFACE = "org.bluez.Adapter1"
_DEVICE_INTERFACE = "org.bluez.Device1"
_AGENT_MANAGER_INTERFACE = "org.bluez.AgentManager1"
_AGENT_PATH = "/org/eupnea/agent"
# Asks the bus for a signal whenever BlueZ starts or ends.
_BLUEZ_OWNER_RULE = "sender='org.freedesktop.DBus',member='NameOwnerChanged',arg0='org.bluez'"


def properties_of(device: BLEDevice) -> Properties:
    properties: Properties = device.details["props"]
    return properties


def is_connected(device: BLEDevice) -> bool:
    return bool(properties_of(device).get("Connected"))


def adapter_name(path: str) -> str:
    """Return the last part of an adapter's D-Bus path, such as `hci0`."""
    return path.rpartition("/")[2]


@dataclass(frozen=True)
class Inventory:
    """The adapters and devices that BlueZ lists."""

    adapters: dict[str, Properties]
    """By D-Bus path."""
    devices: list[BLEDevice]

    @property
    def connected(self) -> list[BLEDevice]:
        """The devices that have a link.

        A connected sensor stops advertising, so no scan finds one left over from a crash.
        """
        return [device for device in self.devices if is_connected(device)]

    def choose_adapter(self, wanted: str | None) -> str | None:
        """Return the path of the adapter with this name or address, or else of a usable one.

        It is None if no adapter is named and none is usable. bleak then says what is wrong.
        """
        # By address, since the numbers of hci0 and hci1 can swap at a reboot.
        paths = sorted(self.adapters, key=lambda path: (self.adapters[path].get("Address"), path))
        if wanted:
            return self._named_adapter(wanted, paths)
        for path in paths:
            properties = self.adapters[path]
            can_connect_to_sensors = "central" in properties.get("Roles", [])
            if can_connect_to_sensors and properties.get("Powered"):
                return path
        return None

    def _named_adapter(self, wanted: str, paths: list[str]) -> str:
        others = []
        for path in paths:
            name = adapter_name(path)
            address = self.adapters[path]["Address"]
            if wanted.lower() in (name, address.lower()):
                if not self.adapters[path].get("Powered"):
                    raise AdapterError(f"The adapter {wanted} is off. {SWITCH_ON_ADVICE}")
                return path
            others.append(f"{name} ({address})")
        listed = ", ".join(others) or "none"
        raise AdapterError(f"There is no Bluetooth adapter {wanted!r}. This machine has: {listed}.")


class Daemon:
    """A connection to BlueZ. Every call has a time limit."""

    def __init__(self, bus: MessageBus, limit_s: float) -> None:
        self._bus = bus
        self._limit_s = limit_s
        self.gone: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        """Done once BlueZ, or the bus itself, has ended."""
        self._bus_watcher = asyncio.create_task(self._watch_for_end_of_bus())
        bus.add_message_handler(self._watch_for_end_of_bluez)

    async def _watch_for_end_of_bus(self) -> None:
        with suppress(*FAILURES):
            await self._bus.wait_for_disconnect()  # type: ignore[no-untyped-call]
        self._note_gone()

    def _watch_for_end_of_bluez(self, message: Message) -> None:
        """Note that BlueZ has gone if a process has given up its name on the bus."""
        if message.member != "NameOwnerChanged":
            return
        former_owner = message.body[1]
        if former_owner:
            self._note_gone()

    def _note_gone(self) -> None:
        if not self.gone.done():
            self.gone.set_result(None)

    async def _call(
        self,
        path: str,
        method: str,
        signature: str = "",
        body: Sequence[object] = (),
        limit_s: float | None = None,
    ) -> list[Any]:
        """Call a method, named as `interface.Member`, on one of BlueZ's objects.

        `signature` gives the types of the arguments in `body`, in D-Bus's notation.
        """
        interface, _, member = method.rpartition(".")
        call = Message("org.bluez", path, interface, member, signature=signature, body=list(body))
        async with asyncio.timeout(limit_s or self._limit_s):
            reply = await self._bus.call(call)
        if reply.message_type is MessageType.ERROR:
            raise BleakDBusError(reply.error_name or "", reply.body)
        return list(reply.body)

    async def inventory(self) -> Inventory:
        """Ask BlueZ which adapters and devices it knows."""
        (objects,) = await self._call("/", "org.freedesktop.DBus.ObjectManager.GetManagedObjects")
        devices = []
        for path, properties in _objects_with(_DEVICE_INTERFACE, objects).items():
            details = {"path": path, "props": properties}  # as bleak's own scanner gives them
            devices.append(BLEDevice(properties["Address"], properties.get("Name"), details))
        return Inventory(_objects_with(_ADAPTER_INTERFACE, objects), devices)

    async def power_cycle(self, adapter: str) -> None:
        """Switch an adapter off and on again."""
        try:
            await self._set_power(adapter, on=False)
        finally:  # whatever happened, it must not stay off
            await asyncio.shield(self._set_power(adapter, on=True))

    async def _set_power(self, adapter: str, *, on: bool) -> None:
        body = [_ADAPTER_INTERFACE, "Powered", Variant("b", on)]
        await self._call(adapter, "org.freedesktop.DBus.Properties.Set", "ssv", body)

    async def drop_link(self, device: BLEDevice) -> None:
        """End a link, or an attempt at one that is stuck in progress. The pairing is kept."""
        await self._call(device.details["path"], f"{_DEVICE_INTERFACE}.Disconnect")

    async def pair(self, device: BLEDevice, limit_s: float) -> None:
        """Pair with a connected sensor. This works only inside `agreeing_to_pair`."""
        await self._call(device.details["path"], f"{_DEVICE_INTERFACE}.Pair", limit_s=limit_s)

    @asynccontextmanager
    async def agreeing_to_pair(self, device: BLEDevice) -> AsyncIterator[None]:
        """Register an agent that accepts a pairing without keys, from this one sensor.

        BlueZ pairs by itself as soon as a sensor refuses a request, which can be while connecting.
        """

        def answer_bluez(message: Message) -> Message | None:
            if message.message_type is not MessageType.METHOD_CALL or message.path != _AGENT_PATH:
                return None
            asks_to_pair = message.member in ("RequestConfirmation", "RequestAuthorization")
            if asks_to_pair and message.body[0] == device.details["path"]:
                return Message.new_method_return(message)
            return Message.new_error(message, "org.bluez.Error.Rejected", "not this sensor")

        register = f"{_AGENT_MANAGER_INTERFACE}.RegisterAgent"
        unregister = f"{_AGENT_MANAGER_INTERFACE}.UnregisterAgent"
        self._bus.add_message_handler(answer_bluez)
        try:
            await self._call("/org/bluez", register, "os", [_AGENT_PATH, "NoInputNoOutput"])
            yield
        finally:
            self._bus.remove_message_handler(answer_bluez)
            with suppress(*FAILURES):
                await self._call("/org/bluez", unregister, "o", [_AGENT_PATH])


def _objects_with(interface: str, objects: dict[str, dict[str, Any]]) -> dict[str, Properties]:
    """Return the properties, by path, of those of BlueZ's objects that have an interface."""
    return {
        path: unpack_variants(interfaces[interface])
        for path, interfaces in objects.items()
        if interface in interfaces
    }


@asynccontextmanager
async def open_daemon(limit_s: float) -> AsyncIterator[Daemon]:
    """Connect to the system bus for the length of a block. BlueZ itself need not be running."""
    async with asyncio.timeout(limit_s):
        try:
            bus = await MessageBus(bus_type=BusType.SYSTEM, auth=get_dbus_authenticator()).connect()
        except OSError as error:
            raise NoBluetoothError(
                "Bluetooth is not available: there is no system D-Bus. Install bluez and start it."
            ) from error
    try:
        subscription = Message(
            destination="org.freedesktop.DBus",
            path="/org/freedesktop/DBus",
            interface="org.freedesktop.DBus",
            member="AddMatch",
            signature="s",
            body=[_BLUEZ_OWNER_RULE],
        )
        async with asyncio.timeout(limit_s):
            await bus.call(subscription)
        yield Daemon(bus, limit_s)
    finally:
        bus.disconnect()
