"""Tells the ways in which the store can fail apart, since each has its own remedy."""

import errno
import sqlite3
import zlib
from json import JSONDecodeError

UNREADABLE = (sqlite3.Error, zlib.error, JSONDecodeError, UnicodeDecodeError)
REPAIR = "`eupnea doctor --repair` sets it aside and salvages what can be read."


def _code_of(error: BaseException) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def is_damage(error: BaseException) -> bool:
    if not isinstance(error, sqlite3.Error):
        return isinstance(error, UNREADABLE)
    # Text that is no UTF-8, and a header of nonsense, come without a code of their own.
    spoilt = any(words in str(error) for words in ("decode to UTF-8", "unsupported file format"))
    return spoilt or _code_of(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def is_unwritable(error: BaseException) -> bool:
    if isinstance(error, OSError):
        return error.errno in (errno.EROFS, errno.EACCES, errno.EPERM)
    return _code_of(error) in (
        sqlite3.SQLITE_READONLY,
        sqlite3.SQLITE_CANTOPEN,
        sqlite3.SQLITE_PERM,
    )


def is_full(error: BaseException) -> bool:
    """A log or its index that can't grow shows as an I/O error."""
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return _code_of(error) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)


def hint_at(error: BaseException) -> str:
    if is_damage(error):
        return "The store is damaged."
    if is_unwritable(error):
        return "Is the folder read-only, or another user's?"
    return "Is the disk full?" if is_full(error) else "Is another program using it?"
