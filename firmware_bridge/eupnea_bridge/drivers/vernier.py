"""The Vernier Go Direct respiration belt."""

import asyncio
import struct

from eupnea_bridge.driver import Advert, Driver
from eupnea_bridge.errors import BridgeError, PacketError
from eupnea_bridge.readings import BeltSamples, RawPacket
from eupnea_bridge.session import Session

SERVICE = "d91714ef-28b9-4f91-ba16-f0d9a604f112"
COMMANDS = "f4bf14a6-c7d5-4b6d-8aa8-df1a7c83adcb"
RESPONSES = "b41e6675-a329-40e0-aa01-44d2f444babe"
CHOSEN_CHANNEL = "vernier-channel"
"""In a capture, stands for the handshake in which the force channel was found."""
NAME_PREFIX = "GDX-RB"
RATE_HZ = 10

INIT = bytes.fromhex("1a a5 4a 06 49 07 48 08 47 09 46 0a 45 0b 44 0c 43 0d 42 0e 41")
STATUS, DEVICE_INFO, CHANNELS, DISCONNECT = b"\x10", b"\x55", b"\x51", b"\x54"
STOP = b"\x19\xff\x00\xff\xff\xff\xff"
MEASUREMENT = 0x20
_PIECE = 20
_STALE_S = 1.0


def channel_info(channel: int) -> bytes:
    return bytes((0x50, channel))


def set_period(period_us: int) -> bytes:
    return struct.pack("<3BI4x", 0x1B, 0xFF, 0, period_us)


def start_channel(channel: int) -> bytes:
    return struct.pack("<3BI8x", 0x18, 0xFF, 1, 1 << channel)


def frame_command(command: bytes, counter: int) -> bytes:
    head = bytes((0x58, len(command) + 4, counter))
    return head + bytes((sum(head + command) % 256,)) + command


def parse_measurement(packet: bytes, channel: int) -> tuple[float, ...]:
    """One channel's samples; none from a packet about something else."""
    try:
        match packet[4]:
            case 0x06 | 0x07 as kind:
                mask, count = struct.unpack_from("<HB" if kind == 0x06 else "<IB", packet, 5)
                values_at, code = (9 if kind == 0x06 else 11), "f"
                channels = [bit for bit in range(32) if mask >> bit & 1]
            case 0x08 | 0x09 | 0x0A | 0x0B as kind:
                channels, count = [packet[6]], packet[7]
                values_at, code = 8, ("i" if kind % 2 else "f")
            case _:
                return ()
        values = struct.unpack_from(f"<{count * len(channels)}{code}", packet, values_at)
    except (IndexError, struct.error) as error:
        raise PacketError(f"a Vernier measurement cut off at {len(packet)} bytes") from error
    return values[channels.index(channel) :: len(channels)] if channel in channels else ()


class Reassembler:
    """Joins notifications into packets, whose second byte is their length."""

    def __init__(self) -> None:
        self._held = b""
        self._held_at_s = 0.0

    def add(self, piece: bytes, at_s: float) -> bytes | None:
        if at_s - self._held_at_s > _STALE_S:  # the rest of what is held was lost
            self._held = b""
        packet, self._held, self._held_at_s = self._held + piece, b"", at_s
        if len(packet) < 2 or len(packet) < packet[1]:
            self._held = packet
            return None
        if not 5 <= packet[1] == len(packet):
            raise PacketError(f"a Vernier packet of {len(packet)} bytes that claims {packet[1]}")
        return packet


class VernierBelt(Driver):
    kind, title, signal = "vernier", "Vernier respiration belt", BeltSamples.signal
    uuids = (SERVICE, RESPONSES)
    rest_s = 450

    def __init__(self) -> None:
        self._reassembler = Reassembler()
        self._replies: asyncio.Queue[bytes] = asyncio.Queue()
        self._counter, self._channel = 0xFF, 1

    @staticmethod
    def matches(advert: Advert) -> bool:
        return advert.name.startswith(NAME_PREFIX)

    async def start(self, session: Session) -> None:
        await session.subscribe(RESPONSES)
        await self._ask(session, INIT)
        session.on_leaving(lambda: self._send(session, DISCONNECT))
        await self._ask(session, STATUS)
        await self._ask(session, DEVICE_INFO)
        session.receive(CHOSEN_CHANNEL, bytes([await self._find_force_channel(session)]))
        await self._ask(session, set_period(1_000_000 // RATE_HZ))
        session.on_leaving(lambda: self._ask(session, STOP))
        await self._ask(session, start_channel(self._channel))
        session.ask_battery = lambda: self._battery(session)

    def decode(self, packet: RawPacket) -> BeltSamples | None:
        if packet.source == CHOSEN_CHANNEL:
            self._channel = next(iter(packet.data), self._channel)
        elif whole := self._reassembler.add(packet.data, packet.arrival_s):
            if whole[0] != MEASUREMENT:
                self._replies.put_nowait(whole)
            elif values := parse_measurement(whole, self._channel):
                return BeltSamples(packet.arrival_s, RATE_HZ, values)
        return None

    async def _send(self, session: Session, command: bytes) -> None:
        self._counter = (self._counter - 1) % 256
        framed = frame_command(command, self._counter)
        for at in range(0, len(framed), _PIECE):
            await session.write(COMMANDS, framed[at : at + _PIECE], response=False)

    async def _ask(self, session: Session, command: bytes) -> bytes:
        while not self._replies.empty():  # late answers to earlier commands
            self._replies.get_nowait()
        await self._send(session, command)
        async with asyncio.timeout(session.limits.call_s):
            return await self._replies.get()

    async def _battery(self, session: Session) -> int | None:
        return next(iter((await self._ask(session, STATUS))[16:17]), None)

    async def _find_force_channel(self, session: Session) -> int:
        mask = int.from_bytes((await self._ask(session, CHANNELS))[6:10], "little")
        for channel in (bit for bit in range(32) if mask >> bit & 1):
            if b"force" in (await self._ask(session, channel_info(channel)))[14:74].lower():
                return channel
        if mask & 2:  # its usual place, should the name differ
            return 1
        raise BridgeError("this Go Direct sensor has no force channel")
