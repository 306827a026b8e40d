"""One connection, as a driver sees it: every call has a time limit."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from itertools import cycle
from math import inf

from bleak import BleakClient
from bleak.exc import BleakError
from dbus_fast.errors import DBusFastError

from eupnea_bridge.clock import Clock
from eupnea_bridge.errors import BridgeError, PacketError, UnansweredError, UnusableError
from eupnea_bridge.readings import Battery, Notice, Packet, RawPacket, Reading

# bleak asserts that it still has a bus, which a link lost in mid-call takes away.
FAILURES = (BleakError, BridgeError, DBusFastError, OSError, EOFError, AssertionError)
_EARLY_S = 0.2
_LACKS = (
    "The sensor lacks the service that its name promises. An O2Ring-S does so while it is called "
    "T8520; `eupnea scan` shows whether it is there under another name."
)
_LEAST_WRITE = 20
_BATTERY_LEVEL = "00002a19-0000-1000-8000-00805f9b34fb"


@dataclass(frozen=True, kw_only=True)
class Limits:
    call_s: float = 10
    connect_s: float = 20
    scan_s: float = 4
    silence_s: float = 15
    answer_s: float = 6
    first_backoff_s: float = 0.5
    longest_backoff_s: float = 15
    """These two also bound the radio's rest between scans."""
    unworn_s: float = 60
    """After this long off the finger an oximeter is let go."""
    first_rest_s: float = 150
    """A ring goes to sleep after about 2 minutes in which nobody connects."""
    longest_rest_s: float = 600
    saving_s: float = 12
    """A ring needs about 10 s without a link to save its recording."""
    closing_s: float = 30
    """Between looks at a recording that an O2Ring-S has yet to close, which takes 2 minutes."""


def uuids_of(client: BleakClient) -> frozenset[str]:
    """Those of a connected device's services and characteristics."""
    found = client.services
    services = frozenset(each.uuid for each in found.services.values())
    return services | {each.uuid for each in found.characteristics.values()}


class Session:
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
        self.name, self._signal, self._decode, self._raw = name, signal, decode, raw
        self.emit, self.clock, self.limits = emit, clock, limits
        self.heard_s = self.worn_s = clock.steady_s()
        self.ask_battery: Callable[[], Awaitable[int | None]] = self._standard_battery
        self._client = client
        self._farewells = AsyncExitStack()
        self._malformed = 0
        self._poll: tuple[str, Iterator[bytes]] | None = None
        self.poll_every_s, self._polled_at_s = inf, -inf

    def has(self, characteristic: str) -> bool:
        return self._client.services.get_characteristic(characteristic) is not None

    def receive(self, source: str, data: bytes) -> None:
        """Decodes a packet and passes its samples on, just as a capture's replay will."""
        packet = RawPacket(self.clock.steady_s(), source, data)
        if self._raw:
            self.emit(packet)
        if samples := self._decode(packet):
            if samples.signal == self._signal:  # only the main one shows that the link is alive
                self.heard_s = packet.arrival_s
                self.worn_s = self.heard_s if samples.worn else self.worn_s
            self.emit(samples)

    async def subscribe(
        self, characteristic: str, observe: Callable[[bytes], None] | None = None
    ) -> None:
        """Each notification is received, and then shown to `observe`."""

        def on_packet(_: object, packet: bytearray) -> None:
            try:
                self.receive(characteristic, data := bytes(packet))
                if observe:
                    observe(data)
            except PacketError as error:
                self._malformed += 1
                if self._malformed == 1:
                    self.emit(Notice(f"Skipping malformed packets: {error}"))

        if not self.has(characteristic):
            raise UnusableError(_LACKS)
        try:
            async with asyncio.timeout(self.limits.call_s):
                await self._client.start_notify(characteristic, on_packet)
        except TimeoutError as error:
            raise UnansweredError from error

    def poll(self, characteristic: str, requests: Sequence[bytes], *, every_s: float) -> None:
        """Sets the requests that `tend` sends in turn, for a sensor that speaks only when asked."""
        self._poll, self.poll_every_s = (characteristic, cycle(requests)), every_s

    async def tend(self) -> None:
        now_s = asyncio.get_running_loop().time()
        if self._poll and now_s >= self._polled_at_s + self.poll_every_s - _EARLY_S:
            self._polled_at_s = now_s
            await self.write_in_pieces(self._poll[0], next(self._poll[1]))

    async def write_in_pieces(self, characteristic: str, data: bytes, every_s: float = 0) -> None:
        """Writes as much at a time as the link takes, without response where that is allowed."""
        if not (found := self._client.services.get_characteristic(characteristic)):
            raise UnusableError(_LACKS)
        size = max(found.max_write_without_response_size, _LEAST_WRITE)
        response = "write-without-response" not in found.properties
        for at in range(0, len(data), size):
            if at:
                await asyncio.sleep(every_s)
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
