"""Tells systemd that a run is ready, and that it is still alive."""

import os
import socket
from contextlib import suppress


def notify(state: str) -> None:
    """Send a line such as `READY=1` to systemd, if it started this process.

    This never blocks, and a failure to send is ignored.
    """
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):  # an abstract socket, whose real name starts with a zero byte
        address = "\0" + address[1:]
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as connection:
        connection.setblocking(False)
        connection.sendto(state.encode(), address)


def is_service() -> bool:
    """Return whether this process runs as a systemd service of `Type=notify`."""
    return bool(os.environ.get("NOTIFY_SOCKET"))
