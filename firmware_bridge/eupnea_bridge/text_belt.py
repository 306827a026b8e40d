"""A belt whose samples come as lines of text."""

import os
from collections.abc import Callable

from eupnea_bridge.clock import Clock
from eupnea_bridge.drivers.open_belt import LINE, OpenBelt
from eupnea_bridge.errors import PacketError
from eupnea_bridge.readings import Link, LinkChange, Notice, RawPacket, Reading

_LONGEST_LINE = 65536


def follow_lines(
    descriptor: int,
    emit: Callable[[Reading], None],
    clock: Clock,
    *,
    rate_hz: float | None = None,
    raw: bool = False,
) -> None:
    """Emits the samples in a file's lines, until its end."""
    belt, held, warned = OpenBelt(rate_hz), b"", False
    emit(LinkChange(Link.CONNECTED))
    while True:
        # Unbuffered: a thread blocked in a buffered read would hold up the interpreter's exit.
        try:
            block = os.read(descriptor, _LONGEST_LINE)
        except OSError as error:  # a serial port that was unplugged
            emit(Notice(f"The input broke off: {error.strerror}"))
            block = b""
        *lines, held = (held + (block or b"\n")).replace(b"\r", b"\n").split(b"\n")
        held = held[-_LONGEST_LINE:]
        for line in (each.decode("utf-8-sig", "replace").strip() for each in lines):
            if not line or line.startswith("#"):
                continue
            packet = RawPacket(clock.steady_s(), LINE, line.encode())
            if raw:
                emit(packet)
            try:
                if samples := belt.decode(packet):
                    emit(samples)
            except PacketError as error:
                if not warned:
                    emit(Notice(f"Skipping malformed lines: {error}"))
                warned = True
        if not block:
            return
