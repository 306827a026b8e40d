"""Stand-in sensors, written from the protocol descriptions and not from the drivers."""

import struct

from eupnea.bench.stand_ins.devices import Device, Refusal, Strap, pieces, sig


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
        self.radio.notify(self, self.DATA, b"\x02" + bytes(8) + b"\x01" + body)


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
        for piece in pieces(bytes([0x58, 6 + len(payload), 0, 0, packet[4], packet[2]]) + payload):
            self.later(self.RESPONSES, piece)
        if packet[4] in (0x18, 0x19):
            streaming = packet[4] == 0x18 and packet[7] == 2
            self.radio.loop.call_soon(setattr, self, "streaming", streaming)

    def send(self, values):
        head = bytes([0x20, 9 + 4 * len(values), 0, 0, 0x06, 2, 0, len(values), 0])
        for piece in pieces(head + struct.pack(f"<{len(values)}f", *values)):
            self.radio.notify(self, self.RESPONSES, piece)


class HomeMadeBelt(Device):
    SAMPLES = "e0b70002-5a3c-4d6e-9f21-7c8b2a4d1e90"

    def __init__(self):
        services = {"e0b70001-5a3c-4d6e-9f21-7c8b2a4d1e90": [self.SAMPLES]}
        super().__init__("AA:00:00:00:00:30", "my belt", services)
        self.sequence = 65530

    def send(self, values):
        self.sequence = (self.sequence + 1) % 65536
        packet = struct.pack(f"<HH{len(values)}h", self.sequence, 1000, *map(round, values))
        self.radio.notify(self, self.SAMPLES, packet)


class BerryMed(Device):
    NOTIFY = "49535343-1e4d-4bd9-ba61-23c647249616"

    def __init__(self):
        services = {"49535343-fe7d-4ae5-8fa9-9fafd205e455": [self.NOTIFY]}
        super().__init__("AA:00:00:00:00:42", "BerryMed", services, advertised=[])

    def send(self, reading):
        percent, pulse = reading or (127, 255)
        flags = pulse >> 7 << 6 | (0x07 if reading else 0x30)
        packet = bytes([0x85 if reading else 0x90, 0x31, flags, pulse & 0x7F, percent])
        self.radio.notify(self, self.NOTIFY, packet * 4)


class NewerBerryMed(BerryMed):
    counter = 120

    def send(self, reading):
        percent, pulse = reading or (127, 255)
        for _ in range(2):
            self.counter = (self.counter + 1) % 256
            frame = bytes([0xFF, 0xAA, self.counter, 0 if reading else 2, percent, percent, pulse])
            frame += bytes([pulse, 60, 0, 30, 0, 50, 1, 2, 3, 4, 77, 100])
            self.radio.notify(self, self.NOTIFY, frame + bytes([sum(frame) % 256]))


class Emay(Device):
    """It streams once it has been told to."""

    def __init__(self, name="SleepO2 0042"):
        super().__init__("AA:00:00:00:00:45", name, {sig("ff12"): [sig("ff01"), sig("ff02")]})
        self.requests = []

    def reset(self):
        super().reset()
        self.streaming = False

    def write(self, uuid, data):
        assert sum(data[:-1]) & 0x7F == data[-1]
        self.requests.append(data.hex())
        self.streaming |= data.hex() == "9b011c"

    def send(self, reading):
        percent, pulse = reading or (0xFF, 0xFF)
        message = bytes([0xEB, 1, 5, pulse, percent, 0x7F, 0])
        self.radio.notify(self, sig("ff02"), message + bytes([sum(message) & 0x7F]))


class StandardOximeter(Device):
    def __init__(self):
        super().__init__("AA:00:00:00:00:43", "finger clip", {sig("1822"): [sig("2a5f")]})

    def send(self, reading):
        off = bytes.fromhex("0C FF 07 FF 07 00 20 00 08 00")
        self.radio.notify(self, sig("2a5f"), struct.pack("<BHH", 0, *reading) if reading else off)
