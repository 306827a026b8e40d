"""One connection as a driver sees it, and the time limits that all Bluetooth calls have."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from itertools import cycle
from math import inf
from typing import NamedTuple

from bleak import BleakClient
from bleak.exc import BleakError
from dbus_fast.errors import DBusFastError

from eupnea_bridge.clock import Clock
from eupnea_bridge.errors import BridgeError, PacketError, UnansweredError, UnusableError
from eupnea_bridge.readings import Battery, Notice, Packet, RawPacket, Reading

FAILURES = (BleakError, BridgeError, DBusFastError, OSError, EOFError, AssertionError)
"""All that a Bluetooth call is expected to raise. OSError includes TimeoutError.

bleak asserts that it still has a bus, which a link lost in mid-call takes away.
"""

_POLL_LEEWAY_S = 0.2  # a poll may go this early, or a waking just before it is due would skip it
_DEFAULT_WRITE_BYTES = 20  # every link takes this much at once
_BATTERY_LEVEL = "00002a19-0000-1000-8000-00805f9b34fb"
_LACKS_SERVICE = (
    "The sensor lacks the service that its name promises. An O2Ring-S does so while it is called "
    "T8520; `eupnea scan` shows whether it is there under another name."
)


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The bridge's time limits and waits, in seconds."""

    call_s: float = 10
    """For any one call to BlueZ."""
    connect_s: float = 20
    """For connecting, and for pairing."""
    scan_s: float = 4
    silence_s: float = 15
    """A link that gives no samples for this long is ended."""
    answer_s: float = 6
    """For a ring's reply to a request."""
    first_backoff_s: float = 0.5
    """The first wait before connecting again, and the radio's shortest rest between scans."""
    longest_backoff_s: float = 15
    """Both of those grow up to this."""
    unworn_s: float = 60
    """After this long off the finger an oximeter is let go."""
    first_rest_s: float = 150
    """It is then left for this long. A ring goes to sleep after about 2 minutes without a link."""
    longest_rest_s: float = 600
    saving_s: float = 12
    """The wait before a download. A ring needs about 10 s without a link to save its recording."""
    closing_s: float = 30
    """Between looks at a recording that an O2Ring-S has yet to close, which takes 2 minutes."""


def uuids_of(client: BleakClient) -> frozenset[str]:
    """Return the UUIDs of a connected device's services and characteristics."""
    services = client.services.services.values()
    characteristics = client.services.characteristics.values()
    service_uuids = frozenset(service.uuid for service in services)
    return service_uuids | {characteristic.uuid for characteristic in characteristics}


class _Polling(NamedTuple):
    characteristic: str
    requests: Iterator[bytes]


class Session:
    """What a driver can do with a connected sensor. Every call has a time limit."""

    def __init__(
        self,
        client: BleakClient,
        emit: Callable[[Reading], None],
        clock: Clock,
        limits: Limits,
        *,
        name: str,
        signal: str,
        decode: Callable[[RawPacket], Packet | None],
        raw: bool = False,
    ) -> None:
        """`signal` and `decode` are the driver's. With `raw`, packets are emitted undecoded too."""
        self._client = client
        self.emit = emit
        self.clock = clock
        self.limits = limits
        self.name = name
        """The sensor's advertised name."""
        self._signal = signal
        self._decode = decode
        self._raw = raw

        self.last_heard_s = clock.steady_s()
        """When samples of the main signal last came, or else when the session began."""
        self.last_worn_s = self.last_heard_s
        """The same, of samples that showed the sensor to be worn."""
        self.ask_battery: Callable[[], Awaitable[int | None]] = self._read_standard_battery
        """Gives the battery's level. A driver replaces it if its sensor has a way of its own."""
        self.poll_every_s = inf
        self._polling: _Polling | None = None
        self._last_polled_s = -inf
        self._has_reported_malformed = False
        self._parting_commands = AsyncExitStack()

    def has(self, characteristic: str) -> bool:
        return self._client.services.get_characteristic(characteristic) is not None

    def receive(self, source: str, data: bytes) -> None:
        """Decode a packet and pass its samples on, just as a capture's replay will."""
        packet = RawPacket(self.clock.steady_s(), source, data)
        if self._raw:
            self.emit(packet)
        samples = self._decode(packet)
        if samples is None:
            return
        if samples.signal == self._signal:  # only the main signal shows that the link is alive
            self.last_heard_s = packet.arrival_s
            if samples.worn:
                self.last_worn_s = packet.arrival_s
        self.emit(samples)

    async def subscribe(
        self, characteristic: str, observe: Callable[[bytes], None] | None = None
    ) -> None:
        """Have each of a characteristic's notifications received, and then shown to `observe`."""

        def on_notification(_: object, notification: bytearray) -> None:
            data = bytes(notification)
            try:
                self.receive(characteristic, data)
                if observe:
                    observe(data)
            except PacketError as error:
                if not self._has_reported_malformed:
                    self._has_reported_malformed = True
                    self.emit(Notice(f"Skipping malformed packets: {error}"))

        if not self.has(characteristic):
            raise UnusableError(_LACKS_SERVICE)
        try:
            async with asyncio.timeout(self.limits.call_s):
                await self._client.start_notify(characteristic, on_notification)
        except TimeoutError as error:
            raise UnansweredError from error

    def begin_polling(
        self, characteristic: str, requests: Sequence[bytes], *, every_s: float
    ) -> None:
        """Have these requests sent in turn, for ever, to a sensor that speaks only when asked."""
        self._polling = _Polling(characteristic, cycle(requests))
        self.poll_every_s = every_s

    async def poll_if_due(self) -> None:
        """Send the next of the requests given to `begin_polling`, if it is time."""
        now_s = asyncio.get_running_loop().time()
        is_due = now_s >= self._last_polled_s + self.poll_every_s - _POLL_LEEWAY_S
        if self._polling and is_due:
            self._last_polled_s = now_s
            await self.write_in_pieces(self._polling.characteristic, next(self._polling.requests))

    async def write_in_pieces(self, characteristic: str, data: bytes, pause_s: float = 0) -> None:
        """Write as much at a time as the link takes, without response where that is allowed."""
        target = self._client.services.get_characteristic(characteristic)
        if target is None:
            raise UnusableError(_LACKS_SERVICE)
        piece_bytes = max(target.max_write_without_response_size, _DEFAULT_WRITE_BYTES)
        needs_response = "write-without-response" not in target.properties
        for offset in range(0, len(data), piece_bytes):
            if offset > 0:
                await asyncio.sleep(pause_s)
            piece = data[offset : offset + piece_bytes]
            await self.write(characteristic, piece, response=needs_response)

    async def write(self, characteristic: str, data: bytes, *, response: bool) -> None:
        async with asyncio.timeout(self.limits.call_s):
            await self._client.write_gatt_char(characteristic, data, response=response)

    async def report_battery(self) -> None:
        """Emit the battery's level, if the sensor gives one."""
        with suppress(*FAILURES):  # a battery level is not worth ending the link for
            percent = await self.ask_battery()
            if percent is not None and 0 <= percent <= 100:
                self.emit(Battery(percent))

    async def _read_standard_battery(self) -> int | None:
        if not self.has(_BATTERY_LEVEL):
            return None
        async with asyncio.timeout(self.limits.call_s):
            level = await self._client.read_gatt_char(_BATTERY_LEVEL)
        return level[0] if level else None

    def on_leaving(self, parting_command: Callable[[], Awaitable[object]]) -> None:
        """Have a command sent before disconnecting. If it fails, the others are still sent."""

        async def attempt() -> None:
            with suppress(*FAILURES):
                await parting_command()

        self._parting_commands.push_async_callback(attempt)

    async def leave(self) -> None:
        """Send the parting commands, in the reverse of the order in which they were added."""
        await self._parting_commands.aclose()
