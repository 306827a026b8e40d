"""Tells apart the ways in which the store can fail, since each has its own remedy."""

import errno
import sqlite3
import zlib
from json import JSONDecodeError

READ_ERRORS = (sqlite3.Error, zlib.error, JSONDecodeError, UnicodeDecodeError)
"""What reading a row can raise: in SQLite, or in decoding the samples or the message in it."""
REPAIR_ADVICE = "`eupnea doctor --repair` sets it aside and salvages what can be read."

# Text that is not UTF-8, and a header of nonsense, come without an error code of their own.
_WORDS_FOR_DAMAGE = ("decode to UTF-8", "unsupported file format")


def _primary_code(error: BaseException) -> int:
    """Return SQLite's primary result code, the low byte of its extended one; 0 if there is none."""
    extended_code = int(getattr(error, "sqlite_errorcode", 0))
    return extended_code & 0xFF


def is_damage(error: BaseException) -> bool:
    """Return whether the error means that the file's contents make no sense."""
    if not isinstance(error, sqlite3.Error):
        return isinstance(error, READ_ERRORS)
    if any(words in str(error) for words in _WORDS_FOR_DAMAGE):
        return True
    return _primary_code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def is_unwritable(error: BaseException) -> bool:
    """Return whether the error means that the folder is read-only, or not ours to write in."""
    if isinstance(error, OSError):
        return error.errno in (errno.EROFS, errno.EACCES, errno.EPERM)
    return _primary_code(error) in (
        sqlite3.SQLITE_READONLY,
        sqlite3.SQLITE_CANTOPEN,
        sqlite3.SQLITE_PERM,
    )


def is_full(error: BaseException) -> bool:
    """Return whether the error may mean that the disk has no room left."""
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    # A write-ahead log, or its index, that can't grow shows as an I/O error.
    return _primary_code(error) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)


def hint_at(error: BaseException) -> str:
    """Return a sentence that points the user to the likely cause of the error."""
    if is_damage(error):
        return "The store is damaged."
    if is_unwritable(error):
        return "Is the folder read-only, or another user's?"
    if is_full(error):
        return "Is the disk full?"
    return "Is another program using it?"
