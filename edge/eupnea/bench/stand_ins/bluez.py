"""A stand-in BlueZ on a private D-Bus, for bleak's real backend to talk to. Tests use it too."""

import asyncio
import os
import subprocess
import threading
from collections.abc import Coroutine
from pathlib import Path
from typing import Any, TypeVar

from dbus_fast import Message, MessageType
from dbus_fast.aio import MessageBus

from eupnea.bench.stand_ins import bluez_objects as objects
from eupnea.bench.stand_ins.bluez_objects import ADAPTER, CHARACTERISTIC, DEVICE, HCI0, path_of
from eupnea.bench.stand_ins.devices import Device, Refusal

_BUS_CONFIG = """<busconfig><listen>unix:abstract=eupnea-test-{}</listen><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""
_MANAGER = "org.freedesktop.DBus.ObjectManager"
_UNKNOWN = ("org.freedesktop.DBus.Error.UnknownObject", "Method doesn't exist")
_NO_REPLY_YET = "hang"
Added = TypeVar("Added", bound=Device)
Result = TypeVar("Result")


class BlueZ:
    """Its coroutines are for `run`, from any other thread."""

    def __init__(self, folder: Path) -> None:
        self._config = folder / "bus.conf"
        self._config.write_text(_BUS_CONFIG.format(os.urandom(8).hex()))
        self.address = self._start_bus().partition(",")[0]
        self.devices: dict[str, Device] = {}
        self.powered, self.adapters = True, {HCI0: "00:00:00:00:00:01"}
        self.scanned_on: list[str | None] = []
        self.stuck, self.refused_scans, self.power_cycles = False, 0, 0
        self.refusals: dict[str, list[Refusal]] = {}
        """By D-Bus method: an error for each of its next calls."""
        self.found_by_others: set[str] = set()
        """The addresses that another program's scan has found, and whose signal stays the same."""
        self.clashes = 0
        """Scans and connection attempts begun during another, which some adapters refuse."""
        self._connecting: set[str] = set()
        self._known: set[str] = set()
        self._scanning: set[str | None] = set()
        """Each client has a scan of its own."""
        self._listeners: set[str | None] = set()
        self._agents: dict[str | None, str] = {}
        self._bus: MessageBus | None = None
        self.loop: asyncio.AbstractEventLoop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self._thread.start()
        self.run(self.start())
        self._advertiser = asyncio.run_coroutine_threadsafe(self._advertise(), self.loop)

    def _start_bus(self) -> str:
        self._daemon = subprocess.Popen(
            ["dbus-daemon", f"--config-file={self._config}", "--print-address", "--nofork"],
            stdout=subprocess.PIPE,
            text=True,
        )
        assert self._daemon.stdout
        return str(self._daemon.stdout.readline().strip())

    def _stop_bus(self) -> None:
        self._daemon.kill()
        self._daemon.communicate()

    def run(self, coroutine: Coroutine[Any, Any, Result], timeout: float = 400) -> Result:
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(timeout)

    def close(self) -> None:
        self._advertiser.cancel()
        self.run(self.crash())
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join()
        self.loop.close()
        self._stop_bus()

    def add(self, device: Added, *, known: bool = True) -> Added:
        """BlueZ lists one that is not `known` only once a scan has heard it."""
        device.radio = self
        self.devices = self.devices | {path_of(device): device}
        if known:
            self._known = self._known | {path_of(device)}
            self.loop.call_soon_threadsafe(lambda: self._added(*objects.device(device)))
        return device

    @property
    def is_scanning(self) -> bool:
        return bool(self._scanning)

    async def start(self) -> None:
        bus = await MessageBus(bus_address=self.address).connect()
        bus.add_message_handler(self._on_message)
        await bus.request_name("org.bluez")
        self._bus = bus

    async def crash(self) -> None:
        """Leaves the bus without a word."""
        bus, self._bus, self._scanning = self._bus, None, set()
        for device in self.devices.values():
            device.reset()
        if bus:
            bus.disconnect()
            await bus.wait_for_disconnect()  # type: ignore[no-untyped-call]

    async def restart_bus(self) -> None:
        await self.crash()
        self._stop_bus()
        self._start_bus()
        await self.start()

    async def power(self, on: bool) -> None:
        for device in self.devices.values():
            self.drop(device)
        self.powered, self._scanning = on, set()
        self._changed(HCI0, ADAPTER, {"Powered": on})

    async def unplug(self) -> None:
        """The adapter goes with all its devices, none of which is first said to disconnect."""
        for device in self.devices.values():
            await self.forget(device)
        self.adapters, self._scanning = {}, set()
        self._removed(HCI0, ADAPTER)

    async def plug_in(self) -> None:
        self.adapters = {HCI0: "00:00:00:00:00:01"}
        self._added(*objects.adapter(HCI0, self.adapters[HCI0], powered=self.powered))

    async def forget(self, device: Device) -> None:
        """As BlueZ does with an unpaired device, 30 s after its last advert."""
        device.reset()
        self._known.discard(path_of(device))
        self._removed(path_of(device), DEVICE)

    def drop(self, device: Device) -> None:
        if device.connected:
            device.reset()
            self._changed(path_of(device), DEVICE, {"ServicesResolved": False})
            for path, interface, _ in reversed(objects.gatt(device)):
                self._removed(path, interface)
            self._changed(path_of(device), DEVICE, {"Connected": False})

    def notify(self, device: Device, uuid: str, packet: bytes) -> None:
        if uuid in device.notifying:
            self._changed(objects.find(device, uuid), CHARACTERISTIC, {"Value": bytes(packet)})

    async def settle(self) -> None:
        """Returns once bleak has handled all that was sent before."""
        assert self._bus
        for listener in list(self._listeners):
            reply = await self._bus.call(
                Message(listener, "/", "org.freedesktop.DBus.Peer", "Ping")
            )
            if reply.message_type is MessageType.ERROR:
                self._listeners.discard(listener)

    async def _advertise(self) -> None:
        while True:
            await asyncio.sleep(0.05)
            for path, device in self.devices.items() if self._scanning else ():
                if device.in_range and path not in self._known:
                    self._known.add(path)  # its name follows, in the scan response
                    self._added(*objects.unnamed(device))
                elif device.address in self.found_by_others:
                    continue
                elif device.in_range and not device.connected:
                    self._changed(path, DEVICE, objects.advert(device))

    def _signal(self, *arguments: Any) -> None:
        if self._bus:
            self._bus.send(Message.new_signal(*arguments))

    def _changed(
        self, path: str, interface: str, changes: dict[str, Any], invalid: list[str] | None = None
    ) -> None:
        body = [interface, objects.variants(changes), invalid or []]
        self._signal(path, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as", body)

    def _added(self, path: str, interface: str, properties: dict[str, Any]) -> None:
        body = [path, {interface: objects.variants(properties)}]
        self._signal("/", _MANAGER, "InterfacesAdded", "oa{sa{sv}}", body)

    def _removed(self, path: str, interface: str) -> None:
        self._signal("/", _MANAGER, "InterfacesRemoved", "oas", [path, [interface]])

    def _listing(self) -> dict[str, dict[str, dict[str, Any]]]:
        listed = [objects.adapter(*each, powered=self.powered) for each in self.adapters.items()]
        for device in (each for path, each in self.devices.items() if path in self._known):
            is_heard = device.address in self.found_by_others
            listed.append(objects.device(device, is_heard=is_heard))
            listed += objects.gatt(device) if device.connected else []
        return {path: {interface: objects.variants(values)} for path, interface, values in listed}

    def _on_message(self, message: Message) -> Message | bool | None:
        if message.message_type is not MessageType.METHOD_CALL:
            return None
        try:
            if refusals := self.refusals.get(message.member or ""):
                raise refusals.pop(0)
            device = self.devices.get((message.path or "")[: len(HCI0) + 22])
            answer = self._for_device(message, device) if device else self._for_adapter(message)
        except Refusal as refusal:
            return Message.new_error(message, *refusal.args)
        return answer == _NO_REPLY_YET or Message.new_method_return(message, *(answer or ()))

    def _for_adapter(self, message: Message) -> Any:
        match message.member:
            case "GetManagedObjects":
                self._listeners.add(message.sender)
                return "a{oa{sa{sv}}}", [self._listing()]
            case "RegisterAgent":
                self._agents[message.sender] = message.body[0]
            case "UnregisterAgent":
                del self._agents[message.sender]
            case "StartDiscovery" | "StopDiscovery" if message.path not in self.adapters:
                raise Refusal(*_UNKNOWN)
            case "StartDiscovery" | "StopDiscovery" if not self.powered:
                raise Refusal("org.bluez.Error.NotReady", "Resource Not Ready")
            case "StartDiscovery" if self.stuck:
                self.refused_scans += 1
                raise Refusal("org.bluez.Error.InProgress", "Operation already in progress")
            case "StartDiscovery":
                self.clashes += bool(self._connecting)
                self._scanning.add(message.sender)
                self.scanned_on.append(message.path)
                # bleak passes any change on as an advert, this too.
                for path in () if self.found_by_others else self._known:
                    self._changed(path, DEVICE, {}, invalid=["RSSI"])
            case "StopDiscovery" if message.sender not in self._scanning:
                raise Refusal("org.bluez.Error.Failed", "No discovery started")
            case "StopDiscovery":
                self._scanning.remove(message.sender)
            case "Set" if message.body[1] == "Powered":
                self.stuck, self.powered = False, message.body[2].value
                self.power_cycles += self.powered
                self._changed(HCI0, ADAPTER, {"Powered": self.powered})
        return None

    def _for_device(self, message: Message, device: Device) -> Any:
        path = message.path or ""
        if path_of(device) not in self._known or (path != path_of(device) and not device.connected):
            raise Refusal(*_UNKNOWN)
        match message.member:
            case "Connect":
                return self._connect(device)
            case "Pair":
                if message.sender not in self._agents:
                    raise Refusal("org.bluez.Error.AuthenticationFailed", "Authentication Failed")
                self._pairing = self.loop.create_task(self._pair(message, device))
                return _NO_REPLY_YET
            case "StartNotify" if device.needs_pairing and not device.paired:
                return _NO_REPLY_YET
            case "Disconnect":
                self._connecting.discard(path)
                device.disconnect_calls += 1
                self.loop.call_soon(self.drop, device)
            case "StartNotify":
                device.notifying.add(objects.uuid_at(device, path))
            case "ReadValue":
                return "ay", [device.read(objects.uuid_at(device, path))]
            case "WriteValue":
                device.write(objects.uuid_at(device, path), bytes(message.body[0]))
        return None

    async def _agrees(self, client: str | None, device: Device) -> bool:
        """Pairs if that client's agent agrees, as it has to even with no passkey."""
        assert self._bus
        agent = (client, self._agents[client], "org.bluez.Agent1")
        question = Message(*agent, "RequestAuthorization", signature="o", body=[path_of(device)])
        device.paired = (await self._bus.call(question)).message_type is not MessageType.ERROR
        return device.paired

    async def _pair(self, request: Message, device: Device) -> None:
        assert self._bus
        await self._agrees(request.sender, device)
        refusal = Message.new_error(request, "org.bluez.Error.AuthenticationRejected", "Rejected")
        self._bus.send(Message.new_method_return(request) if device.paired else refusal)

    def _connect(self, device: Device) -> str | None:
        path = path_of(device)
        fault = device.connect_faults.pop(0) if device.connect_faults else None
        if isinstance(fault, Exception):
            raise fault
        self.clashes += bool(self._scanning or self._connecting - {path})
        if fault == "hang" or not device.in_range:
            self._connecting.add(path)
            return _NO_REPLY_YET
        self._changed(path, DEVICE, {"Connected": True})
        if fault:  # "drop" is a link that breaks before its services are resolved
            self.loop.call_later(0.05, self._changed, path, DEVICE, {"Connected": False})
            if fault == "abort":
                raise Refusal("org.bluez.Error.Failed", "le-connection-abort-by-local")
            return None
        device.connected = True
        device.connections += 1
        self._resolving = self.loop.create_task(self._resolve_services(device))
        return None

    async def _resolve_services(self, device: Device) -> None:
        """Runs after the reply to `Connect`. For a pairing, BlueZ asks its first agent."""
        if device.hides_services and not device.paired and self._agents:
            await self._agrees(next(iter(self._agents)), device)
        if device.hides_services and not device.paired:
            return
        for each in objects.gatt(device):
            self._added(*each)
        self._changed(path_of(device), DEVICE, {"ServicesResolved": True})
