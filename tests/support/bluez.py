"""A stand-in BlueZ on a private D-Bus, for bleak's real backend to talk to."""

import asyncio
import os
import subprocess
import threading

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

ADAPTER = "/org/bluez/hci0"
DEVICE, CHARACTERISTIC = "org.bluez.Device1", "org.bluez.GattCharacteristic1"
_BUS_CONFIG = """<busconfig><listen>unix:abstract=eupnea-test-{}</listen><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""
_SIGNATURES = {bool: "b", str: "s", int: "n", bytes: "ay", list: "as"}


class Refusal(Exception):
    """A D-Bus error's name and text."""


def _variants(properties):
    return {
        name: Variant("o" if name in ("Adapter", "Device", "Service") else _SIGNATURES[type(v)], v)
        for name, v in properties.items()
    }


class BlueZ:
    def __init__(self, folder):
        config = folder / "bus.conf"
        config.write_text(_BUS_CONFIG.format(os.urandom(8).hex()))
        self._daemon = subprocess.Popen(
            ["dbus-daemon", f"--config-file={config}", "--print-address", "--nofork"],
            stdout=subprocess.PIPE,
            text=True,
        )
        self.address = self._daemon.stdout.readline().strip()
        self.devices, self.powered, self._scanning, self._bus = {}, True, False, None
        self.adapters, self.scanned_on = {ADAPTER: "00:00:00:00:00:01"}, []
        self.stuck, self.refused_scans, self.power_cycles = False, 0, 0
        self.loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self._thread.start()
        self.run(self.start())
        self._advertiser = asyncio.run_coroutine_threadsafe(self._advertise(), self.loop)

    def run(self, coroutine, timeout=400):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(timeout)

    def close(self):
        self._advertiser.cancel()
        self.run(self.crash())
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join()
        self.loop.close()
        self._daemon.kill()
        self._daemon.communicate()

    def add(self, device):
        device.bluez, device.path = self, f"{ADAPTER}/dev_{device.address.replace(':', '_')}"
        self.devices = self.devices | {device.path: device}
        return device

    async def start(self):
        bus = await MessageBus(bus_address=self.address).connect()
        bus.add_message_handler(self._on_message)
        await bus.request_name("org.bluez")
        self._bus = bus

    async def crash(self):
        """Leaves the bus without a word."""
        bus, self._bus, self._scanning = self._bus, None, False
        for device in self.devices.values():
            device.reset()
        if bus:
            bus.disconnect()
            await bus.wait_for_disconnect()

    async def power(self, on):
        for device in self.devices.values():
            self.drop(device)
        self.powered, self._scanning = on, False
        self._changed(ADAPTER, "org.bluez.Adapter1", {"Powered": on})

    def drop(self, device):
        if device.connected:
            device.reset()
            self._changed(device.path, DEVICE, {"ServicesResolved": False, "Connected": False})

    def notify(self, device, uuid, packet):
        if uuid in device.notifying:
            self._changed(device.path_of(uuid), CHARACTERISTIC, {"Value": bytes(packet)})

    async def settle(self):
        """Returns once bleak has handled all that was sent before."""
        await self._bus.call(Message(self._listener, "/", "org.freedesktop.DBus.Peer", "Ping"))

    async def _advertise(self):
        while True:
            await asyncio.sleep(0.05)
            for path, device in self.devices.items():
                if self._scanning and device.in_range and not device.connected:
                    self._added(path, DEVICE, device.properties() | {"RSSI": device.rssi})

    def _signal(self, *arguments):
        if self._bus:
            self._bus.send(Message.new_signal(*arguments))

    def _changed(self, path, interface, changes):
        body = [interface, _variants(changes), []]
        self._signal(path, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as", body)

    def _added(self, path, interface, properties):
        body = [path, {interface: _variants(properties)}]
        self._signal(
            "/", "org.freedesktop.DBus.ObjectManager", "InterfacesAdded", "oa{sa{sv}}", body
        )

    def _objects(self):
        shared = {"Powered": self.powered, "Roles": ["central"]}
        objects = [
            (path, "org.bluez.Adapter1", shared | {"Address": address})
            for path, address in self.adapters.items()
        ]
        for path, device in self.devices.items():
            objects.append((path, DEVICE, device.properties()))
            objects += device.gatt_objects() if device.connected else []
        return {path: {interface: _variants(values)} for path, interface, values in objects}

    def _on_message(self, message):
        if message.message_type is not MessageType.METHOD_CALL:
            return None
        try:
            answer = self._answer(message)
        except Refusal as refusal:
            return Message.new_error(message, *refusal.args)
        return True if answer == "hang" else Message.new_method_return(message, *(answer or ()))

    def _answer(self, message):
        device = self.devices.get(message.path[: len(ADAPTER) + 22])
        match message.member:
            case "GetManagedObjects":
                self._listener = message.sender
                return "a{oa{sa{sv}}}", [self._objects()]
            case "StartDiscovery" if self.stuck:
                self.refused_scans += 1
                raise Refusal("org.bluez.Error.InProgress", "Operation already in progress")
            case "StartDiscovery" | "StopDiscovery":
                self._scanning = message.member == "StartDiscovery"
                self.scanned_on += [message.path] * self._scanning
            case "Set" if message.body[1] == "Powered":
                self.stuck, self.powered = False, message.body[2].value
                self.power_cycles += self.powered
            case "Connect":
                return self._connect(device)
            case "Disconnect":
                device.disconnect_calls += 1
                self.loop.call_soon(self.drop, device)
            case "StartNotify":
                device.notifying.add(device.uuid_of(message.path))
            case "ReadValue":
                return "ay", [device.read(device.uuid_of(message.path))]
            case "WriteValue":
                device.write(device.uuid_of(message.path), bytes(message.body[0]))
        return None

    def _connect(self, device):
        if device.connect_faults:
            if (fault := device.connect_faults.pop(0)) == "hang":
                return fault
            raise fault
        device.connected = True
        device.connections += 1
        self._changed(device.path, DEVICE, {"Connected": True})
        for gatt_object in device.gatt_objects():
            self._added(*gatt_object)
        self._changed(device.path, DEVICE, {"ServicesResolved": True})
        return None
