"""Stand-in sensors, written from the protocol descriptions and not from the drivers.

A device knows nothing of what carries its packets: the stand-in BlueZ, or the virtual Pi's radio.
"""

import asyncio
import struct
from collections.abc import Sequence
from typing import Protocol


class Radio(Protocol):
    """Carries devices' packets. Its methods run on its `loop`."""

    loop: asyncio.AbstractEventLoop

    def notify(self, device: "Device", uuid: str, packet: bytes) -> None: ...

    def drop(self, device: "Device") -> None: ...


class Refusal(Exception):
    """A D-Bus error's name and text."""


def sig(short: str) -> str:
    return f"0000{short}-0000-1000-8000-00805f9b34fb"


def pieces(packet: bytes) -> list[bytes]:
    return [packet[at : at + 20] for at in range(0, len(packet), 20)]


def heart_rate_packet(intervals_s: Sequence[float], bpm: int = 60) -> bytes:
    raw = [min(round(interval * 1024), 65535) for interval in intervals_s]
    return struct.pack(f"<BB{len(raw)}H", 0x10 if raw else 0, bpm, *raw)


def crc8(data: bytes) -> int:
    """By long division."""
    rest = int.from_bytes(data) << 8
    while rest >> 8:
        rest ^= 0x107 << rest.bit_length() - 9
    return rest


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
        self.address, self.name, self.services, self.rssi = address, name, services, rssi
        self.advertised = list(services)[:1] if advertised is None else advertised
        self.in_range = True
        self.needs_pairing = self.hides_services = self.paired = False
        self.connect_faults: list[Exception | str] = []
        """One for each of the next tries. "abort" is a link that fails to be established."""
        self.connections = self.disconnect_calls = self.battery_reads = 0
        self.reset()

    def reset(self) -> None:
        self.connected = False
        self.notifying: set[str] = set()
        self.streaming: bool | None = None
        """None for a sensor that streams as soon as it is subscribed to."""

    @property
    def is_ready(self) -> bool:
        return bool(self.notifying) if self.streaming is None else self.streaming

    def read(self, uuid: str) -> bytes:
        assert uuid == sig("2a19")
        self.battery_reads += 1
        return bytes([83])

    def write(self, uuid: str, data: bytes) -> None:
        raise Refusal("org.bluez.Error.NotPermitted", "Write not permitted")

    def later(self, uuid: str, packet: bytes) -> None:
        self.radio.loop.call_soon_threadsafe(self.radio.notify, self, uuid, packet)

    async def ready(self) -> None:
        async with asyncio.timeout(90):
            while not self.is_ready:
                await asyncio.sleep(0.01)


class Strap(Device):
    def __init__(
        self, address: str = "AA:00:00:00:00:01", name: str = "808S 0123", rssi: int = -60
    ) -> None:
        services = {sig("180d"): [sig("2a37")], sig("180f"): [sig("2a19")]}
        super().__init__(address, name, services, rssi)

    def send(self, packet: bytes) -> None:
        self.radio.notify(self, sig("2a37"), packet)


class O2Ring(Device):
    """It answers each poll with `reading`, if that is set. `send` gives a reply unasked."""

    WRITE = "8b00ace7-eb0b-49b0-bbe9-9aee0a26e1a3"
    NOTIFY = "0734594a-a8e7-4b1a-a6b1-cd5243059a57"

    def __init__(self, address: str = "AA:00:00:00:00:40", name: str = "O2Ring 1234") -> None:
        services = {"14839ac4-7d7e-415c-9a42-167340cf2339": [self.WRITE, self.NOTIFY]}
        super().__init__(address, name, services, advertised=[])
        self.commands: list[int] = []
        self.reading: tuple[int, int] | None = None

    def reset(self) -> None:
        super().reset()
        self.streaming, self._held = False, b""

    def write(self, uuid: str, data: bytes) -> None:
        assert data[0] == 0xAA and data[1] ^ data[2] == 0xFF and crc8(data[:-1]) == data[-1]
        self.commands.append(data[1])
        self.streaming = data[1] == 0x17
        if self.streaming and self.reading:
            self.radio.loop.call_soon(self.send, self.reading)

    def send(self, reading: tuple[int, int] | None) -> None:
        """Oxygen and pulse; None is no finger."""
        percent, pulse = reading or (0xFF, 0xFFFF)
        frame = bytes.fromhex("55 00 ff 00 00 0d 00")
        frame += struct.pack("<BH4x5Bx", percent, pulse, 64, 0, 0, 10, bool(reading))
        for piece in pieces(frame + bytes([crc8(frame)])):
            self.radio.notify(self, self.NOTIFY, piece)
