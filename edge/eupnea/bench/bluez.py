"""A stand-in BlueZ on a private D-Bus, for bleak's real backend to talk to. Tests use it too."""

import asyncio
import os
import subprocess
import threading
from collections.abc import Coroutine
from pathlib import Path
from typing import Any, TypeVar

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from eupnea.bench.devices import ADAPTER, CHARACTERISTIC, Device, Refusal

DEVICE = "org.bluez.Device1"
_BUS_CONFIG = """<busconfig><listen>unix:abstract=eupnea-test-{}</listen><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""
_SIGNATURES = {bool: "b", str: "s", int: "n", bytes: "ay", list: "as"}
Added = TypeVar("Added", bound=Device)
Result = TypeVar("Result")


def _variants(properties: dict[str, Any]) -> dict[str, Variant]:
    return {
        name: Variant("o" if name in ("Adapter", "Device", "Service") else _SIGNATURES[type(v)], v)
        for name, v in properties.items()
    }


class BlueZ:
    def __init__(self, folder: Path) -> None:
        config = folder / "bus.conf"
        config.write_text(_BUS_CONFIG.format(os.urandom(8).hex()))
        self._daemon = subprocess.Popen(
            ["dbus-daemon", f"--config-file={config}", "--print-address", "--nofork"],
            stdout=subprocess.PIPE,
            text=True,
        )
        assert self._daemon.stdout
        self.address = self._daemon.stdout.readline().strip()
        self.devices: dict[str, Device] = {}
        self.powered, self.adapters = True, {ADAPTER: "00:00:00:00:00:01"}
        self.scanned_on: list[str | None] = []
        self._scanning: set[str | None] = set()
        """Each client has a scan of its own."""
        self._listeners: set[str | None] = set()
        self._agents: dict[str | None, str] = {}
        self._bus: MessageBus | None = None
        self.stuck, self.refused_scans, self.power_cycles = False, 0, 0
        self.loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self._thread.start()
        self.run(self.start())
        self._advertiser = asyncio.run_coroutine_threadsafe(self._advertise(), self.loop)

    def run(self, coroutine: Coroutine[Any, Any, Result], timeout: float = 400) -> Result:
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(timeout)

    def close(self) -> None:
        self._advertiser.cancel()
        self.run(self.crash())
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join()
        self.loop.close()
        self._daemon.kill()
        self._daemon.communicate()

    def add(self, device: Added) -> Added:
        device.bluez, device.path = self, f"{ADAPTER}/dev_{device.address.replace(':', '_')}"
        self.devices = self.devices | {device.path: device}
        return device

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

    async def power(self, on: bool) -> None:
        for device in self.devices.values():
            self.drop(device)
        self.powered, self._scanning = on, set()
        self._changed(ADAPTER, "org.bluez.Adapter1", {"Powered": on})

    def drop(self, device: Device) -> None:
        if device.connected:
            device.reset()
            self._changed(device.path, DEVICE, {"ServicesResolved": False, "Connected": False})

    def notify(self, device: Device, uuid: str, packet: bytes) -> None:
        if uuid in device.notifying:
            self._changed(device.path_of(uuid), CHARACTERISTIC, {"Value": bytes(packet)})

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
            for path, device in self.devices.items():
                if self._scanning and device.in_range and not device.connected:
                    self._added(path, DEVICE, device.properties() | {"RSSI": device.rssi})

    def _signal(self, *arguments: Any) -> None:
        if self._bus:
            self._bus.send(Message.new_signal(*arguments))

    def _changed(self, path: str, interface: str, changes: dict[str, Any]) -> None:
        body = [interface, _variants(changes), []]
        self._signal(path, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as", body)

    def _added(self, path: str, interface: str, properties: dict[str, Any]) -> None:
        body = [path, {interface: _variants(properties)}]
        self._signal(
            "/", "org.freedesktop.DBus.ObjectManager", "InterfacesAdded", "oa{sa{sv}}", body
        )

    def _objects(self) -> dict[str, dict[str, dict[str, Variant]]]:
        shared = {"Powered": self.powered, "Roles": ["central"]}
        objects = [
            (path, "org.bluez.Adapter1", shared | {"Address": address})
            for path, address in self.adapters.items()
        ]
        for path, device in self.devices.items():
            objects.append((path, DEVICE, device.properties()))
            objects += device.gatt_objects() if device.connected else []
        return {path: {interface: _variants(values)} for path, interface, values in objects}

    def _on_message(self, message: Message) -> Message | bool | None:
        if message.message_type is not MessageType.METHOD_CALL:
            return None
        try:
            answer = self._answer(message)
        except Refusal as refusal:
            return Message.new_error(message, *refusal.args)
        return True if answer == "hang" else Message.new_method_return(message, *(answer or ()))

    def _answer(self, message: Message) -> Any:
        match message.member:
            case "GetManagedObjects":
                self._listeners.add(message.sender)
                return "a{oa{sa{sv}}}", [self._objects()]
            case "RegisterAgent":
                self._agents[message.sender] = message.body[0]
            case "StartDiscovery" if self.stuck:
                self.refused_scans += 1
                raise Refusal("org.bluez.Error.InProgress", "Operation already in progress")
            case "StartDiscovery" | "StopDiscovery":
                self._scanning.discard(message.sender)
                if message.member == "StartDiscovery":
                    self._scanning.add(message.sender)
                    self.scanned_on.append(message.path)
            case "Set" if message.body[1] == "Powered":
                self.stuck, self.powered = False, message.body[2].value
                self.power_cycles += self.powered
        path = message.path or ""
        if not (device := self.devices.get(path[: len(ADAPTER) + 22])):
            return None
        match message.member:
            case "Connect":
                return self._connect(device)
            case "Pair":
                if message.sender not in self._agents:
                    raise Refusal("org.bluez.Error.AuthenticationFailed", "Authentication Failed")
                self._pairing = self.loop.create_task(self._pair(message, device))
                return "hang"
            case "StartNotify" if device.needs_pairing and not device.paired:
                return "hang"
            case "Disconnect":
                device.disconnect_calls += 1
                self.loop.call_soon(self.drop, device)
            case "StartNotify":
                device.notifying.add(device.uuid_of(path))
            case "ReadValue":
                return "ay", [device.read(device.uuid_of(path))]
            case "WriteValue":
                device.write(device.uuid_of(path), bytes(message.body[0]))
        return None

    async def _pair(self, request: Message, device: Device) -> None:
        """Even with no passkey, the caller's agent has to agree."""
        assert self._bus
        agent = (request.sender, self._agents[request.sender], "org.bluez.Agent1")
        question = Message(*agent, "RequestAuthorization", signature="o", body=[device.path])
        device.paired = (await self._bus.call(question)).message_type is not MessageType.ERROR
        refusal = Message.new_error(request, "org.bluez.Error.AuthenticationRejected", "Rejected")
        self._bus.send(Message.new_method_return(request) if device.paired else refusal)

    def _connect(self, device: Device) -> str | None:
        if device.connect_faults:
            if (fault := device.connect_faults.pop(0)) == "abort":
                # The link is made and fails to be established, as beside a Pi's busy Wi-Fi.
                self._changed(device.path, DEVICE, {"Connected": True})
                self.loop.call_later(0.05, self._changed, device.path, DEVICE, {"Connected": False})
                raise Refusal("org.bluez.Error.Failed", "le-connection-abort-by-local")
            if fault == "drop":  # before its services are resolved
                self._changed(device.path, DEVICE, {"Connected": True})
                self.loop.call_later(0.05, self._changed, device.path, DEVICE, {"Connected": False})
                return None
            if isinstance(fault, str):
                return fault
            raise fault
        device.connected = True
        device.connections += 1
        self._changed(device.path, DEVICE, {"Connected": True})
        for gatt_object in device.gatt_objects():
            self._added(*gatt_object)
        self._changed(device.path, DEVICE, {"ServicesResolved": True})
        return None
