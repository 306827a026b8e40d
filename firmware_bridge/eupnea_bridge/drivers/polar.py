"""The Polar H10's accelerometer, over the maker's own service, Polar Measurement Data.

Requests are written to a control point, which also carries the responses. The samples come in
frames on a second characteristic. `heart_rate.Strap` is the driver that this belongs to.
"""

import asyncio
import struct
from contextlib import suppress
from dataclasses import dataclass
from math import inf

from eupnea_bridge.driver import Accelerometer
from eupnea_bridge.errors import BridgeError, PacketError
from eupnea_bridge.readings import Acceleration, Notice, RawPacket
from eupnea_bridge.session import FAILURES, Session
from eupnea_bridge.troubleshooting import PAIRING_ADVICE, explain

CONTROL = "fb005c81-02e7-f387-1cad-8acd2d8df0c8"
DATA = "fb005c82-02e7-f387-1cad-8acd2d8df0c8"
RATE_HZ = 25

# A request is an opcode, a stream, and any settings. A setting is an id, a count and its values.
_START_OPCODE = 2
_STOP_OPCODE = 3
_ACCELEROMETER_STREAM = 2
_RATE_ID = 0
_RESOLUTION_ID = 1
_RANGE_ID = 2
_CHANNELS_ID = 4
_SCALE_ID = 5
_VALUE_BYTES = {_RATE_ID: 2, _RESOLUTION_ID: 2, _RANGE_ID: 2, _CHANNELS_ID: 1, _SCALE_ID: 4}
_RESOLUTION_BITS = 16
_RANGE_G = 2
_START = (
    bytes((_START_OPCODE, _ACCELEROMETER_STREAM))
    + struct.pack("<BBH", _RATE_ID, 1, RATE_HZ)
    + struct.pack("<BBH", _RESOLUTION_ID, 1, _RESOLUTION_BITS)
    + struct.pack("<BBH", _RANGE_ID, 1, _RANGE_G)
)
_STOP = bytes((_STOP_OPCODE, _ACCELEROMETER_STREAM))

# A response is this mark, the request's opcode and stream, a status, one more byte, and settings.
_RESPONSE_MARK = b"\xf0"
_SETTINGS_AT = 5
_RESPONSE_TO_START = _RESPONSE_MARK + bytes((_START_OPCODE,))
_STATUS_OK = 0
_STATUS_ALREADY_SO = 6
_STOPPED_BY_STRAP_MARK = b"\x01"  # begins a message that answers no request
_LARGEST_SCALE = 1e6

# A frame is its stream, the time of its last sample, the frame's type, and the samples.
_STREAM_MASK = 0x3F
_FRAME_TIME = slice(1, 9)
_FRAME_TYPE_AT = 9
_SAMPLES_AT = 10
_PLAIN_VALUE_BYTES = {0: 1, 1: 2, 2: 3}  # by the type of a frame that isn't compressed
_DELTAS_IN_G = 0x80
_DELTAS_IN_MILLI_G = 0x81
_AXES = 3
_FIRST_SAMPLE = struct.Struct("<3h")
_WIDEST_DELTA_BITS = 32

_UNWORN_AFTER_S = 20
_LINKS_ASKED_AT_ONCE = 5
_FIRST_DELAY_S = 60
_MOST_DOUBLINGS = 6  # which makes the longest delay about an hour
_GOING_ON = "Going on with beats alone; it will be tried again."


@dataclass(frozen=True)
class Response:
    """The strap's answer to a request."""

    opcode: int
    status: int
    scale: float
    """The factor for the samples of compressed frames; 1 if it gives none."""


@dataclass(frozen=True)
class Frame:
    """One notification's samples, as rows of x, y and z."""

    sensor_ns: int
    """The time of the last sample, on the strap's clock."""
    milli_g: tuple[tuple[float, ...], ...]


def parse_response(packet: bytes) -> Response:
    if len(packet) < 4 or not packet.startswith(_RESPONSE_MARK):
        raise PacketError("not a Polar control response")
    _mark, opcode, _stream, status = packet[:4]
    return Response(opcode, status, _scale_in(packet[_SETTINGS_AT:]))


def _scale_in(settings: bytes) -> float:
    """Return the scale factor among a response's settings, or 1 if they hold no sensible one."""
    scale = 1.0
    while len(settings) >= 2:
        setting_id, count = settings[:2]
        if setting_id not in _VALUE_BYTES:
            break
        values = settings[2:]
        if setting_id == _SCALE_ID and len(values) >= _VALUE_BYTES[_SCALE_ID]:
            (scale,) = struct.unpack_from("<f", values)
        settings = values[count * _VALUE_BYTES[setting_id] :]
    return scale if 0 < scale < _LARGEST_SCALE else 1.0


def parse_frame(packet: bytes, scale: float = 1.0) -> Frame:
    """Read a frame of accelerometer samples. `scale` applies only to compressed ones."""
    if len(packet) <= _SAMPLES_AT or packet[0] & _STREAM_MASK != _ACCELEROMETER_STREAM:
        raise PacketError("not a Polar accelerometer frame")
    frame_type = packet[_FRAME_TYPE_AT]
    body = packet[_SAMPLES_AT:]
    value_bytes = _PLAIN_VALUE_BYTES.get(frame_type)
    if frame_type == _DELTAS_IN_G:
        samples = _read_delta_samples(body)
        to_milli_g = scale * 1000
    elif frame_type == _DELTAS_IN_MILLI_G:
        samples = _read_delta_samples(body)
        to_milli_g = scale
    elif value_bytes and len(body) % (_AXES * value_bytes) == 0:
        samples = _read_plain_samples(body, value_bytes)
        to_milli_g = 1
    else:
        raise PacketError(f"a Polar frame of type {frame_type:#04x} and {len(packet)} bytes")
    milli_g = tuple((x * to_milli_g, y * to_milli_g, z * to_milli_g) for x, y, z in samples)
    return Frame(int.from_bytes(packet[_FRAME_TIME], "little"), milli_g)


def _read_plain_samples(body: bytes, value_bytes: int) -> list[list[int]]:
    values = [
        int.from_bytes(body[offset : offset + value_bytes], "little", signed=True)
        for offset in range(0, len(body), value_bytes)
    ]
    return [values[first : first + _AXES] for first in range(0, len(values), _AXES)]


def _read_delta_samples(body: bytes) -> list[list[int]]:
    """Read the samples of a compressed frame: one whole sample, and then blocks of differences.

    A block gives the width of its differences in bits, and its count of samples. The signed
    differences follow, packed from the lowest bit up and padded to a whole byte.
    """
    if len(body) < _FIRST_SAMPLE.size:
        raise PacketError("a Polar delta frame without its first sample")
    samples = [list(_FIRST_SAMPLE.unpack_from(body))]
    block_at = _FIRST_SAMPLE.size
    while block_at + 2 <= len(body):
        width_bits, count = body[block_at : block_at + 2]
        deltas_at = block_at + 2
        block_end = deltas_at + (_AXES * width_bits * count + 7) // 8
        if block_end > len(body) or width_bits > _WIDEST_DELTA_BITS:
            raise PacketError("a Polar delta block runs past its frame")

        packed = int.from_bytes(body[deltas_at:block_end], "little")
        modulus = 1 << width_bits
        sign_bit = modulus >> 1
        for _ in range(count):
            sample = []
            for previous in samples[-1]:
                delta = packed % modulus
                packed >>= width_bits
                if delta & sign_bit:  # two's complement
                    delta -= modulus
                sample.append(previous + delta)
            samples.append(sample)
        block_at = block_end
    return samples


class Decoder:
    """Decodes one connection's accelerometer packets, live or from a capture."""

    def __init__(self) -> None:
        self._scale = 1.0

    def decode(self, packet: RawPacket) -> Acceleration | None:
        """Return a frame's samples. From the response to a start it only learns their scale."""
        if packet.source == DATA:
            frame = parse_frame(packet.data, self._scale)
            return Acceleration(packet.arrival_s, RATE_HZ, frame.milli_g)
        if packet.source == CONTROL and packet.data.startswith(_RESPONSE_TO_START):
            self._scale = parse_response(packet.data).scale
        return None


class _ControlPoint:
    """One connection's requests to the strap, and the responses to them."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._responses: asyncio.Queue[Response] = asyncio.Queue()

    def on_message(self, packet: bytes) -> None:
        if packet.startswith(_STOPPED_BY_STRAP_MARK):
            self._session.emit(Notice("The strap stopped its accelerometer; beats go on."))
        else:
            self._responses.put_nowait(parse_response(packet))

    async def ask(self, request: bytes) -> Response:
        """Send a request and return its response, passing over any to other requests."""
        opcode = request[0]
        await self._session.write(CONTROL, request, response=True)
        async with asyncio.timeout(self._session.limits.call_s):
            while True:
                response = await self._responses.get()
                if response.opcode == opcode:
                    return response


class PolarAccelerometer(Accelerometer):
    """Starts and stops an H10's accelerometer, across connections.

    An unpaired strap may accept the request and then hang up, but so may one on a weak link. After
    several links without a frame it is therefore asked ever later in each link, and never given up.
    """

    tend_every_s = 1

    def __init__(self) -> None:
        self._links_without_frame = 0
        self._awaits_frame = False
        self._start_due_s = inf
        self._control: _ControlPoint | None = None
        """Set once the strap has agreed to stream on the present link."""
        self._is_streaming = False
        self._has_reported_absence = False

    def begin_link(self, session: Session) -> None:
        """Count the last link if it gave no frame, and decide when to ask on this one."""
        self._control = None
        self._start_due_s = inf
        if self._awaits_frame:
            self._awaits_frame = False
            self._links_without_frame += 1
            if self._links_without_frame == _LINKS_ASKED_AT_ONCE:
                session.emit(
                    Notice(f"The accelerometer sends nothing. {_GOING_ON} {PAIRING_ADVICE}")
                )
        if session.has(CONTROL):
            self._start_due_s = session.clock.steady_s() + self._start_delay_s()
        elif not self._has_reported_absence:
            self._has_reported_absence = True
            session.emit(
                Notice("This strap has no Polar accelerometer. Going on with beats alone.")
            )

    def _start_delay_s(self) -> float:
        doublings = self._links_without_frame - _LINKS_ASKED_AT_ONCE
        if doublings < 0:
            return 0
        return _FIRST_DELAY_S * 2.0 ** min(doublings, _MOST_DOUBLINGS)

    async def tend(self, session: Session) -> None:
        """Start the stream when due, and stop it while the strap is off, so that that can sleep."""
        if session.clock.steady_s() >= self._start_due_s:
            self._start_due_s = inf
            self._awaits_frame = True
            try:
                await self._start(session)
            except FAILURES as error:
                session.emit(_refusal_notice(error))
            return
        is_worn = session.clock.steady_s() - session.last_worn_s < _UNWORN_AFTER_S
        if self._control and is_worn != self._is_streaming:
            self._is_streaming = is_worn
            with suppress(*FAILURES):
                await self._control.ask(_START if is_worn else _STOP)

    async def _start(self, session: Session) -> None:
        """Subscribe and start the stream, for the first time on this link."""
        control = _ControlPoint(session)
        await session.subscribe(CONTROL, control.on_message)
        await session.subscribe(DATA, self._on_frame)
        # A stream left running keeps the strap awake until its battery is flat.
        session.on_leaving(lambda: control.ask(_STOP))
        response = await control.ask(_START)
        if response.status == _STATUS_ALREADY_SO:  # at settings unknown to us
            await control.ask(_STOP)
            response = await control.ask(_START)
        if response.status != _STATUS_OK:
            raise BridgeError(f"Its status is {response.status}.")
        self._control = control
        self._is_streaming = True

    def _on_frame(self, _: bytes) -> None:
        self._links_without_frame = 0
        self._awaits_frame = False


def _refusal_notice(error: BaseException) -> Notice:
    """Say why the accelerometer didn't start, with the advice on pairing exactly once."""
    if isinstance(error, TimeoutError):
        explanation = f"No answer. {PAIRING_ADVICE}"
    else:
        explanation = explain(error, always_advise_pairing=True)
    return Notice(f"The accelerometer was refused. {explanation} {_GOING_ON}")
