"""Stand-in sensors, written from the protocol descriptions and not from the drivers."""

import asyncio
import struct

from tests.support.bluez import ADAPTER, CHARACTERISTIC, Refusal


def sig(short):
    return f"0000{short}-0000-1000-8000-00805f9b34fb"


def heart_rate_packet(intervals_s, bpm=60):
    raw = [min(round(interval * 1024), 65535) for interval in intervals_s]
    return struct.pack(f"<BB{len(raw)}H", 0x10 if raw else 0, bpm, *raw)


class Device:
    def __init__(self, address, name, services, rssi=-60):
        self.address, self.name, self.services, self.rssi = address, name, services, rssi
        self.in_range, self.connect_faults = True, []
        self.connections = self.disconnect_calls = self.battery_reads = 0
        self.reset()

    def reset(self):
        self.connected, self.notifying = False, set()

    def properties(self):
        return {
            "Address": self.address,
            "Name": self.name,
            "Alias": self.name,
            "Adapter": ADAPTER,
            "UUIDs": list(self.services)[:1],
            "Connected": self.connected,
            "ServicesResolved": self.connected,
        }

    def gatt_objects(self):
        objects, flags = [], ["read", "write", "write-without-response", "notify"]
        for index, (service, members) in enumerate(self.services.items(), 1):
            path = f"{self.path}/service{index * 16:04x}"
            objects.append((path, "org.bluez.GattService1", {"UUID": service, "Device": self.path}))
            for handle, uuid in enumerate(members, index * 16 + 1):
                values = {"UUID": uuid, "Service": path, "Flags": flags}
                objects.append((f"{path}/char{handle:04x}", CHARACTERISTIC, values))
        return objects

    def path_of(self, uuid):
        return next(path for path, _, values in self.gatt_objects() if values["UUID"] == uuid)

    def uuid_of(self, path):
        return next(values["UUID"] for at, _, values in self.gatt_objects() if at == path)

    def read(self, uuid):
        assert uuid == sig("2a19")
        self.battery_reads += 1
        return bytes([83])

    def later(self, uuid, packet):
        self.bluez.loop.call_soon_threadsafe(self.bluez.notify, self, uuid, packet)

    async def ready(self):
        async with asyncio.timeout(90):
            while not self.streaming:
                await asyncio.sleep(0.01)


class Strap(Device):
    def __init__(self, address="AA:00:00:00:00:01", name="808S 0123", **options):
        services = {sig("180d"): [sig("2a37")], sig("180f"): [sig("2a19")]}
        super().__init__(address, name, services, **options)

    @property
    def streaming(self):
        return sig("2a37") in self.notifying

    def send(self, packet):
        self.bluez.notify(self, sig("2a37"), packet)


class PolarH10(Strap):
    CONTROL, DATA = (f"fb005c8{n}-02e7-f387-1cad-8acd2d8df0c8" for n in (1, 2))

    def __init__(self, *, paired=True):
        super().__init__("AA:00:00:00:00:10", "Polar H10 ABCD")
        self.services["fb005c80-02e7-f387-1cad-8acd2d8df0c8"] = [self.CONTROL, self.DATA]
        self.paired, self.accelerometer_on = paired, False

    def write(self, uuid, data):
        if not self.paired:
            raise Refusal("org.bluez.Error.Failed", "Operation failed with ATT error: 0x05")
        start = bytes.fromhex("02 02 00 01 19 00 01 01 10 00 02 01 02 00")
        status = 5 if data not in (start, b"\x03\x02") else 0
        if not status:
            status = 6 if self.accelerometer_on == (data == start) else 0
            self.accelerometer_on = data == start
        self.later(self.CONTROL, bytes([0xF0, data[0], 2, status, 0]))

    def send_acceleration(self, samples):
        body = b"".join(struct.pack("<3h", *sample) for sample in samples)
        self.bluez.notify(self, self.DATA, b"\x02" + bytes(8) + b"\x01" + body)


class VernierBelt(Device):
    COMMANDS = "f4bf14a6-c7d5-4b6d-8aa8-df1a7c83adcb"
    RESPONSES = "b41e6675-a329-40e0-aa01-44d2f444babe"

    def __init__(self):
        services = {"d91714ef-28b9-4f91-ba16-f0d9a604f112": [self.COMMANDS, self.RESPONSES]}
        super().__init__("AA:00:00:00:00:20", "GDX-RB 0K1002H6", services)
        self.commands = []

    def reset(self):
        super().reset()
        self.streaming, self._held = False, b""

    def write(self, uuid, data):
        self._held += data
        if len(data) > 20 or len(self._held) < self._held[1]:
            return
        packet, self._held = self._held, b""
        if packet[0] != 0x58 or packet[3] != (sum(packet) - packet[3]) % 256:
            return
        self.commands.append(packet[4])
        payload = {
            0x10: bytes(10) + bytes([71, 0]),
            0x51: struct.pack("<I", 0b110110),
            0x50: bytes(8) + (b"Force" if packet[-1] == 1 else b"Other").ljust(140, b"\0"),
        }.get(packet[4], b"\0")
        for piece in _pieces(bytes([0x58, 6 + len(payload), 0, 0, packet[4], packet[2]]) + payload):
            self.later(self.RESPONSES, piece)
        if packet[4] in (0x18, 0x19):
            streaming = packet[4] == 0x18 and packet[7] == 2
            self.bluez.loop.call_soon(setattr, self, "streaming", streaming)

    def send(self, values):
        head = bytes([0x20, 9 + 4 * len(values), 0, 0, 0x06, 2, 0, len(values), 0])
        for piece in _pieces(head + struct.pack(f"<{len(values)}f", *values)):
            self.bluez.notify(self, self.RESPONSES, piece)


def _pieces(packet):
    return [packet[at : at + 20] for at in range(0, len(packet), 20)]


class HomeMadeBelt(Device):
    SAMPLES = "e0b70002-5a3c-4d6e-9f21-7c8b2a4d1e90"

    def __init__(self):
        services = {"e0b70001-5a3c-4d6e-9f21-7c8b2a4d1e90": [self.SAMPLES]}
        super().__init__("AA:00:00:00:00:30", "my belt", services)
        self.sequence = 65530

    @property
    def streaming(self):
        return self.SAMPLES in self.notifying

    def send(self, values):
        self.sequence = (self.sequence + 1) % 65536
        packet = struct.pack(f"<HH{len(values)}h", self.sequence, 1000, *map(round, values))
        self.bluez.notify(self, self.SAMPLES, packet)
