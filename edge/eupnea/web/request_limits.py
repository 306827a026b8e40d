"""Reads from a client only so much, and only while it keeps up."""

import io
import socket
import time
from typing import Any

_LARGEST_HEAD_BYTES = 64 * 1024
"""The most that a request may send until its headers have announced a body."""
_LARGEST_READ_BYTES = 64 * 1024
_MOST_LENGTH_DIGITS = 19
_PATIENCE_S = 30
_SLOWEST_BYTES_PER_S = 10_000


class _LimitedSocketReader(io.RawIOBase):
    """A client's bytes, which end early if it sends too much, is too slow, or its socket fails.

    Patience is a budget of time. Waiting for the client spends it, and every byte that arrives
    earns some back, up to the full amount. So it runs out once the client has fallen `_PATIENCE_S`
    behind the slowest rate that is allowed.
    """

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._patience_left_s = float(_PATIENCE_S)
        self.allowed_bytes = _LARGEST_HEAD_BYTES
        """How much more the client may send."""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        """Receive into the buffer and return the number of bytes, where 0 means the end."""
        if self.allowed_bytes <= 0 or self._patience_left_s <= 0:
            return 0
        began_s = time.monotonic()
        try:
            most_bytes = min(len(buffer), self.allowed_bytes)
            received_bytes = self._connection.recv_into(buffer, most_bytes)
        except OSError:
            received_bytes = 0
            self.allowed_bytes = 0
        self.allowed_bytes -= received_bytes

        waited_s = time.monotonic() - began_s
        gained_s = received_bytes / _SLOWEST_BYTES_PER_S - waited_s
        self._patience_left_s = min(self._patience_left_s + gained_s, _PATIENCE_S)
        return received_bytes


class RequestLimiter(io.BufferedReader):
    """The file from which the HTTP server reads a request, with limits on its size and pace."""

    def __init__(self, connection: socket.socket) -> None:
        socket_reader = _LimitedSocketReader(connection)
        super().__init__(socket_reader)
        self._socket_reader = socket_reader

    def expect_body(self, content_length: str) -> None:
        """Allow as many more bytes as the Content-Length header says, if it is a sound number."""
        if content_length.isdecimal() and len(content_length) <= _MOST_LENGTH_DIGITS:
            self._socket_reader.allowed_bytes += int(content_length)

    def read(self, size: int | None = -1) -> bytes:
        """Read, cutting a large `size` down. Werkzeug discards an unread body 10 MB at a time."""
        if size is not None and size > _LARGEST_READ_BYTES:
            size = _LARGEST_READ_BYTES
        return super().read(size)
