"""A belt whose samples come as lines of text."""

import os
from collections.abc import Callable

from eupnea_bridge.clock import Clock
from eupnea_bridge.drivers.open_belt import Sequencer, parse_line
from eupnea_bridge.errors import PacketError
from eupnea_bridge.readings import Link, LinkChange, Notice, RawPacket, Reading

LINE = "line"
_LONGEST_LINE = 65536


def follow_lines(
    descriptor: int,
    emit: Callable[[Reading], None],
    clock: Clock,
    *,
    rate_hz: float | None = None,
    raw: bool = False,
) -> None:
    """Returns at the end of the input."""
    sequencer, held, warned = Sequencer(), b"", False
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
            at_s = clock.steady_s()
            if raw:
                emit(RawPacket(at_s, LINE, line.encode()))
            try:
                if samples := sequencer.accept(parse_line(line, rate_hz), at_s):
                    emit(samples)
            except PacketError as error:
                if not warned:
                    emit(Notice(f"Skipping malformed lines: {error}"))
                warned = True
        if not block:
            return
