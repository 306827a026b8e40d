"""Writes intervals and waves as each app does."""

import struct
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from fitdecode.utils import compute_crc

from tests.support.streams import simulated

START = datetime(2026, 1, 17, 23, 58, 30)
_FIT_INTERVALS_A_MESSAGE = 5
_FIT_NO_VALUE = 0xFFFF


class Beat(NamedTuple):
    """One interval, and when it ends."""

    ms: int
    since_start_ms: int

    @property
    def seconds(self):
        return self.ms / 1000

    @property
    def at(self):
        return START + timedelta(milliseconds=self.since_start_ms)


def _table(header_lines, row_of):
    """Return a writer, which turns intervals in ms into a file's bytes: a row for each `Beat`."""

    def write(intervals_ms):
        lines = list(header_lines)
        for ms, since_start_ms in zip(intervals_ms, accumulate(intervals_ms), strict=True):
            lines.append(row_of(Beat(ms, since_start_ms)))
        return "".join(f"{line}\n" for line in lines).encode()

    return write


_plain = _table([], lambda beat: f"{beat.ms}")


def _without_last_newline(intervals_ms):
    return _plain(intervals_ms).strip()


def _unix_ms(moment):
    return round(moment.replace(tzinfo=UTC).timestamp() * 1000)


def _iso(moment):
    return moment.isoformat(timespec="milliseconds")


def _fit(intervals_ms):
    """Return a FIT file of `hrv` messages."""
    # Message 78 is `hrv`. Its one field has the number 0, and is 10 bytes of uint16.
    body = struct.pack("<BBBHBBBB", 0x40, 0, 0, 78, 1, 0, 10, 0x84)
    for first in range(0, len(intervals_ms), _FIT_INTERVALS_A_MESSAGE):
        values = list(intervals_ms[first : first + _FIT_INTERVALS_A_MESSAGE])
        values += [_FIT_NO_VALUE] * (_FIT_INTERVALS_A_MESSAGE - len(values))
        body += struct.pack("<B5H", 0, *values)
    content = struct.pack("<BBHI4s", 12, 16, 2000, len(body), b".FIT") + body
    return content + struct.pack("<H", compute_crc(content))


# By the name of the file, which some readers go by.
INTERVAL_WRITERS = {
    "plain.txt": _plain,
    "seconds.txt": _table(["# RR"], lambda beat: f"{beat.seconds:.3f}"),
    "kubios.txt": _table([], lambda beat: f"{beat.since_start_ms / 1000:.3f}\t{beat.seconds:.3f}"),
    "kubios-ms.csv": _table([], lambda beat: f"{beat.since_start_ms},{beat.ms}"),
    "2026-01-17 23-58-30.txt": _without_last_newline,
    "logger.csv": _table(
        ["timestamp, rr, since_start ", ""],
        lambda beat: f"{_unix_ms(beat.at)},{beat.ms},{beat.since_start_ms + 900}",
    ),
    "logger-dates.csv": _table(
        ["date, rr, since start"],
        lambda beat: f"{beat.at:%F %T} +0000, {beat.ms}, {beat.since_start_ms}",
    ),
    "polar_RR.txt": _table(
        ["Phone timestamp;RR-interval [ms]"], lambda beat: f"{_iso(beat.at)};{beat.ms}"
    ),
    "polar_times_RR.txt": _table(
        ["Phone timestamp;RR-interval [ms]"], lambda beat: f"{beat.at:%T.%f};{beat.ms}"
    ),
    "polar_PPI.txt": _table(
        [
            "Phone Data RX timestamp;PP-interval [ms];error estimate [ms];"
            "blocker;contact;contact;hr [bpm]"
        ],
        lambda beat: f"{_iso(beat.at)};{beat.ms};10;0;1;1;60",
    ),
    "flow.CSV": _table(["duration,offline"], lambda beat: f"{beat.ms},false"),
    "night.hrm": _table(
        ["[Params]", "Date=20260117", "StartTime=23:58:30.0", "Interval=238", "", "[HRData]"],
        lambda beat: f"{beat.ms}",
    ),
    "mmash.csv": _table(
        [",ibi_s,day,time"],
        lambda beat: (
            f"{beat.since_start_ms},{beat.seconds},{beat.at.day - START.day + 1},{beat.at:%T}"
        ),
    ),
    "table.csv": _table(
        ["Time,Heart rate (bpm),RR (ms),Note"], lambda beat: f"{beat.at:%F %T},61,{beat.ms},ok"
    ),
    "watch.fit": _fit,
}


class WaveLayout(NamedTuple):
    """How an app writes a wave. `row_of` takes a sample's time in seconds and its value."""

    signal: str
    rate_hz: int
    header: str
    row_of: Callable[[float, float], str]


def _polar_ecg_row(time_s, value):
    phone_time = _iso(START + timedelta(seconds=time_s))
    sensor_ns = round(time_s * 1e9) + 6 * 10**17
    return f"{phone_time};{sensor_ns};{time_s * 1e3:.6E};{value:.3f}"


WAVE_WRITERS = {
    "belt.csv": WaveLayout(
        "belt", 10, "time,value", lambda time_s, value: f"{time_s:.1f},{value:.3f}"
    ),
    "script.csv": WaveLayout(
        "belt", 10, "", lambda time_s, value: f"{1.77e9 + time_s:.2f},{value:.3f}"
    ),
    "vernier.csv": WaveLayout(
        "belt",
        20,
        '"Data Set 1:Time(s)","Data Set 1:Force(N)","Data Set 1:Respiration Rate(bpm)"',
        lambda time_s, value: f"{time_s:.2f},{value:.3f},",
    ),
    "polar_ECG.txt": WaveLayout(
        "ecg", 125, "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]", _polar_ecg_row
    ),
    "movesense.csv": WaveLayout(
        "ecg",
        125,
        "Timestamp,Count",
        lambda time_s, value: f"{round(time_s * 1000) + 4000},{value:.3f}",
    ),
}


def wave_file(name, values):
    """Return the bytes of a file of these samples, in the layout of that name."""
    layout = WAVE_WRITERS[name]
    lines = [layout.header] if layout.header else []
    for index, value in enumerate(values):
        lines.append(layout.row_of(index / layout.rate_hz, value))
    return "".join(f"{line}\n" for line in lines).encode()


MS = np.round(simulated(hours=0.5).intervals_s[-300:] * 1100).astype(int).tolist()
VALUES = np.round(np.sin(np.arange(900) / 7) - 0.3, 3)
# By its name, each text file of those intervals or that wave, as its app writes it.
CLEAN = {name: write(MS) for name, write in INTERVAL_WRITERS.items() if name != "watch.fit"}
CLEAN |= {name: wave_file(name, VALUES) for name in WAVE_WRITERS}
