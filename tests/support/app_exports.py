"""Writes intervals and waves as each app does."""

import struct
from datetime import UTC, datetime, timedelta

import numpy as np
from fitdecode.utils import compute_crc

START = datetime(2026, 1, 17, 23, 58, 30)


def _rows(header, row, ms, *, ending="\n"):
    ends = np.cumsum(ms).tolist()
    moments = [START + timedelta(milliseconds=end) for end in ends]
    lines = [row(*each) for each in zip(ms, ends, moments, strict=True)]
    return ending.join([*header, *lines, ""]).encode()


def _unix(moment):
    return round(moment.replace(tzinfo=UTC).timestamp() * 1000)


def _iso(moment):
    return moment.isoformat(timespec="milliseconds")


def _fit(ms):
    padded = [*ms, *[0xFFFF] * (-len(ms) % 5)]
    body = struct.pack("<BBBHBBBB", 0x40, 0, 0, 78, 1, 0, 10, 0x84)
    body += b"".join(struct.pack("<B5H", 0, *padded[at : at + 5]) for at in range(0, len(ms), 5))
    content = struct.pack("<BBHI4s", 12, 16, 2000, len(body), b".FIT") + body
    return content + struct.pack("<H", compute_crc(content))


INTERVAL_WRITERS = {
    "plain.txt": lambda ms: _rows([], lambda rr, *_: f"{rr}", ms),
    "seconds.txt": lambda ms: _rows(["# RR"], lambda rr, *_: f"{rr / 1000:.3f}", ms),
    "kubios.txt": lambda ms: _rows([], lambda rr, end, _: f"{end / 1000:.3f}\t{rr / 1000:.3f}", ms),
    "kubios-ms.csv": lambda ms: _rows([], lambda rr, end, _: f"{end},{rr}", ms),
    "2026-01-17 23-58-30.txt": lambda ms: _rows([], lambda rr, *_: f"{rr}", ms).strip(),
    "logger.csv": lambda ms: _rows(
        ["timestamp, rr, since_start ", ""], lambda rr, end, at: f"{_unix(at)},{rr},{end + 900}", ms
    ),
    "logger-dates.csv": lambda ms: _rows(
        ["date, rr, since start"], lambda rr, end, at: f"{at:%F %T} +0000, {rr}, {end}", ms
    ),
    "polar_RR.txt": lambda ms: _rows(
        ["Phone timestamp;RR-interval [ms]"], lambda rr, _, at: f"{_iso(at)};{rr}", ms
    ),
    "polar_times_RR.txt": lambda ms: _rows(
        ["Phone timestamp;RR-interval [ms]"], lambda rr, _, at: f"{at:%T.%f};{rr}", ms
    ),
    "polar_PPI.txt": lambda ms: _rows(
        [
            "Phone Data RX timestamp;PP-interval [ms];error estimate [ms];"
            "blocker;contact;contact;hr [bpm]"
        ],
        lambda rr, _, at: f"{_iso(at)};{rr};10;0;1;1;60",
        ms,
    ),
    "flow.CSV": lambda ms: _rows(["duration,offline"], lambda rr, *_: f"{rr},false", ms),
    "night.hrm": lambda ms: _rows(
        ["[Params]", "Date=20260117", "StartTime=23:58:30.0", "Interval=238", "", "[HRData]"],
        lambda rr, *_: f"{rr}",
        ms,
    ),
    "mmash.csv": lambda ms: _rows(
        [",ibi_s,day,time"], lambda rr, end, at: f"{end},{rr / 1000},{at.day - 16},{at:%T}", ms
    ),
    "table.csv": lambda ms: _rows(
        ["Time,Heart rate (bpm),RR (ms),Note"], lambda rr, _, at: f"{at:%F %T},61,{rr},ok", ms
    ),
    "watch.fit": _fit,
}

WAVE_WRITERS = {
    "belt.csv": ("belt", 10, "time,value", lambda s, x: f"{s:.1f},{x:.3f}"),
    "script.csv": ("belt", 10, "", lambda s, x: f"{1.77e9 + s:.2f},{x:.3f}"),
    "vernier.csv": (
        "belt",
        20,
        '"Data Set 1:Time(s)","Data Set 1:Force(N)","Data Set 1:Respiration Rate(bpm)"',
        lambda s, x: f"{s:.2f},{x:.3f},",
    ),
    "polar_ECG.txt": (
        "ecg",
        125,
        "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]",
        lambda s, x: (
            f"{_iso(START + timedelta(seconds=s))};{round(s * 1e9) + 6 * 10**17};"
            f"{s * 1e3:.6E};{x:.3f}"
        ),
    ),
    "movesense.csv": (
        "ecg",
        125,
        "Timestamp,Count",
        lambda s, x: f"{round(s * 1000) + 4000},{x:.3f}",
    ),
}


def wave_file(name, values):
    _, rate_hz, header, row = WAVE_WRITERS[name]
    lines = [row(index / rate_hz, value) for index, value in enumerate(values)]
    return "\n".join([header, *lines, ""]).lstrip().encode()
