"""A stand-in BlueZ on a private D-Bus, for bleak's real backend to talk to. Tests use it too."""

import asyncio
import threading
from collections.abc import Coroutine
from pathlib import Path
from typing import Any, Final, Literal, TypeAlias, TypeVar

from dbus_fast import Message, MessageType
from dbus_fast.aio import MessageBus

from eupnea.bench.stand_ins import bluez_objects as objects
from eupnea.bench.stand_ins.bluez_objects import ADAPTER, CHARACTERISTIC, DEVICE, HCI0, path_of
from eupnea.bench.stand_ins.devices import Device, Refusal, wait_until
from eupnea.bench.stand_ins.private_bus import (
    BusDaemon,
    added_signal,
    changed_signal,
    removed_signal,
)

_ADAPTER_ADDRESS = "00:00:00:00:00:01"
_DEVICE_PATH_LENGTH = len(f"{HCI0}/dev_AA_00_00_00_00_01")
_ADVERT_EVERY_S = 0.05
_FAULTY_LINK_LASTS_S = 0.05
_UNKNOWN_OBJECT = ("org.freedesktop.DBus.Error.UnknownObject", "Method doesn't exist")
_NO_REPLY_YET: Final = True  # tells dbus-fast that a call is dealt with, so that it sends nothing

_Answer: TypeAlias = Message | Literal[True]
_Client: TypeAlias = str | None
"""A program on the bus, by its unique name."""
SomeDevice = TypeVar("SomeDevice", bound=Device)
Result = TypeVar("Result")


class BlueZ:
    """A stand-in BlueZ with one adapter, and faults that a test can switch on.

    It has a thread and an event loop of its own. Other threads pass its coroutines to `run`.
    """

    def __init__(self, folder: Path) -> None:
        self._daemon = BusDaemon(folder)
        self.address = self._daemon.address
        self.devices: dict[str, Device] = {}
        """By path. Replaced and never changed, since two threads use it."""
        self.adapters = {HCI0: _ADAPTER_ADDRESS}
        self.powered = True

        # Faults to switch on.
        self.stuck = False
        """Whether it refuses every scan as already in progress, until its power is switched."""
        self.refusals: dict[str, list[Refusal]] = {}
        """By D-Bus method: an error for each of its next calls."""
        self.found_by_others: set[str] = set()
        """The addresses that another program's scan has found, and whose signal stays the same."""

        # What has happened.
        self.scanned_on: list[str | None] = []
        """The adapter's path, for each scan."""
        self.refused_scans = 0
        self.power_cycles = 0
        self.clashes = 0
        """Scans and connection attempts begun during another, which some adapters refuse."""

        self._listed_paths: set[str] = set()
        self._connecting_paths: set[str] = set()
        self._scanning_clients: set[_Client] = set()
        self._listening_clients: set[_Client] = set()
        self._agent_paths: dict[_Client, str] = {}
        self._bus: MessageBus | None = None
        self.loop: asyncio.AbstractEventLoop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self._thread.start()
        self.run(self.start())
        self._advertiser = asyncio.run_coroutine_threadsafe(self._advertise(), self.loop)

    def run(self, coroutine: Coroutine[Any, Any, Result], timeout: float = 400) -> Result:
        """Run a coroutine on its loop, and wait for the result."""
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(timeout)

    def close(self) -> None:
        self._advertiser.cancel()
        self.run(self.crash())
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join()
        self.loop.close()
        self._daemon.stop()

    def add(self, device: SomeDevice, *, known: bool = True) -> SomeDevice:
        """Put a device in the room. If it isn't `known`, it is listed only once a scan hears it."""
        device.radio = self
        self.devices = self.devices | {path_of(device): device}
        if known:
            self._listed_paths = self._listed_paths | {path_of(device)}
            self.loop.call_soon_threadsafe(
                lambda: self._send(added_signal(objects.device_object(device)))
            )
        return device

    @property
    def is_scanning(self) -> bool:
        return bool(self._scanning_clients)

    async def wait_for_first_scan(self) -> None:
        await wait_until(lambda: self.scanned_on)

    async def start(self) -> None:
        """Join the bus under BlueZ's name, at first or after a `crash`."""
        bus = await MessageBus(bus_address=self.address).connect()
        bus.add_message_handler(self._on_message)
        await bus.request_name("org.bluez")
        self._bus = bus

    async def crash(self) -> None:
        """Leave the bus without signalling that any link has ended."""
        bus = self._bus
        self._bus = None
        self._scanning_clients = set()
        for device in self.devices.values():
            device.reset()
        if bus:
            bus.disconnect()
            await bus.wait_for_disconnect()  # type: ignore[no-untyped-call]

    async def restart_bus(self) -> None:
        await self.crash()
        self._daemon.restart()
        await self.start()

    async def power(self, on: bool) -> None:
        """Switch the adapter on or off, which ends all links and scans."""
        for device in self.devices.values():
            self.drop(device)
        self.powered = on
        self._scanning_clients = set()
        self._send(changed_signal(HCI0, ADAPTER, {"Powered": on}))

    async def unplug(self) -> None:
        """Remove the adapter with all its devices, none of which is first said to disconnect."""
        for device in self.devices.values():
            await self.forget(device)
        self.adapters = {}
        self._scanning_clients = set()
        self._send(removed_signal(HCI0, ADAPTER))

    async def plug_in(self) -> None:
        self.adapters = {HCI0: _ADAPTER_ADDRESS}
        adapter = objects.adapter_object(HCI0, _ADAPTER_ADDRESS, powered=self.powered)
        self._send(added_signal(adapter))

    async def forget(self, device: Device) -> None:
        """Stop listing a device, as BlueZ does with an unpaired one 30 s after its last advert."""
        device.reset()
        self._listed_paths.discard(path_of(device))
        self._send(removed_signal(path_of(device), DEVICE))

    def drop(self, device: Device) -> None:
        """End a device's link, with the signals that BlueZ sends for that."""
        if not device.connected:
            return
        device.reset()
        self._announce(device, {"ServicesResolved": False})
        for service_object in reversed(objects.service_objects(device)):
            self._send(removed_signal(service_object.path, service_object.interface))
        self._announce(device, {"Connected": False})

    def notify(self, device: Device, uuid: str, packet: bytes) -> None:
        """Pass on a device's notification, if anyone has subscribed to that characteristic."""
        if uuid in device.notifying:
            path = objects.characteristic_path(device, uuid)
            self._send(changed_signal(path, CHARACTERISTIC, {"Value": bytes(packet)}))

    async def settle(self) -> None:
        """Wait until every client has handled all that was sent before, by pinging each."""
        assert self._bus
        for client in list(self._listening_clients):
            reply = await self._bus.call(Message(client, "/", "org.freedesktop.DBus.Peer", "Ping"))
            if reply.message_type is MessageType.ERROR:  # it has gone
                self._listening_clients.discard(client)

    async def _advertise(self) -> None:
        """Pass on the adverts of the devices in range, whenever anyone is scanning."""
        while True:
            await asyncio.sleep(_ADVERT_EVERY_S)
            if not self.is_scanning:
                continue
            for path, device in self.devices.items():
                if not device.in_range:
                    continue
                if path not in self._listed_paths:
                    self._listed_paths.add(path)  # its name follows, in the scan response
                    self._send(added_signal(objects.unnamed_device_object(device)))
                elif not device.connected and device.address not in self.found_by_others:
                    self._announce(device, objects.advertised_properties(device))

    def _send(self, signal: Message) -> None:
        if self._bus:
            self._bus.send(signal)

    def _announce(self, device: Device, changes: dict[str, Any]) -> None:
        self._send(changed_signal(path_of(device), DEVICE, changes))

    def _managed_objects(self) -> dict[str, dict[str, dict[str, Any]]]:
        """Return all that it lists, in the form of the reply to `GetManagedObjects`."""
        listed = [
            objects.adapter_object(path, address, powered=self.powered)
            for path, address in self.adapters.items()
        ]
        for path, device in self.devices.items():
            if path in self._listed_paths:
                is_heard = device.address in self.found_by_others
                listed.append(objects.device_object(device, is_heard=is_heard))
                if device.connected:
                    listed += objects.service_objects(device)
        return {
            item.path: {item.interface: objects.as_variants(item.properties)} for item in listed
        }

    def _on_message(self, message: Message) -> _Answer | None:
        """Answer a method call. Any other message is left to dbus-fast."""
        if message.message_type is not MessageType.METHOD_CALL:
            return None
        try:
            planned_refusals = self.refusals.get(message.member or "")
            if planned_refusals:
                raise planned_refusals.pop(0)
            # The path of a characteristic begins with that of its device.
            device = self.devices.get((message.path or "")[:_DEVICE_PATH_LENGTH])
            if device:
                return self._answer_for_device(message, device)
            return self._answer_for_adapter(message)
        except Refusal as refusal:
            return Message.new_error(message, *refusal.args)

    def _answer_for_adapter(self, call: Message) -> _Answer:
        """Answer a call to an adapter, or to BlueZ as a whole. An unknown one simply succeeds."""
        match call.member:
            case "GetManagedObjects":
                self._listening_clients.add(call.sender)
                return Message.new_method_return(call, "a{oa{sa{sv}}}", [self._managed_objects()])
            case "RegisterAgent":
                self._agent_paths[call.sender] = call.body[0]
            case "UnregisterAgent":
                del self._agent_paths[call.sender]
            case "StartDiscovery":
                self._start_scan(call)
            case "StopDiscovery":
                self._stop_scan(call)
            case "Set":
                _interface, name, variant = call.body
                if name == "Powered":
                    self._set_powered(variant.value)
        return Message.new_method_return(call)

    def _check_adapter(self, path: str | None) -> None:
        if path not in self.adapters:
            raise Refusal(*_UNKNOWN_OBJECT)
        if not self.powered:
            raise Refusal("org.bluez.Error.NotReady", "Resource Not Ready")

    def _start_scan(self, call: Message) -> None:
        self._check_adapter(call.path)
        if self.stuck:
            self.refused_scans += 1
            raise Refusal("org.bluez.Error.InProgress", "Operation already in progress")
        if self._connecting_paths:
            self.clashes += 1
        self._scanning_clients.add(call.sender)
        self.scanned_on.append(call.path)
        if not self.found_by_others:
            # The old signal strengths are withdrawn. bleak passes even that on as an advert.
            for path in self._listed_paths:
                self._send(changed_signal(path, DEVICE, {}, invalidated=["RSSI"]))

    def _stop_scan(self, call: Message) -> None:
        self._check_adapter(call.path)
        if call.sender not in self._scanning_clients:
            raise Refusal("org.bluez.Error.Failed", "No discovery started")
        self._scanning_clients.remove(call.sender)

    def _set_powered(self, on: bool) -> None:
        """Switch the power at a client's request, which frees a stuck adapter."""
        self.stuck = False
        self.powered = on
        if on:
            self.power_cycles += 1
        self._send(changed_signal(HCI0, ADAPTER, {"Powered": on}))

    def _answer_for_device(self, call: Message, device: Device) -> _Answer:
        """Answer a call to a device, or to one of its characteristics."""
        path = call.path or ""
        is_for_characteristic = path != path_of(device)
        is_listed = path_of(device) in self._listed_paths
        if not is_listed or (is_for_characteristic and not device.connected):
            raise Refusal(*_UNKNOWN_OBJECT)
        match call.member:
            case "Connect":
                return self._connect(call, device)
            case "Pair":
                if call.sender not in self._agent_paths:
                    raise Refusal("org.bluez.Error.AuthenticationFailed", "Authentication Failed")
                self._pairing = self.loop.create_task(self._pair_and_reply(call, device))
                return _NO_REPLY_YET
            case "Disconnect":
                self._connecting_paths.discard(path)
                device.disconnect_calls += 1
                self.loop.call_soon(self.drop, device)
            case "StartNotify":
                if device.needs_pairing and not device.paired:
                    return _NO_REPLY_YET
                device.notifying.add(objects.uuid_at(device, path))
            case "ReadValue":
                value = device.read(objects.uuid_at(device, path))
                return Message.new_method_return(call, "ay", [value])
            case "WriteValue":
                device.write(objects.uuid_at(device, path), bytes(call.body[0]))
        return Message.new_method_return(call)

    async def _pair_if_agent_agrees(self, client: _Client, device: Device) -> None:
        """Ask a client's agent whether to pair. BlueZ does that even where there is no passkey."""
        assert self._bus
        question = Message(
            destination=client,
            path=self._agent_paths[client],
            interface="org.bluez.Agent1",
            member="RequestAuthorization",
            signature="o",
            body=[path_of(device)],
        )
        reply = await self._bus.call(question)
        device.paired = reply.message_type is not MessageType.ERROR

    async def _pair_and_reply(self, call: Message, device: Device) -> None:
        assert self._bus
        await self._pair_if_agent_agrees(call.sender, device)
        if device.paired:
            reply = Message.new_method_return(call)
        else:
            reply = Message.new_error(call, "org.bluez.Error.AuthenticationRejected", "Rejected")
        self._bus.send(reply)

    def _connect(self, call: Message, device: Device) -> _Answer:
        """Connect a device, or act out the next of its `connect_faults`."""
        fault = device.connect_faults.pop(0) if device.connect_faults else None
        if isinstance(fault, Exception):
            raise fault
        other_attempts = self._connecting_paths - {path_of(device)}
        if self.is_scanning or other_attempts:
            self.clashes += 1
        if fault == "hang" or not device.in_range:
            self._connecting_paths.add(path_of(device))
            return _NO_REPLY_YET

        self._announce(device, {"Connected": True})
        if fault:
            self.loop.call_later(_FAULTY_LINK_LASTS_S, self._announce, device, {"Connected": False})
            if fault == "abort":
                raise Refusal("org.bluez.Error.Failed", "le-connection-abort-by-local")
        else:
            device.connected = True
            device.connections += 1
            self._resolving = self.loop.create_task(self._resolve_services(device))
        return Message.new_method_return(call)

    async def _resolve_services(self, device: Device) -> None:
        """Show a device's services, after the reply to `Connect`.

        If it hides them until it is paired, the first agent that was registered is asked.
        """
        if device.hides_services and not device.paired:
            if self._agent_paths:
                first_client = next(iter(self._agent_paths))
                await self._pair_if_agent_agrees(first_client, device)
            if not device.paired:
                return
        for service_object in objects.service_objects(device):
            self._send(added_signal(service_object))
        self._announce(device, {"ServicesResolved": True})
