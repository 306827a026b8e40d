"""What bleak doesn't offer: BlueZ's adapters, and the devices and links that it holds."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any

from bleak.backends.bluezdbus.utils import get_dbus_authenticator
from bleak.backends.device import BLEDevice
from bleak.exc import BleakDBusError
from dbus_fast import BusType, Message, MessageType, Variant, unpack_variants
from dbus_fast.aio import MessageBus

from eupnea_bridge.errors import AdapterError, NoBluetoothError
from eupnea_bridge.session import FAILURES
from eupnea_bridge.troubleshooting import SWITCH_ON

_ADAPTER, _DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
_AGENT = "/org/eupnea/agent"
_BLUEZ_CHANGES = "sender='org.freedesktop.DBus',member='NameOwnerChanged',arg0='org.bluez'"


@dataclass(frozen=True)
class Known:
    """The adapters and devices that BlueZ lists."""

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


class Daemon:
    """A connection to BlueZ. Every call has a time limit."""

    def __init__(self, bus: MessageBus, limit_s: float) -> None:
        self._bus, self._limit_s = bus, limit_s
        self.gone: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        """Done once BlueZ, or the bus itself, has ended."""
        self._watching = asyncio.create_task(self._watch_bus())
        bus.add_message_handler(self._watch_owner)

    async def _watch_bus(self) -> None:
        with suppress(*FAILURES):
            await self._bus.wait_for_disconnect()  # type: ignore[no-untyped-call]
        self._note_gone()

    def _watch_owner(self, message: Message) -> None:
        if message.member == "NameOwnerChanged" and message.body[1]:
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
        interface, _, member = method.rpartition(".")
        call = Message("org.bluez", path, interface, member, signature=signature, body=list(body))
        async with asyncio.timeout(limit_s or self._limit_s):
            reply = await self._bus.call(call)
        if reply.message_type is MessageType.ERROR:
            raise BleakDBusError(reply.error_name or "", reply.body)
        return list(reply.body)

    async def known(self) -> Known:
        (objects,) = await self._call("/", "org.freedesktop.DBus.ObjectManager.GetManagedObjects")

        def having(interface: str) -> dict[str, dict[str, Any]]:
            found = {at: its[interface] for at, its in objects.items() if interface in its}
            return {at: unpack_variants(properties) for at, properties in found.items()}

        devices = [
            BLEDevice(props["Address"], props.get("Name"), {"path": path, "props": props})
            for path, props in having(_DEVICE).items()
        ]
        return Known(having(_ADAPTER), devices)

    async def power_cycle(self, adapter: str) -> None:
        async def power(on: bool) -> None:
            body = [_ADAPTER, "Powered", Variant("b", on)]
            await self._call(adapter, "org.freedesktop.DBus.Properties.Set", "ssv", body)

        try:
            await power(False)
        finally:  # whatever happened, it must not stay off
            await asyncio.shield(power(True))

    async def drop_link(self, device: BLEDevice) -> None:
        """Ends a link, or an attempt at one that is stuck in progress. The pairing is kept."""
        await self._call(device.details["path"], f"{_DEVICE}.Disconnect")

    async def pair(self, device: BLEDevice, limit_s: float) -> None:
        """Pairs with a connected sensor. It needs `agreeing_to_pair`."""
        await self._call(device.details["path"], f"{_DEVICE}.Pair", limit_s=limit_s)

    @asynccontextmanager
    async def agreeing_to_pair(self, device: BLEDevice) -> AsyncIterator[None]:
        """Registers an agent that accepts a pairing without keys, from this one sensor.

        BlueZ pairs by itself as soon as a sensor refuses a request, which can be while connecting.
        """

        def agree(message: Message) -> Message | None:
            if message.message_type is not MessageType.METHOD_CALL or message.path != _AGENT:
                return None
            is_question = message.member in ("RequestConfirmation", "RequestAuthorization")
            if is_question and message.body[0] == device.details["path"]:
                return Message.new_method_return(message)
            return Message.new_error(message, "org.bluez.Error.Rejected", "not this sensor")

        manager = "org.bluez.AgentManager1"
        self._bus.add_message_handler(agree)
        try:
            agent = [_AGENT, "NoInputNoOutput"]
            await self._call("/org/bluez", f"{manager}.RegisterAgent", "os", agent)
            yield
        finally:
            self._bus.remove_message_handler(agree)
            with suppress(*FAILURES):
                await self._call("/org/bluez", f"{manager}.UnregisterAgent", "o", [_AGENT])


@asynccontextmanager
async def connected(limit_s: float) -> AsyncIterator[Daemon]:
    """Opens the system bus. BlueZ itself need not be running."""
    async with asyncio.timeout(limit_s):
        try:
            bus = await MessageBus(bus_type=BusType.SYSTEM, auth=get_dbus_authenticator()).connect()
        except OSError as error:
            raise NoBluetoothError(
                "Bluetooth is not available: there is no system D-Bus. Install bluez and start it."
            ) from error
    try:
        own = ("org.freedesktop.DBus", "/org/freedesktop/DBus", "org.freedesktop.DBus")
        async with asyncio.timeout(limit_s):
            await bus.call(Message(*own, "AddMatch", signature="s", body=[_BLUEZ_CHANGES]))
        yield Daemon(bus, limit_s)
    finally:
        bus.disconnect()
