"""The Polar H10's accelerometer, over Polar Measurement Data."""

import asyncio
import struct
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from math import inf

from eupnea_bridge import troubleshooting
from eupnea_bridge.errors import BridgeError, PacketError
from eupnea_bridge.readings import Notice
from eupnea_bridge.session import FAILURES, Session

CONTROL = "fb005c81-02e7-f387-1cad-8acd2d8df0c8"
DATA = "fb005c82-02e7-f387-1cad-8acd2d8df0c8"
RATE_HZ = 25
_ACC = 2
START = struct.pack("<BB" + "BBH" * 3, 2, _ACC, 0, 1, RATE_HZ, 1, 1, 16, 2, 1, 2)  # 16 bits, 2 g
STOP = bytes((3, _ACC))
_ALREADY = 6
_OFF_AFTER_S = 20
_SETTING_SIZES = {0: 2, 1: 2, 2: 2, 4: 1, 5: 4}
_ASKED_AT_ONCE = 5
_FIRST_WAIT_S, _MOST_DOUBLINGS = 60, 6
_GOING_ON = "Going on with beats alone; it will be tried again."


@dataclass(frozen=True)
class Response:
    opcode: int
    status: int
    scale: float


@dataclass(frozen=True)
class Frame:
    sensor_ns: int
    milli_g: tuple[tuple[float, ...], ...]


def parse_response(packet: bytes) -> Response:
    if len(packet) < 4 or packet[0] != 0xF0:
        raise PacketError("not a Polar control response")
    scale, at = 1.0, 5
    while at + 2 <= len(packet) and packet[at] in _SETTING_SIZES:
        if packet[at] == 5 and at + 6 <= len(packet):
            (scale,) = struct.unpack_from("<f", packet, at + 2)
        at += 2 + packet[at + 1] * _SETTING_SIZES[packet[at]]
    return Response(packet[1], packet[3], scale if 0 < scale < 1e6 else 1.0)


def parse_frame(packet: bytes, scale: float = 1.0) -> Frame:
    if len(packet) < 11 or packet[0] & 0x3F != _ACC:
        raise PacketError("not a Polar accelerometer frame")
    kind, body = packet[9], packet[10:]
    if kind in (0x80, 0x81):
        samples, scale = _undo_deltas(body), scale * (1000 if kind == 0x80 else 1)
    elif kind <= 2 and len(body) % (3 * (kind + 1)) == 0:
        values = [
            int.from_bytes(body[at : at + kind + 1], "little", signed=True)
            for at in range(0, len(body), kind + 1)
        ]
        samples, scale = [values[at : at + 3] for at in range(0, len(values), 3)], 1
    else:
        raise PacketError(f"a Polar frame of type {kind:#04x} and {len(packet)} bytes")
    scaled = tuple(tuple(axis * scale for axis in sample) for sample in samples)
    return Frame(int.from_bytes(packet[1:9], "little"), scaled)


def _undo_deltas(body: bytes) -> list[list[int]]:
    if len(body) < 6:
        raise PacketError("a Polar delta frame without its first sample")
    samples, at = [list(struct.unpack_from("<3h", body))], 6
    while at + 2 <= len(body):
        width, count = body[at : at + 2]
        end = at + 2 + (3 * width * count + 7) // 8  # each block is padded to a whole byte
        if end > len(body) or width > 32:
            raise PacketError("a Polar delta block runs past its frame")
        bits, sign = int.from_bytes(body[at + 2 : end], "little"), (1 << width) >> 1
        for _ in range(count):
            sample = []
            for before in samples[-1]:
                sample.append(before + ((bits & ((1 << width) - 1)) ^ sign) - sign)
                bits >>= width
            samples.append(sample)
        at = end
    return samples


class Accelerometer:
    """Starts and stops an H10's accelerometer, across connections.

    An unpaired strap may accept the request and then hang up, but so may one on a weak link. After
    several links without a frame it is therefore asked ever later, and never given up.
    """

    def __init__(self) -> None:
        self._failures = 0
        self._due_s = inf
        self._awaits_frame = self._running = self._told_absent = False
        self._command: Callable[[bytes], Awaitable[Response]] | None = None

    def new_link(self, session: Session) -> None:
        self._command, self._due_s = None, inf
        self._failures += self._awaits_frame
        if self._awaits_frame and self._failures == _ASKED_AT_ONCE:
            session.emit(
                Notice(f"The accelerometer sends nothing. {_GOING_ON} {troubleshooting.PAIRING}")
            )
        self._awaits_frame = False
        if session.has(CONTROL):
            doublings = min(self._failures - _ASKED_AT_ONCE, _MOST_DOUBLINGS)
            wait_s = 0 if doublings < 0 else _FIRST_WAIT_S * 2**doublings
            self._due_s = session.clock.steady_s() + wait_s
        elif not self._told_absent:
            self._told_absent = True
            session.emit(
                Notice("This strap has no Polar accelerometer. Going on with beats alone.")
            )

    async def tend(self, session: Session) -> None:
        """Starts the stream when due, and rests it while the strap is off, which lets it sleep."""
        if session.clock.steady_s() >= self._due_s:
            self._due_s, self._awaits_frame = inf, True
            try:
                await self._request(session)
            except FAILURES as error:
                cause = (
                    "No answer."
                    if isinstance(error, TimeoutError)
                    else troubleshooting.explain(error)
                )
                hint = "" if troubleshooting.PAIRING in cause else f" {troubleshooting.PAIRING}"
                session.emit(Notice(f"The accelerometer was refused. {cause}{hint} {_GOING_ON}"))
            return
        worn = session.clock.steady_s() - session.worn_s < _OFF_AFTER_S
        if self._command and worn != self._running:
            self._running = worn
            with suppress(*FAILURES):
                await self._command(START if worn else STOP)

    async def _request(self, session: Session) -> None:
        responses: asyncio.Queue[Response] = asyncio.Queue()

        def on_control(packet: bytes) -> None:
            if packet[:1] == b"\x01":
                session.emit(Notice("The strap stopped its accelerometer; beats go on."))
            else:
                responses.put_nowait(parse_response(packet))

        def on_data(_: bytes) -> None:
            self._failures, self._awaits_frame = 0, False

        async def command(request: bytes) -> Response:
            await session.write(CONTROL, request, response=True)
            async with asyncio.timeout(session.limits.call_s):
                while (response := await responses.get()).opcode != request[0]:
                    pass
            return response

        await session.subscribe(CONTROL, on_control)
        await session.subscribe(DATA, on_data)
        # A stream left running keeps the strap awake until its battery is flat.
        session.on_leaving(lambda: command(STOP))
        if (response := await command(START)).status == _ALREADY:  # at settings unknown to us
            await command(STOP)
            response = await command(START)
        if response.status:
            raise BridgeError(f"Its status is {response.status}.")
        self._command, self._running = command, True
