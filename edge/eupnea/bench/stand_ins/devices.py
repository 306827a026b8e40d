"""Stand-in sensors, written from the protocol descriptions and not from the drivers.

A device knows nothing of what carries its packets: the stand-in BlueZ, or the virtual Pi's radio.
"""

import asyncio
import struct
from collections.abc import Callable, Sequence
from typing import Protocol

_NOTIFICATION_BYTES = 20
_LONGEST_WAIT_S = 90
_LOOK_EVERY_S = 0.01
_BATTERY_PERCENT = 83


class Radio(Protocol):
    """Whatever carries devices' packets. Its methods run on its `loop`."""

    loop: asyncio.AbstractEventLoop

    def notify(self, device: "Device", uuid: str, packet: bytes) -> None: ...

    def drop(self, device: "Device") -> None: ...


class Refusal(Exception):
    """A D-Bus error to answer a call with. Its arguments are the error's name and its text."""


def standard_uuid(short: str) -> str:
    """Return the full form of one of the standard's 16-bit UUIDs, such as "180d"."""
    return f"0000{short}-0000-1000-8000-00805f9b34fb"


def pieces(packet: bytes) -> list[bytes]:
    """Cut a packet into the notifications that a link of the default size would carry."""
    offsets = range(0, len(packet), _NOTIFICATION_BYTES)
    return [packet[offset : offset + _NOTIFICATION_BYTES] for offset in offsets]


def heart_rate_packet(intervals_s: Sequence[float], bpm: int = 60) -> bytes:
    """Return a standard Heart Rate Measurement, whose intervals are in 1024ths of a second."""
    ticks = [min(round(interval_s * 1024), 0xFFFF) for interval_s in intervals_s]
    flags = 0x10 if ticks else 0  # "intervals follow"
    return struct.pack(f"<BB{len(ticks)}H", flags, bpm, *ticks)


def crc8(data: bytes) -> int:
    """Return the rings' checksum. It is found by long division, and not as the driver finds it."""
    divisor = 0x107  # x^8 + x^2 + x + 1
    remainder = int.from_bytes(data) << 8
    while remainder > 0xFF:
        shift = remainder.bit_length() - divisor.bit_length()
        remainder ^= divisor << shift
    return remainder


async def wait_until(condition: Callable[[], object]) -> None:
    """Wait until a condition holds, and raise TimeoutError if that takes far too long."""
    async with asyncio.timeout(_LONGEST_WAIT_S):
        while not condition():
            await asyncio.sleep(_LOOK_EVERY_S)


class Device:
    """A sensor's advert and services, its state, and the faults that a test gives it."""

    radio: Radio

    def __init__(
        self,
        address: str,
        name: str,
        services: dict[str, list[str]],
        rssi: int = -60,
        advertised: list[str] | None = None,
    ) -> None:
        """`services` gives the characteristics of each. By default the first one is advertised."""
        self.address = address
        self.name = name
        self.services = services
        self.rssi = rssi
        self.advertised = list(services)[:1] if advertised is None else advertised
        self.in_range = True

        self.paired = False
        self.needs_pairing = False
        """Whether it leaves a subscription unanswered until it is paired."""
        self.hides_services = False
        """Whether it doesn't even give its services until then."""
        self.connect_faults: list[Exception | str] = []
        """One for each of the next tries to connect.

        Each is a `Refusal`, "hang" for no answer, "abort" for a link that fails to be established,
        or "drop" for one that breaks before its services are known.
        """

        self.connections = 0
        self.disconnect_calls = 0
        self.battery_reads = 0
        self.reset()

    def reset(self) -> None:
        """Forget all that belongs to one connection."""
        self.connected = False
        self.notifying: set[str] = set()
        self.streaming: bool | None = None
        """None for a sensor that streams as soon as it is subscribed to."""

    @property
    def is_ready(self) -> bool:
        """Whether a client has done all that it takes to get this sensor's samples."""
        if self.streaming is None:
            return bool(self.notifying)
        return self.streaming

    def read(self, uuid: str) -> bytes:
        """Answer a read, which must be of the battery's level."""
        assert uuid == standard_uuid("2a19")
        self.battery_reads += 1
        return bytes([_BATTERY_PERCENT])

    def write(self, uuid: str, data: bytes) -> None:
        raise Refusal("org.bluez.Error.NotPermitted", "Write not permitted")

    def notify_soon(self, uuid: str, packet: bytes) -> None:
        """Send a notification once the present call has been answered. Any thread may ask."""
        self.radio.loop.call_soon_threadsafe(self.radio.notify, self, uuid, packet)

    async def ready(self) -> None:
        """Wait until `is_ready`."""
        await wait_until(lambda: self.is_ready)


class Strap(Device):
    """A standard heart-rate strap with a battery level."""

    MEASUREMENT = standard_uuid("2a37")

    def __init__(
        self, address: str = "AA:00:00:00:00:01", name: str = "808S 0123", rssi: int = -60
    ) -> None:
        services = {
            standard_uuid("180d"): [self.MEASUREMENT],  # heart rate
            standard_uuid("180f"): [standard_uuid("2a19")],  # battery
        }
        super().__init__(address, name, services, rssi)

    def send(self, packet: bytes) -> None:
        self.radio.notify(self, self.MEASUREMENT, packet)


class O2Ring(Device):
    """A first-generation ring. It answers each poll with `reading`, if that is set."""

    SERVICE = "14839ac4-7d7e-415c-9a42-167340cf2339"
    WRITE = "8b00ace7-eb0b-49b0-bbe9-9aee0a26e1a3"
    NOTIFY = "0734594a-a8e7-4b1a-a6b1-cd5243059a57"
    _REQUEST_LEAD = 0xAA
    _POLL_COMMAND = 0x17
    _REPLY_HEADER = bytes.fromhex("55 00 ff 00 00 0d 00")  # a good reply of 13 bytes
    _NO_FINGER = (0xFF, 0xFFFF)

    def __init__(self, address: str = "AA:00:00:00:00:40", name: str = "O2Ring 1234") -> None:
        super().__init__(address, name, {self.SERVICE: [self.WRITE, self.NOTIFY]}, advertised=[])
        self.commands: list[int] = []
        """Every command that it has been sent."""
        self.reading: tuple[int, int] | None = None
        """Oxygen and pulse."""

    def reset(self) -> None:
        super().reset()
        self.streaming = False
        self._held = b""
        """The start of a request that comes in pieces, for the subclasses that take those."""

    def write(self, uuid: str, data: bytes) -> None:
        lead, command, complement = data[:3]
        assert lead == self._REQUEST_LEAD
        assert command ^ complement == 0xFF
        assert crc8(data[:-1]) == data[-1]
        self.commands.append(command)
        self.streaming = command == self._POLL_COMMAND
        if self.streaming and self.reading:
            self.radio.loop.call_soon(self.send, self.reading)

    def send(self, reading: tuple[int, int] | None) -> None:
        """Send the reply to a poll, asked or not, with oxygen and pulse. None means no finger."""
        percent, pulse = reading or self._NO_FINGER
        battery = 64
        perfusion = 10
        finger_in = 1 if reading else 0
        # The steps, the charging and the motion are left at 0.
        payload = struct.pack("<BH4xB2xBBx", percent, pulse, battery, perfusion, finger_in)
        frame = self._REPLY_HEADER + payload
        for piece in pieces(frame + bytes([crc8(frame)])):
            self.radio.notify(self, self.NOTIFY, piece)
