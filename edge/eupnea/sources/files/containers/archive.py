"""The files in a zip archive. Their names are only ever shown, and never used on the disk."""

import lzma
import struct
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from eupnea.errors import InputError
from eupnea.sources.files.request import HIGHEST_PACKING, LARGEST_BYTES, packed_too_well

MOST_FILES = 20_000
LARGEST_FILE_BYTES = 10**9
_END_MARK, _END_BYTES = b"PK\x05\x06", 22
_LARGEST_LISTING_BYTES = 250 * MOST_FILES
_ALWAYS_FINE_BYTES = 20 * 10**6
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, struct.error, ValueError)


@contextmanager
def opened(path: Path) -> Iterator[zipfile.ZipFile]:
    """The archive. Whatever goes wrong while it is read becomes an `InputError`."""
    try:
        _check_listing(path)
        with zipfile.ZipFile(path) as archive:
            yield archive
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path}: a damaged or cut-off zip archive") from error
    except NotImplementedError as error:
        raise InputError(f"{path}: packed in a way that can't be read; unpack it") from error


def _check_listing(path: Path) -> None:
    """Refuse too many files by the archive's last record, before their list is loaded."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - (1 << 16) - _END_BYTES, 0))
        _, mark, end = file.read().rpartition(_END_MARK)
    count, listing_bytes = struct.unpack_from("<HI", end if mark else b"", 6)
    if count > MOST_FILES or listing_bytes > _LARGEST_LISTING_BYTES:
        raise InputError(f"{path}: an archive of over {MOST_FILES:,} files")


def check_members(path: Path, members: Sequence[zipfile.ZipInfo]) -> None:
    """Refuse by the sizes that the archive states. `zipfile` never unpacks more than that."""
    total = sum(each.file_size for each in members)
    packed = min(sum(each.compress_size for each in members), path.stat().st_size)
    if any(each.flag_bits & 1 for each in members):
        raise InputError(f"{path}: the archive has a password; unpack it first")
    if any(each.file_size > LARGEST_FILE_BYTES for each in members):
        raise InputError(f"{path}: a file in it unpacks to over {LARGEST_FILE_BYTES // 10**9} GB")
    if total > LARGEST_BYTES:
        raise InputError(f"{path}: unpacks to more than {LARGEST_BYTES // 10**9} GB")
    if total > max(HIGHEST_PACKING * packed, _ALWAYS_FINE_BYTES):
        raise packed_too_well(path)
