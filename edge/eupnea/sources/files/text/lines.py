"""Reads a text file's lines, whatever its encoding, line endings or compression."""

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

from eupnea.errors import FileError, InputError
from eupnea.sources.files.request import (
    HIGHEST_COMPRESSION_RATIO,
    LARGEST_BYTES,
    LONGEST_LINE_CHARACTERS,
    packed_too_well,
)

CAPTURE_MARK = b'"eupnea_capture":'
_CAPTURE_MARK_WITHIN_BYTES = 1000

_HEAD_BYTES = 1 << 16
_BLOCK_CHARACTERS = 1 << 16

_GZIP_MARK = b"\x1f\x8b"
_GUNZIP_BLOCK_BYTES = 1 << 20
# A gzip file may unpack to this much, however small it is.
_ALWAYS_ALLOWED_BYTES = 200 * 10**6
# The deflate format can't pack anything better than this many to one.
_BEST_DEFLATE_RATIO = 1032

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Digits are the same in all of these, so a wrong guess can only misspell a name.
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "cp932", "gb18030")
_CODE_PAGE_SAMPLE_BYTES = 4096
# Control codes that have no place in text. Those from tab to carriage return do.
_CONTROL_BYTES = bytes([*range(9), *range(14, 26)])
_STRAY_CHARACTERS = str.maketrans(
    {
        "\0": "",
        "\x1a": "",  # the end-of-file mark of DOS
        "\ufeff": "",  # byte-order mark
        "\u200b": "",  # zero-width space
        "\xa0": " ",  # no-break space
        "\u202f": " ",  # narrow no-break space
        "\u2212": "-",  # minus sign
        "\u2028": "\n",  # line separator
        "\x85": "\n",  # next line
    }
)


def is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_GZIP_MARK)) == _GZIP_MARK


def is_capture(path: Path) -> bool:
    """Whether a file was written by `run --capture`."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return CAPTURE_MARK in file.readline(_CAPTURE_MARK_WITHIN_BYTES)


@contextmanager
def open_bytes(path: Path) -> Iterator[BinaryIO]:
    """Open a file for reading, and unpack it on the way if it is gzipped."""
    try:
        with gzip.open(path) if is_gzip(path) else path.open("rb") as file:
            yield cast(BinaryIO, file)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise FileError(path, "a damaged or cut-off gzip file") from error


def gunzipped_bytes(path: Path, *, up_to: int) -> int:
    """Count the bytes that a gzip file unpacks to, and stop once they pass `up_to`.

    The size that the file states can't be trusted. Damage only ends the count, and is left for
    the file's reader to report.
    """
    size = 0
    with suppress(InputError), open_bytes(path) as file:
        while size <= up_to:
            block = file.read(_GUNZIP_BLOCK_BYTES)
            if not block:
                break
            size += len(block)
    return size


def check_gzip(path: Path) -> None:
    """Refuse a gzip file that unpacks past a limit. Parsing it that far would take minutes."""
    packed_bytes = path.stat().st_size
    allowed_bytes = max(HIGHEST_COMPRESSION_RATIO * packed_bytes, _ALWAYS_ALLOWED_BYTES)
    if packed_bytes * _BEST_DEFLATE_RATIO <= allowed_bytes:
        return
    unpacked_bytes = gunzipped_bytes(path, up_to=min(allowed_bytes, LARGEST_BYTES))
    if unpacked_bytes > allowed_bytes:
        raise packed_too_well(path)
    if unpacked_bytes > LARGEST_BYTES:
        raise FileError(path, f"unpacks to more than {LARGEST_BYTES // 10**9} GB")


def read_head(path: Path) -> bytes:
    """Return a file's first bytes, unpacked, from which its format is told."""
    with open_bytes(path) as file:
        return file.read(_HEAD_BYTES)


def detect_encoding(path: Path, head: bytes) -> str:
    """Return the encoding of the text that begins with `head`, or refuse a file that is binary."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    utf_16 = _unmarked_utf_16(head)
    if utf_16:
        return utf_16
    if _is_binary(head):
        raise FileError(path, "a binary file of no format that Eupnea reads")
    try:
        # An incremental decoder lets the head end in the middle of a character.
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _guess_code_page(head)
    return "utf-8"


def _unmarked_utf_16(head: bytes) -> str | None:
    """Return the kind of UTF-16 if every other byte is mostly zero, as in digits and Latin text."""
    even_zeros = head[::2].count(0)
    odd_zeros = head[1::2].count(0)
    many = len(head) * 0.4
    if even_zeros > many and 10 * odd_zeros < many:
        return "utf-16-be"
    if odd_zeros > many and 10 * even_zeros < many:
        return "utf-16-le"
    return None


def _is_binary(head: bytes) -> bool:
    """Whether the bytes are all zeros, or more than one in a hundred is a control code."""
    body = head.rstrip(b"\0")  # a power cut can leave a tail of zeros
    control_count = len(body) - len(body.translate(None, delete=_CONTROL_BYTES))
    return not body or control_count > len(body) / 100


def _guess_code_page(head: bytes) -> str:
    # Imported here, so that a plain replay starts sooner.
    from charset_normalizer import from_bytes

    guess = from_bytes(head[:_CODE_PAGE_SAMPLE_BYTES], cp_isolation=list(_CODE_PAGES)).best()
    if guess and guess.coherence:
        return guess.encoding
    return "cp1252"


class Lines:
    """A text file's lines in blocks, stripped of spaces and without the blank ones."""

    def __init__(self, path: Path, encoding: str) -> None:
        self._path = path
        self._encoding = encoding
        self.unterminated = False
        """Set just before the last block, which then holds only a line that had no ending."""

    def __iter__(self) -> Iterator[list[str]]:
        unfinished_line = ""
        with (
            open_bytes(self._path) as raw,
            io.TextIOWrapper(raw, self._encoding, errors="replace") as file,
        ):
            while block := file.read(_BLOCK_CHARACTERS):
                lines = (unfinished_line + _without_strays(block)).split("\n")
                # Only the first and last lines can reach over more than one block.
                if max(len(lines[0]), len(lines[-1])) > LONGEST_LINE_CHARACTERS:
                    raise FileError(
                        self._path, f"a line is over {LONGEST_LINE_CHARACTERS} characters long"
                    )
                unfinished_line = lines.pop()
                yield _stripped_and_not_blank(lines)
        if unfinished_line.strip():
            self.unterminated = True
            yield [unfinished_line.strip(" ")]

    def first_block(self) -> list[str]:
        return next(iter(self))


def _without_strays(text: str) -> str:
    """Return the text with invisible characters removed, and unusual forms made the usual ones."""
    if text.isascii() and "\0" not in text and "\x1a" not in text:
        return text
    return unicodedata.normalize("NFKC", text).translate(_STRAY_CHARACTERS)


def _stripped_and_not_blank(lines: list[str]) -> list[str]:
    """Strip each line of spaces, and leave out those that are then empty.

    Every line of a file passes through here, and `filter` and `map` keep the loop in C.
    """
    return list(filter(None, map(str.strip, lines, repeat(" "))))
