"""The frames in which Viatom and Wellue oximeters, of both generations, are asked and answer.

A frame is a lead byte, a code, the code's complement, a number, the payload's length, the payload
and a CRC.

The rings also take commands that set their clock, reset them or erase their recordings. So every
request is built here, from the two lists of commands that only read.
"""

import hashlib
import struct
from dataclasses import dataclass
from enum import IntEnum

SERVICE = "14839ac4-7d7e-415c-9a42-167340cf2339"
REQUESTS = "8b00ace7-eb0b-49b0-bbe9-9aee0a26e1a3"
REPLIES = "0734594a-a8e7-4b1a-a6b1-cd5243059a57"
S_SERVICE = "e8fb0001-a14b-98f9-831b-4e2941d01248"
S_REQUESTS = "e8fb0002-a14b-98f9-831b-4e2941d01248"
S_REPLIES = "e8fb0003-a14b-98f9-831b-4e2941d01248"

REQUEST_LEAD = 0xAA
REPLY_LEAD = 0x55
S_LEAD = 0xA5  # in both directions

_HEADER = struct.Struct("<3BHH")
_CRC_POLYNOMIAL = 0x07
_LONGEST_PAYLOAD_BYTES = 2048
_REST_OF_FRAME_LOST_AFTER_S = 1.5

_S_GOOD_REPLY_TYPE = 1
_S_HELLO_MASK = hashlib.md5(b"lepucloud", usedforsecurity=False).digest()
_S_KEY_FOLLOWS = b"\x01\x10"  # begins a reply to the hello that holds a key
_S_KEY = slice(4, 20)


class Command(IntEnum):
    """All that a ring of the first generation is ever asked."""

    OPEN = 0x03
    READ = 0x04
    CLOSE = 0x05
    INFO = 0x14
    LIVE = 0x17
    WAVE = 0x1B


class SCommand(IntEnum):
    """All that an O2Ring-S is ever asked."""

    READ_SETTINGS = 0x00
    LIVE = 0x04
    ONLY_WHEN_ASKED = 0x10
    INFO = 0xE1
    LIST = 0xF1
    OPEN = 0xF2
    READ = 0xF3
    CLOSE = 0xF4
    HELLO = 0xFF


def _crc_of_one_byte(byte: int) -> int:
    crc = byte
    for _ in range(8):
        top_bit = crc & 0x80
        crc = (crc << 1) & 0xFF
        if top_bit:
            crc ^= _CRC_POLYNOMIAL
    return crc


_CRC_TABLE = bytes(_crc_of_one_byte(byte) for byte in range(256))


def crc8(data: bytes) -> int:
    """Return the rings' checksum: a CRC-8 that starts from 0, with no reflection or final XOR."""
    crc = 0
    for byte in data:
        crc = _CRC_TABLE[crc ^ byte]
    return crc


def build_request(command: Command | SCommand, payload: bytes = b"", block: int = 0) -> bytes:
    """Return the frame for a command, in the form of the generation whose command it is."""
    lead = REQUEST_LEAD if isinstance(command, Command) else S_LEAD
    frame = _HEADER.pack(lead, command, command ^ 0xFF, block, len(payload)) + payload
    return frame + bytes([crc8(frame)])


def hello(unix_s: int) -> bytes:
    """Return the request that opens a dialogue with an O2Ring-S, in the maker's own form."""
    plain = _S_HELLO_MASK[::2] + b"0000" + struct.pack("<I", unix_s % 2**32)
    return build_request(SCommand.HELLO, _xor_with_mask(plain))


def key_in_hello_reply(payload: bytes) -> bytes | None:
    """Return the AES key with which an O2Ring-S that encrypts answers the hello."""
    plain = _xor_with_mask(payload)
    if len(plain) >= _S_KEY.stop and plain.startswith(_S_KEY_FOLLOWS):
        return plain[_S_KEY]
    return None


def _xor_with_mask(data: bytes) -> bytes:
    """Mask the payload of a hello, or unmask that of its reply."""
    mask = _S_HELLO_MASK
    return bytes(byte ^ mask[index % len(mask)] for index, byte in enumerate(data))


@dataclass(frozen=True)
class Reply:
    """One frame from a ring."""

    code: int
    """From the first generation, a status of which 0 is good; from an O2Ring-S, the command."""
    number: int
    """From the first generation, the block; from an O2Ring-S, its type and its sequence number."""
    payload: bytes

    @property
    def is_good(self) -> bool:
        """Whether an O2Ring-S did as it was asked."""
        reply_type = self.number & 0xFF
        return reply_type == _S_GOOD_REPLY_TYPE


class Reassembler:
    """Joins notifications into replies, and finds its place again after one is lost."""

    def __init__(self, lead: int) -> None:
        self._lead = lead
        self._unfinished = b""
        self._last_piece_s = 0.0

    def add(self, piece: bytes, at_s: float) -> list[Reply]:
        """Return the replies that a notification completes.

        A payload can hold the lead byte too, so each one is tried as the start of a frame.
        """
        if at_s - self._last_piece_s > _REST_OF_FRAME_LOST_AFTER_S:
            self._unfinished = b""
        self._last_piece_s = at_s
        stream = self._unfinished + piece
        self._unfinished = b""

        replies = []
        start = stream.find(self._lead)
        while start >= 0:
            search_from = start + 1
            size = _least_frame_size(stream[start : start + _HEADER.size])
            if size is not None:
                frame = stream[start : start + size]
                if len(frame) < size:
                    if not self._unfinished:  # the earliest candidate includes all later ones
                        self._unfinished = frame
                elif crc8(frame[:-1]) == frame[-1]:
                    replies.append(_parse_reply(frame))
                    self._unfinished = b""  # whatever began before this frame was a false start
                    search_from = start + size
            start = stream.find(self._lead, search_from)
        return replies


def _least_frame_size(header: bytes) -> int | None:
    """Return the size of the frame that begins with these bytes, or None if none can.

    While the header itself is incomplete, that is the size of a frame without a payload.
    """
    if len(header) >= 3:
        _lead, code, complement = header[:3]
        if code ^ complement != 0xFF:
            return None
    payload_bytes = 0
    if len(header) == _HEADER.size:
        *_, payload_bytes = _HEADER.unpack(header)
    if payload_bytes > _LONGEST_PAYLOAD_BYTES:
        return None
    crc_bytes = 1
    return _HEADER.size + payload_bytes + crc_bytes


def _parse_reply(frame: bytes) -> Reply:
    _lead, code, _complement, number, _length = _HEADER.unpack_from(frame)
    return Reply(code, number, payload=frame[_HEADER.size : -1])
