"""The driver for the Vernier Go Direct respiration belt.

The belt has several channels, of which we stream one: the force on its band. Replies to commands
and measurements come on the same characteristic, each cut into notifications of 20 bytes.
"""

import asyncio
import struct
from typing import NamedTuple

from eupnea_bridge.driver import Advert, Driver, Uuids
from eupnea_bridge.errors import BridgeError, PacketError
from eupnea_bridge.readings import BeltSamples, RawPacket
from eupnea_bridge.session import Session

SERVICE = "d91714ef-28b9-4f91-ba16-f0d9a604f112"
COMMANDS = "f4bf14a6-c7d5-4b6d-8aa8-df1a7c83adcb"
RESPONSES = "b41e6675-a329-40e0-aa01-44d2f444babe"
CHOSEN_CHANNEL = "vernier-channel"
"""In a capture, the source of a made-up packet that holds the number of the force channel.

It stands for the handshake in which that was found, which a replay doesn't repeat.
"""
NAME_PREFIX = "GDX-RB"
RATE_HZ = 10
_USUAL_FORCE_CHANNEL = 1

# A command is its id and a payload. The payloads' fixed bytes are as the maker's clients send them.
INIT = bytes.fromhex("1a a5 4a 06 49 07 48 08 47 09 46 0a 45 0b 44 0c 43 0d 42 0e 41")
STATUS = b"\x10"
DEVICE_INFO = b"\x55"
CHANNELS = b"\x51"
DISCONNECT = b"\x54"
STOP = bytes.fromhex("19 ff 00 ff ff ff ff")
_CHANNEL_INFO = b"\x50"
_SET_PERIOD = bytes.fromhex("1b ff 00")
_START = bytes.fromhex("18 ff 01")
_COMMAND_LEAD = 0x58
_COMMAND_HEADER_BYTES = 4
_PIECE_BYTES = 20

# Where things stand in a packet from the belt.
_LENGTH_AT = 1
_MEASUREMENT_TYPE_AT = 4
_SHORTEST_PACKET_BYTES = 5
_BATTERY_AT = 16  # in the reply to STATUS
_CHANNEL_MASK = slice(6, 10)  # in the reply to CHANNELS
_CHANNEL_NAME = slice(14, 74)  # in the reply to `channel_info`

_MEASUREMENT_LEAD = 0x20  # a packet that begins otherwise is a reply
# The types of measurement that hold samples.
_FLOATS_BY_SHORT_MASK = 0x06
_FLOATS_BY_LONG_MASK = 0x07
_FLOATS_OF_ONE_CHANNEL = (0x08, 0x0A)
_INTEGERS_OF_ONE_CHANNEL = (0x09, 0x0B)

_REST_OF_PACKET_LOST_AFTER_S = 1.0


def channel_info(channel: int) -> bytes:
    """Return the command that asks for a channel's name and unit."""
    return _CHANNEL_INFO + bytes((channel,))


def set_period(period_us: int) -> bytes:
    """Return the command that sets the time between samples."""
    return _SET_PERIOD + struct.pack("<I4x", period_us)


def start_channel(channel: int) -> bytes:
    """Return the command that starts one channel's measurements."""
    mask = 1 << channel
    return _START + struct.pack("<I8x", mask)


def frame_command(command: bytes, counter: int) -> bytes:
    """Put a command behind its header: a lead, the whole length, the counter and a checksum."""
    head = bytes((_COMMAND_LEAD, _COMMAND_HEADER_BYTES + len(command), counter))
    checksum = sum(head + command) % 256
    return head + bytes((checksum,)) + command


def _channels_in(mask: int) -> list[int]:
    """Return the channels that a mask names. Each bit stands for the channel of its number."""
    return [channel for channel in range(32) if mask & (1 << channel)]


class _Layout(NamedTuple):
    """How a measurement holds its values, which are interleaved by channel."""

    channels: list[int]
    samples_per_channel: int
    values_at: int
    value_format: str
    """As `struct` names it."""


def _layout_of(packet: bytes) -> _Layout | None:
    """Read a measurement's header. It is None for a type that holds no samples."""
    measurement_type = packet[_MEASUREMENT_TYPE_AT]
    if measurement_type == _FLOATS_BY_SHORT_MASK:
        mask, count = struct.unpack_from("<HB", packet, offset=5)
        return _Layout(_channels_in(mask), count, values_at=9, value_format="f")
    if measurement_type == _FLOATS_BY_LONG_MASK:
        mask, count = struct.unpack_from("<IB", packet, offset=5)
        return _Layout(_channels_in(mask), count, values_at=11, value_format="f")
    if measurement_type in _FLOATS_OF_ONE_CHANNEL + _INTEGERS_OF_ONE_CHANNEL:
        channel, count = struct.unpack_from("<BB", packet, offset=6)
        value_format = "f" if measurement_type in _FLOATS_OF_ONE_CHANNEL else "i"
        return _Layout([channel], count, values_at=8, value_format=value_format)
    return None


def parse_measurement(packet: bytes, channel: int) -> tuple[float, ...]:
    """Return one channel's samples from a measurement, which may hold none."""
    try:
        layout = _layout_of(packet)
        if layout is None:
            return ()
        value_count = layout.samples_per_channel * len(layout.channels)
        values = struct.unpack_from(
            f"<{value_count}{layout.value_format}", packet, layout.values_at
        )
    except (IndexError, struct.error) as error:
        raise PacketError(f"a Vernier measurement cut off at {len(packet)} bytes") from error
    if channel not in layout.channels:
        return ()
    return values[layout.channels.index(channel) :: len(layout.channels)]


class Reassembler:
    """Joins notifications into packets, by the length that each packet states."""

    def __init__(self) -> None:
        self._unfinished = b""
        self._last_piece_s = 0.0

    def add(self, piece: bytes, at_s: float) -> bytes | None:
        """Return the packet that a notification completes, if any."""
        if at_s - self._last_piece_s > _REST_OF_PACKET_LOST_AFTER_S:
            self._unfinished = b""
        self._last_piece_s = at_s
        packet = self._unfinished + piece
        if len(packet) <= _LENGTH_AT or len(packet) < packet[_LENGTH_AT]:
            self._unfinished = packet
            return None
        self._unfinished = b""
        stated_length = packet[_LENGTH_AT]
        if stated_length < _SHORTEST_PACKET_BYTES or stated_length != len(packet):
            raise PacketError(
                f"a Vernier packet of {len(packet)} bytes that claims {stated_length}"
            )
        return packet


class VernierBelt(Driver):
    """A Vernier Go Direct respiration belt."""

    kind = "vernier"
    title = "Vernier respiration belt"
    signal = BeltSamples.signal
    uuids = Uuids(SERVICE, RESPONSES)
    rest_s = 450

    def __init__(self) -> None:
        self._reassembler = Reassembler()
        self._replies: asyncio.Queue[bytes] = asyncio.Queue()
        self._counter = 0xFF  # falls by one before each command
        self._force_channel = _USUAL_FORCE_CHANNEL

    @staticmethod
    def matches(advert: Advert) -> bool:
        return advert.name.startswith(NAME_PREFIX)

    async def start(self, session: Session) -> None:
        await session.subscribe(RESPONSES)
        await self._ask(session, INIT)
        session.on_leaving(lambda: self._send(session, DISCONNECT))
        await self._ask(session, STATUS)
        await self._ask(session, DEVICE_INFO)
        force_channel = await self._find_force_channel(session)
        # By way of `decode`, so that a capture holds the channel too.
        session.receive(CHOSEN_CHANNEL, bytes([force_channel]))
        await self._ask(session, set_period(1_000_000 // RATE_HZ))
        session.on_leaving(lambda: self._ask(session, STOP))
        await self._ask(session, start_channel(force_channel))
        session.ask_battery = lambda: self._ask_battery(session)

    def decode(self, packet: RawPacket) -> BeltSamples | None:
        """Return the samples that a notification completes. A reply is queued for `_ask`."""
        if packet.source == CHOSEN_CHANNEL:
            if packet.data:
                self._force_channel = packet.data[0]
            return None
        whole = self._reassembler.add(packet.data, packet.arrival_s)
        if whole is None:
            return None
        if whole[0] != _MEASUREMENT_LEAD:
            self._replies.put_nowait(whole)
            return None
        values = parse_measurement(whole, self._force_channel)
        return BeltSamples(packet.arrival_s, RATE_HZ, values) if values else None

    async def _send(self, session: Session, command: bytes) -> None:
        self._counter = (self._counter - 1) % 256
        framed = frame_command(command, self._counter)
        for offset in range(0, len(framed), _PIECE_BYTES):
            await session.write(COMMANDS, framed[offset : offset + _PIECE_BYTES], response=False)

    async def _ask(self, session: Session, command: bytes) -> bytes:
        """Send a command, and return the whole packet of its reply."""
        while not self._replies.empty():  # late answers to earlier commands
            self._replies.get_nowait()
        await self._send(session, command)
        async with asyncio.timeout(session.limits.call_s):
            return await self._replies.get()

    async def _ask_battery(self, session: Session) -> int | None:
        status = await self._ask(session, STATUS)
        return status[_BATTERY_AT] if len(status) > _BATTERY_AT else None

    async def _find_force_channel(self, session: Session) -> int:
        """Ask the belt for its channels' names, and return the number of the one for force."""
        reply = await self._ask(session, CHANNELS)
        channels = _channels_in(int.from_bytes(reply[_CHANNEL_MASK], "little"))
        for channel in channels:
            info = await self._ask(session, channel_info(channel))
            if b"force" in info[_CHANNEL_NAME].lower():
                return channel
        if _USUAL_FORCE_CHANNEL in channels:  # should its name differ
            return _USUAL_FORCE_CHANNEL
        raise BridgeError("this Go Direct sensor has no force channel")
