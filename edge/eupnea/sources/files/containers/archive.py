"""Opens zip archives, and refuses those that are damaged or would unpack to too much.

The names of an archive's files are only ever shown, and never used on the disk.
"""

import lzma
import struct
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from eupnea.errors import FileError
from eupnea.sources.files.request import HIGHEST_COMPRESSION_RATIO, LARGEST_BYTES, packed_too_well

MOST_FILES = 20_000
LARGEST_FILE_BYTES = 10**9
_LARGEST_LISTING_BYTES = 250 * MOST_FILES
# Up to this size, an archive may pack as well as it likes.
_ALWAYS_FINE_BYTES = 20 * 10**6

# An archive ends with a record that sums up its list of files, and then perhaps with a comment.
_END_RECORD_MARK = b"PK\x05\x06"
_END_RECORD_BYTES = 22
_LONGEST_COMMENT_BYTES = 2**16
# After the mark: 6 bytes about disks, the number of files, and the size of their list.
_END_RECORD_TOTALS = struct.Struct("<6xHI")
_ENCRYPTED_FLAG = 0x1

_DAMAGE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    struct.error,
    ValueError,
)


@contextmanager
def open_archive(path: Path) -> Iterator[zipfile.ZipFile]:
    """Open a zip archive. Damage that shows while it is open becomes an `InputError`."""
    try:
        _check_file_count(path)
        with zipfile.ZipFile(path) as archive:
            yield archive
    except _DAMAGE_ERRORS as error:
        raise FileError(path, "a damaged or cut-off zip archive") from error
    except NotImplementedError as error:
        raise FileError(path, "packed in a way that can't be read; unpack it") from error


def _check_file_count(path: Path) -> None:
    """Refuse too many files by the archive's end record, before `zipfile` loads their list."""
    tail_start = max(path.stat().st_size - _LONGEST_COMMENT_BYTES - _END_RECORD_BYTES, 0)
    with path.open("rb") as file:
        file.seek(tail_start)
        tail = file.read()
    _, mark, end_record = tail.rpartition(_END_RECORD_MARK)
    if not mark:
        raise zipfile.BadZipFile("no end record")
    file_count, listing_bytes = _END_RECORD_TOTALS.unpack_from(end_record)
    if file_count > MOST_FILES or listing_bytes > _LARGEST_LISTING_BYTES:
        raise FileError(path, f"an archive of over {MOST_FILES:,} files")


def check_members(path: Path, members: Sequence[zipfile.ZipInfo]) -> None:
    """Refuse an archive whose files have a password, or would unpack to too much.

    The sizes that the archive states will do, since `zipfile` never unpacks more than those.
    """
    unpacked_bytes = sum(member.file_size for member in members)
    stated_packed_bytes = sum(member.compress_size for member in members)
    packed_bytes = min(stated_packed_bytes, path.stat().st_size)
    if any(member.flag_bits & _ENCRYPTED_FLAG for member in members):
        raise FileError(path, "the archive has a password; unpack it first")
    if any(member.file_size > LARGEST_FILE_BYTES for member in members):
        raise FileError(path, f"a file in it unpacks to over {LARGEST_FILE_BYTES // 10**9} GB")
    if unpacked_bytes > LARGEST_BYTES:
        raise FileError(path, f"unpacks to more than {LARGEST_BYTES // 10**9} GB")
    if unpacked_bytes > max(HIGHEST_COMPRESSION_RATIO * packed_bytes, _ALWAYS_FINE_BYTES):
        raise packed_too_well(path)
