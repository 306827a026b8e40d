"""A text file's lines, whatever its encoding, line endings or compression."""

import codecs
import gzip
import io
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import repeat
from pathlib import Path
from typing import BinaryIO, cast

from eupnea.errors import InputError
from eupnea.sources.files.request import (
    HIGHEST_PACKING,
    LARGEST_BYTES,
    WIDEST_LINE,
    packed_too_well,
)

_BLOCK = 1 << 16
_ALWAYS_FINE_BYTES = 200 * 10**6
_DEFLATES_AT_MOST = 1032
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CAPTURE_MARK = b'"eupnea_capture":'


def is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


@contextmanager
def open_bytes(path: Path) -> Iterator[BinaryIO]:
    try:
        with gzip.open(path) if is_gzip(path) else path.open("rb") as file:
            yield cast(BinaryIO, file)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: a damaged or cut-off gzip file") from error


def gunzipped_bytes(path: Path, *, up_to: int) -> int:
    """What a gzip file unpacks to, counted until it passes `up_to`. Its own count can't be trusted.

    Damage ends the count. It is for the reader to name.
    """
    size = 0
    with suppress(InputError), open_bytes(path) as file:
        while size <= up_to and (block := file.read(1 << 20)):
            size += len(block)
    return size


def check_gzip(path: Path) -> None:
    """Refuse one that unpacks past a limit now, as parsing that far would take minutes."""
    most = max(HIGHEST_PACKING * (size := path.stat().st_size), _ALWAYS_FINE_BYTES)
    if size * _DEFLATES_AT_MOST <= most:
        return
    if (unpacked := gunzipped_bytes(path, up_to=min(most, LARGEST_BYTES))) > most:
        raise packed_too_well(path)
    if unpacked > LARGEST_BYTES:
        raise InputError(f"{path}: unpacks to more than {LARGEST_BYTES // 10**9} GB")


def read_head(path: Path) -> bytes:
    with open_bytes(path) as file:
        return file.read(_BLOCK)


def detect_encoding(path: Path, head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) * 0.4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    body = head.rstrip(b"\0")  # a power cut can leave a tail of zeros
    controls = len(body) - len(body.translate(None, bytes([*range(9), *range(14, 26)])))
    if not body or controls > len(body) / 100:
        raise InputError(f"{path}: a binary file of no format that Eupnea reads")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        from charset_normalizer import from_bytes

        # Digits are the same in all of these, so a wrong guess can only misspell a name.
        candidates = ["cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "cp932", "gb18030"]
        guess = from_bytes(head[:4096], cp_isolation=candidates).best()
        return guess.encoding if guess and guess.coherence else "cp1252"
    return "utf-8"


class Lines:
    """A text file's lines in blocks, stripped and without the blank ones."""

    def __init__(self, path: Path, encoding: str) -> None:
        self._path, self._encoding = path, encoding
        self.unterminated = False
        """Set just before the last block, which then holds only a line that had no ending."""

    def __iter__(self) -> Iterator[list[str]]:
        held = ""
        with (
            open_bytes(self._path) as raw,
            io.TextIOWrapper(raw, self._encoding, "replace") as file,
        ):
            while block := file.read(_BLOCK):
                if not block.isascii() or "\0" in block or "\x1a" in block:
                    block = unicodedata.normalize("NFKC", block).translate(_STRAYS)
                *lines, held = (held + block).split("\n")
                if max(len(held), len(lines[0]) if lines else 0) > WIDEST_LINE:
                    raise InputError(f"{self._path}: a line is over {WIDEST_LINE} characters long")
                yield list(filter(None, map(str.strip, lines, repeat(" "))))
        if held.strip():
            self.unterminated = True
            yield [held.strip(" ")]


_STRAYS = str.maketrans(
    {"\0": "", "\x1a": "", "\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " ", "\u2212": "-"}
    | {"\u2028": "\n", "\x85": "\n"}
)


def is_capture(path: Path) -> bool:
    """Whether a file was written by `run --capture`."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return CAPTURE_MARK in file.readline(1000)
