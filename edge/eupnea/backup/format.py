"""The names of a backup's members, and how a night's samples lie in one."""

import struct
import zlib
from collections.abc import Iterator
from typing import IO

from eupnea.store.records import REJECTED_BEATS, SAMPLE_KINDS
from eupnea.store.whole_nights import SampleBlock

APPLICATION = "eupnea"
FORMAT_VERSION = 1

MANIFEST = "backup.json"
"""It is written last, so that a backup which was cut short has none."""
HOUSEHOLD = "answers.json"
SETTINGS = "settings.toml"
FETCHED_FOLDER = "fetched"
# These three lie in each night's folder.
NIGHT = "night.json"
MESSAGES = "messages.jsonl"
SAMPLES = "samples.bin"

# Before each block: the name of its kind, its first and last time, and its length in bytes.
_BLOCK_HEADER = struct.Struct("<16sddI")
_KINDS = (*SAMPLE_KINDS.values(), REJECTED_BEATS)
# Real blocks have a few megabytes at most.
_LARGEST_BLOCK_BYTES = 64 * 2**20


def framed(block: SampleBlock) -> bytes:
    """A block of samples with its header, as it is written to `SAMPLES`."""
    header = _BLOCK_HEADER.pack(block.kind.encode(), block.first_s, block.last_s, len(block.data))
    return header + block.data


def read_blocks(file: IO[bytes]) -> Iterator[SampleBlock]:
    """Yield the blocks of a `SAMPLES` member. Raise ValueError if they make no sense."""
    while header := file.read(_BLOCK_HEADER.size):
        if len(header) < _BLOCK_HEADER.size:
            raise ValueError("a block of samples is cut off")
        padded_kind, first_s, last_s, size_bytes = _BLOCK_HEADER.unpack(header)
        kind = padded_kind.rstrip(b"\0").decode()
        if kind not in _KINDS or size_bytes > _LARGEST_BLOCK_BYTES or not first_s <= last_s:
            raise ValueError("a block of samples has an impossible header")
        yield SampleBlock(kind, first_s, last_s, file.read(size_bytes))


def numbers_in(block: SampleBlock) -> bytes:
    """A block's samples, unpacked. Raise ValueError or zlib.error unless they are whole."""
    unpacker = zlib.decompressobj()
    numbers = unpacker.decompress(block.data, _LARGEST_BLOCK_BYTES)
    if not unpacker.eof:
        raise ValueError("a block of samples is cut off, or too large")
    return numbers
