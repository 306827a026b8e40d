"""Stand-in sensors, written from the protocol descriptions and not from the drivers.

An oximeter's `send` takes a pair of oxygen and pulse, or None for no finger.
"""

import struct

from eupnea.bench.stand_ins.devices import Device, Refusal, Strap, pieces, standard_uuid


class PolarH10(Strap):
    """A strap with an accelerometer, which only a paired client may switch on."""

    SERVICE = "fb005c80-02e7-f387-1cad-8acd2d8df0c8"
    CONTROL = "fb005c81-02e7-f387-1cad-8acd2d8df0c8"
    DATA = "fb005c82-02e7-f387-1cad-8acd2d8df0c8"
    START = bytes.fromhex("02 02 00 01 19 00 01 01 10 00 02 01 02 00")  # 25 Hz, 16 bits, 2 g
    STOP = bytes.fromhex("03 02")
    SUCCESS = 0
    INVALID_PARAMETER = 5
    ALREADY_IN_THAT_STATE = 6

    def __init__(self, *, paired=True):
        super().__init__("AA:00:00:00:00:10", "Polar H10 ABCD")
        self.services[self.SERVICE] = [self.CONTROL, self.DATA]
        self.paired = paired
        self.accelerometer_on = False

    def write(self, uuid, data):
        if not self.paired:
            raise Refusal("org.bluez.Error.Failed", "Operation failed with ATT error: 0x05")
        is_start = data == self.START
        if not is_start and data != self.STOP:
            status = self.INVALID_PARAMETER
        elif self.accelerometer_on == is_start:
            status = self.ALREADY_IN_THAT_STATE
        else:
            status = self.SUCCESS
            self.accelerometer_on = is_start
        self.notify_soon(self.CONTROL, bytes([0xF0, data[0], 2, status, 0]))

    def send_acceleration(self, samples):
        """Send an uncompressed frame of samples, each three axes in milli-g."""
        timestamp = bytes(8)
        body = b"".join(struct.pack("<3h", *sample) for sample in samples)
        self.radio.notify(self, self.DATA, b"\x02" + timestamp + b"\x01" + body)


class VernierBelt(Device):
    """A Go Direct respiration belt, whose force is on channel 1. It keeps the commands it gets."""

    SERVICE = "d91714ef-28b9-4f91-ba16-f0d9a604f112"
    COMMANDS = "f4bf14a6-c7d5-4b6d-8aa8-df1a7c83adcb"
    RESPONSES = "b41e6675-a329-40e0-aa01-44d2f444babe"
    COMMAND_MARK = 0x58
    STATUS = 0x10
    START = 0x18
    STOP = 0x19
    CHANNEL_INFO = 0x50
    CHANNELS = 0x51
    DISCONNECT = 0x54
    FORCE_CHANNEL = 1
    BATTERY_PERCENT = 71
    LONGEST_WRITE = 20

    def __init__(self):
        services = {self.SERVICE: [self.COMMANDS, self.RESPONSES]}
        super().__init__("AA:00:00:00:00:20", "GDX-RB 0K1002H6", services)
        self.commands = []

    def reset(self):
        super().reset()
        self.streaming = False
        self._request = b""

    def write(self, uuid, data):
        self._request += data
        stated_length = self._request[1]
        if len(data) > self.LONGEST_WRITE or len(self._request) < stated_length:
            return
        request = self._request
        self._request = b""
        mark, _, counter, checksum, command = request[:5]
        if mark != self.COMMAND_MARK or checksum != (sum(request) - checksum) % 256:
            return

        self.commands.append(command)
        payload = self._answer(command, request)
        head = bytes([self.COMMAND_MARK, 6 + len(payload), 0, 0, command, counter])
        for piece in pieces(head + payload):
            self.notify_soon(self.RESPONSES, piece)
        if command in (self.START, self.STOP):
            streaming = command == self.START and request[7] == 1 << self.FORCE_CHANNEL
            self.radio.loop.call_soon(setattr, self, "streaming", streaming)  # after the answer

    def _answer(self, command, request):
        if command == self.STATUS:
            return bytes(10) + bytes([self.BATTERY_PERCENT, 0])
        if command == self.CHANNELS:
            return struct.pack("<I", 0b110110)  # a bit for each channel
        if command == self.CHANNEL_INFO:
            name = b"Force" if request[-1] == self.FORCE_CHANNEL else b"Other"
            return bytes(8) + name.ljust(140, b"\0")
        return b"\0"

    def send(self, values):
        channels = 1 << self.FORCE_CHANNEL
        head = bytes([0x20, 9 + 4 * len(values), 0, 0, 0x06, channels, 0, len(values), 0])
        for piece in pieces(head + struct.pack(f"<{len(values)}f", *values)):
            self.radio.notify(self, self.RESPONSES, piece)


class HomeMadeBelt(Device):
    """A belt that speaks the protocol of docs/reference/own-belt.md, at 10 Hz."""

    SERVICE = "e0b70001-5a3c-4d6e-9f21-7c8b2a4d1e90"
    SAMPLES = "e0b70002-5a3c-4d6e-9f21-7c8b2a4d1e90"
    RATE_CENTIHERTZ = 1000

    def __init__(self):
        super().__init__("AA:00:00:00:00:30", "my belt", {self.SERVICE: [self.SAMPLES]})
        self.sequence = 65530  # so that it soon wraps round

    def send(self, values):
        self.sequence = (self.sequence + 1) % 65536
        head = struct.pack("<HH", self.sequence, self.RATE_CENTIHERTZ)
        samples = b"".join(struct.pack("<h", round(value)) for value in values)
        self.radio.notify(self, self.SAMPLES, head + samples)


class BerryMed(Device):
    """A finger clip that sends packets of five bytes, four at a time."""

    SERVICE = "49535343-fe7d-4ae5-8fa9-9fafd205e455"
    NOTIFY = "49535343-1e4d-4bd9-ba61-23c647249616"
    NO_READING = (127, 255)

    def __init__(self):
        services = {self.SERVICE: [self.NOTIFY]}
        super().__init__("AA:00:00:00:00:42", "BerryMed", services, advertised=[])

    def send(self, reading):
        percent, pulse = reading or self.NO_READING
        first_byte = 0x85 if reading else 0x90
        flags = 0x07 if reading else 0x30
        if pulse >= 0x80:  # only a packet's first byte may have its top bit set
            flags |= 0x40
        packet = bytes([first_byte, 0x31, flags, pulse & 0x7F, percent])
        self.radio.notify(self, self.NOTIFY, packet * 4)


class NewerBerryMed(BerryMed):
    """One that sends numbered frames of 20 bytes, with a checksum."""

    counter = 120

    def send(self, reading):
        percent, pulse = reading or self.NO_READING
        status = 0 if reading else 2
        for _ in range(2):
            self.counter = (self.counter + 1) % 256
            frame = bytes([0xFF, 0xAA, self.counter, status, percent, percent, pulse, pulse])
            frame += bytes([60, 0, 30, 0, 50, 1, 2, 3, 4, 77, 100])
            self.radio.notify(self, self.NOTIFY, frame + bytes([sum(frame) % 256]))


class Emay(Device):
    """A wrist oximeter that streams once it has been told to. It keeps its requests, in hex."""

    START_STREAMING = "9b011c"

    def __init__(self, name="SleepO2 0042"):
        super().__init__(
            "AA:00:00:00:00:45",
            name,
            {standard_uuid("ff12"): [standard_uuid("ff01"), standard_uuid("ff02")]},
        )
        self.requests = []

    def reset(self):
        super().reset()
        self.streaming = False

    def write(self, uuid, data):
        assert sum(data[:-1]) & 0x7F == data[-1]
        self.requests.append(data.hex())
        if data.hex() == self.START_STREAMING:
            self.streaming = True

    def send(self, reading):
        percent, pulse = reading or (0xFF, 0xFF)
        message = bytes([0xEB, 1, 5, pulse, percent, 0x7F, 0])
        self.radio.notify(self, standard_uuid("ff02"), message + bytes([sum(message) & 0x7F]))


class StandardOximeter(Device):
    """A finger clip with Bluetooth's own Pulse Oximeter Service."""

    NO_FINGER = bytes.fromhex("0C FF 07 FF 07 00 20 00 08 00")

    def __init__(self):
        super().__init__(
            "AA:00:00:00:00:43", "finger clip", {standard_uuid("1822"): [standard_uuid("2a5f")]}
        )

    def send(self, reading):
        packet = struct.pack("<BHH", 0, *reading) if reading else self.NO_FINGER
        self.radio.notify(self, standard_uuid("2a5f"), packet)
