"""Reads from a client only so much, and only while it keeps up."""

import io
import socket
import time
from typing import Any

_LARGEST_HEAD_BYTES = 1 << 16
_LARGEST_READ_BYTES = 1 << 16
_PATIENCE_S, _SLOWEST_BYTES_A_S = 30, 10_000


class _Paced(io.RawIOBase):
    """A client's bytes. They end when its allowance or our patience does, or on any fault."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection, self._patience_s = connection, float(_PATIENCE_S)
        self.allowance = _LARGEST_HEAD_BYTES

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self.allowance <= 0 or self._patience_s <= 0:
            return 0
        began_s = time.monotonic()
        try:
            count = self._connection.recv_into(buffer, min(len(buffer), self.allowance))
        except OSError:
            count = self.allowance = 0
        self.allowance -= count
        earned_s = count / _SLOWEST_BYTES_A_S - (time.monotonic() - began_s)
        self._patience_s = min(self._patience_s + earned_s, _PATIENCE_S)
        return count


class RequestLimiter(io.BufferedReader):
    """One request, as the HTTP server reads it."""

    def __init__(self, connection: socket.socket) -> None:
        super().__init__(paced := _Paced(connection))
        self._paced = paced

    def expect_body(self, length: str) -> None:
        """Allow the body that a head has announced."""
        self._paced.allowance += int(length) if length.isdecimal() and len(length) < 20 else 0

    def read(self, size: int | None = -1) -> bytes:
        """Werkzeug would discard an unread body 10 MB at a time."""
        return super().read(min(size, _LARGEST_READ_BYTES) if size else size)
