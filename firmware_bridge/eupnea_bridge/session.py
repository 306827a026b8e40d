"""One connection, as a driver sees it: every call has a time limit."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from math import inf

from bleak import BleakClient
from bleak.exc import BleakError
from dbus_fast.errors import DBusFastError

from eupnea_bridge.clock import Clock
from eupnea_bridge.errors import BridgeError, PacketError, UnansweredSubscriptionError
from eupnea_bridge.readings import Battery, Heartbeats, Notice, RawPacket, Reading, Saturation

# bleak asserts that it still has a bus, which a link lost in mid-call takes away.
FAILURES = (BleakError, BridgeError, DBusFastError, OSError, EOFError, AssertionError)
_EARLY_S = 0.2
_LEAST_WRITE = 20
_BATTERY_LEVEL = "00002a19-0000-1000-8000-00805f9b34fb"


@dataclass(frozen=True, kw_only=True)
class Limits:
    call_s: float = 10
    connect_s: float = 30
    scan_s: float = 20
    silence_s: float = 15
    first_backoff_s: float = 0.5
    longest_backoff_s: float = 15
    unworn_s: float = 60
    """After this long off the finger an oximeter is let go."""
    first_rest_s: float = 150
    """A ring goes to sleep after about 2 minutes in which nobody connects."""
    longest_rest_s: float = 600


class Session:
    def __init__(
        self,
        client: BleakClient,
        emit: Callable[[Reading], None],
        clock: Clock,
        limits: Limits,
        *,
        raw: bool = False,
    ) -> None:
        """With `raw`, each packet is also emitted as it came."""
        self._raw = raw
        self.emit, self.clock, self.limits = emit, clock, limits
        self.heard_s = self.worn_s = clock.steady_s()
        self.ask_battery: Callable[[], Awaitable[int | None]] = self._standard_battery
        self._client = client
        self._farewells = AsyncExitStack()
        self._malformed = 0
        self._poll: tuple[str, bytes] | None = None
        self.poll_every_s, self._polled_at_s = inf, -inf

    def has(self, characteristic: str) -> bool:
        return self._client.services.get_characteristic(characteristic) is not None

    def deliver(self, reading: Reading) -> None:
        """Pass on samples of the main signal, which is what the watchdog listens for."""
        self.heard_s = self.clock.steady_s()
        if isinstance(reading, Heartbeats) and reading.intervals_s and reading.contact is not False:
            self.worn_s = self.heard_s
        if isinstance(reading, Saturation) and reading.worn:
            self.worn_s = self.heard_s
        self.emit(reading)

    def note_raw(self, source: str, data: bytes, at_s: float) -> None:
        if self._raw:
            self.emit(RawPacket(at_s, source, data))

    async def subscribe(self, characteristic: str, handle: Callable[[bytes, float], None]) -> None:
        def on_packet(_: object, packet: bytearray) -> None:
            at_s = self.clock.steady_s()
            self.note_raw(characteristic, bytes(packet), at_s)
            try:
                handle(bytes(packet), at_s)
            except PacketError as error:
                self._malformed += 1
                if self._malformed == 1:
                    self.emit(Notice(f"Skipping malformed packets: {error}"))

        try:
            async with asyncio.timeout(self.limits.call_s):
                await self._client.start_notify(characteristic, on_packet)
        except TimeoutError as error:
            raise UnansweredSubscriptionError from error

    async def listen(
        self, characteristic: str, parse: Callable[[bytes, float], Reading | None]
    ) -> None:
        """Delivers whatever `parse` makes of each notification."""

        def handle(packet: bytes, at_s: float) -> None:
            if reading := parse(packet, at_s):
                self.deliver(reading)

        await self.subscribe(characteristic, handle)

    def poll(self, characteristic: str, request: bytes, *, every_s: float) -> None:
        """For a sensor that speaks only when asked. `tend` does the asking."""
        self._poll, self.poll_every_s = (characteristic, request), every_s

    async def tend(self) -> None:
        now_s = asyncio.get_running_loop().time()
        if self._poll and now_s >= self._polled_at_s + self.poll_every_s - _EARLY_S:
            self._polled_at_s = now_s
            await self.write_in_pieces(*self._poll)

    async def write_in_pieces(self, characteristic: str, data: bytes) -> None:
        """Without response where the sensor allows it, and no more at once than the link takes."""
        if not (found := self._client.services.get_characteristic(characteristic)):
            raise BridgeError("The sensor lacks a part of the protocol that its name promises.")
        size = max(found.max_write_without_response_size, _LEAST_WRITE)
        response = "write-without-response" not in found.properties
        for at in range(0, len(data), size):
            await self.write(characteristic, data[at : at + size], response=response)

    async def write(self, characteristic: str, data: bytes, *, response: bool) -> None:
        async with asyncio.timeout(self.limits.call_s):
            await self._client.write_gatt_char(characteristic, data, response=response)

    async def report_battery(self) -> None:
        with suppress(*FAILURES):  # a battery level is not worth a night
            if (percent := await self.ask_battery()) is not None and 0 <= percent <= 100:
                self.emit(Battery(percent))

    async def _standard_battery(self) -> int | None:
        if not self.has(_BATTERY_LEVEL):
            return None
        async with asyncio.timeout(self.limits.call_s):
            return next(iter(await self._client.read_gatt_char(_BATTERY_LEVEL)), None)

    def on_leaving(self, farewell: Callable[[], Awaitable[object]]) -> None:
        async def attempt() -> None:
            with suppress(*FAILURES):
                await farewell()

        self._farewells.push_async_callback(attempt)

    async def leave(self) -> None:
        await self._farewells.aclose()
