"""The Vernier Go Direct respiration belt."""

import asyncio
import struct

from eupnea_bridge.errors import BridgeError, PacketError
from eupnea_bridge.readings import BeltSamples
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


class _Client:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._reassembler = Reassembler()
        self._replies: asyncio.Queue[bytes] = asyncio.Queue()
        self._counter = 0xFF
        self.channel = 1

    def on_piece(self, piece: bytes, at_s: float) -> None:
        if not (packet := self._reassembler.add(piece, at_s)):
            return
        if packet[0] != MEASUREMENT:
            self._replies.put_nowait(packet)
        elif values := parse_measurement(packet, self.channel):
            self._session.deliver(BeltSamples(at_s, RATE_HZ, values))

    async def send(self, command: bytes) -> None:
        self._counter = (self._counter - 1) % 256
        framed = frame_command(command, self._counter)
        for at in range(0, len(framed), _PIECE):
            await self._session.write(COMMANDS, framed[at : at + _PIECE], response=False)

    async def ask(self, command: bytes) -> bytes:
        while not self._replies.empty():  # late answers to earlier commands
            self._replies.get_nowait()
        await self.send(command)
        async with asyncio.timeout(self._session.limits.call_s):
            return await self._replies.get()

    async def battery(self) -> int | None:
        return next(iter((await self.ask(STATUS))[16:17]), None)

    async def find_force_channel(self) -> int:
        mask = int.from_bytes((await self.ask(CHANNELS))[6:10], "little")
        for channel in (bit for bit in range(32) if mask >> bit & 1):
            if b"force" in (await self.ask(channel_info(channel)))[14:74].lower():
                return channel
        if mask & 2:  # its usual place, should the name differ
            return 1
        raise BridgeError("this Go Direct sensor has no force channel")


async def start(session: Session) -> None:
    client = _Client(session)
    await session.subscribe(RESPONSES, client.on_piece)
    await client.ask(INIT)
    session.on_leaving(lambda: client.send(DISCONNECT))
    await client.ask(STATUS)
    await client.ask(DEVICE_INFO)
    client.channel = await client.find_force_channel()
    session.note_raw(CHOSEN_CHANNEL, bytes([client.channel]), session.clock.steady_s())
    await client.ask(set_period(1_000_000 // RATE_HZ))
    session.on_leaving(lambda: client.ask(STOP))
    await client.ask(start_channel(client.channel))
    session.ask_battery = client.battery
