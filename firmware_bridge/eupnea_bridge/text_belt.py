"""Reads a belt whose samples come as lines of text, as from a serial port or a pipe."""

import os
from collections.abc import Callable, Iterator

from eupnea_bridge.clock import Clock
from eupnea_bridge.drivers.open_belt import LINE_SOURCE, OpenBelt
from eupnea_bridge.errors import PacketError
from eupnea_bridge.readings import Link, LinkChange, Notice, RawPacket, Reading

_LONGEST_LINE_BYTES = 65536


def follow_lines(
    descriptor: int,
    emit: Callable[[Reading], None],
    clock: Clock,
    *,
    rate_hz: float | None = None,
    raw: bool = False,
) -> None:
    """Emit the samples in a file's lines as they come, until the file ends.

    `rate_hz` is for lines that hold only samples. With `raw`, each line is emitted undecoded too.
    """
    belt = OpenBelt(rate_hz)
    has_reported_malformed = False
    emit(LinkChange(Link.CONNECTED))
    for lines in _read_lines_in_batches(descriptor, emit):
        for line in lines:
            text = line.decode("utf-8-sig", "replace").strip()
            if not text or text.startswith("#"):
                continue
            packet = RawPacket(clock.steady_s(), LINE_SOURCE, text.encode())
            if raw:
                emit(packet)
            try:
                samples = belt.decode(packet)
                if samples:
                    emit(samples)
            except PacketError as error:
                if not has_reported_malformed:
                    emit(Notice(f"Skipping malformed lines: {error}"))
                has_reported_malformed = True


def _read_lines_in_batches(
    descriptor: int, emit: Callable[[Reading], None]
) -> Iterator[list[bytes]]:
    """Yield the lines that each read completes. A failed read is reported, and ends the file."""
    unfinished_line = b""
    while True:
        # Unbuffered: a thread blocked in a buffered read would hold up the interpreter's exit.
        try:
            block = os.read(descriptor, _LONGEST_LINE_BYTES)
        except OSError as error:  # a serial port that was unplugged
            emit(Notice(f"The input broke off: {error.strerror}"))
            block = b""
        if not block:
            yield [unfinished_line]
            return
        text = (unfinished_line + block).replace(b"\r", b"\n")
        *lines, unfinished_line = text.split(b"\n")
        unfinished_line = unfinished_line[-_LONGEST_LINE_BYTES:]
        yield lines
