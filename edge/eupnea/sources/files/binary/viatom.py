"""The binary files of Viatom and Wellue oximeters: the O2Ring family, and the O2Ring-S."""

import struct
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from eupnea.samples import Oximetry
from eupnea.sources.files.oxygen_readings import oxygen_recording
from eupnea.sources.files.request import Request
from eupnea.sources.files.times.timestamps import stamp_in_name
from eupnea.sources.recording import Recording

_HEADER = struct.Struct("<BBH5BIH25x")
_RECORD = np.dtype([("percent", "u1"), ("pulse", "<u2"), ("motion", "u1"), ("alarms", "u1")])
_STEPS_S = (1, 2, 4)
_S_HEADER = bytes.fromhex("01 03 00 00 00 00 00 00 04 00")
_S_TRAILER = struct.Struct("<4x4sI4xB31x")
_S_MARK = bytes.fromhex("48 12 5a da")


def recognises(head: bytes) -> bool:
    if head.startswith(_S_HEADER):
        return True
    if len(head) < _HEADER.size:
        return False
    version, mode, year, month, day, *_ = _HEADER.unpack_from(head)
    return version in (3, 5) and mode < 8 and 2000 <= year < 2100 and month <= 12 and day <= 31


def read(path: Path, request: Request) -> Recording:
    content = path.read_bytes()
    if content.startswith(_S_HEADER):
        return _read_ring_s(path, content, request.name_of(path))
    return _read_ring(path, content)


def _read_ring(path: Path, content: bytes) -> Recording:
    _, _, *clock, size, seconds = _HEADER.unpack_from(content)
    count, stated = ((n - _HEADER.size) // _RECORD.itemsize for n in (len(content), size))
    rows = np.frombuffer(content, _RECORD, count, _HEADER.size)
    notes: tuple[str, ...] = ()
    if count < stated:
        notes = (f"warning: truncated; read {count} of {stated} stated samples",)
    # Some files hold each sample twice, and count it once.
    exact_s = seconds / max(count, stated, 1) or 4
    step_s = min(_STEPS_S, key=lambda each: abs(each - exact_s))
    try:
        start = datetime(*clock)
    except ValueError:
        start = None
    return oxygen_recording(
        path,
        Oximetry.from_step(rows["percent"], step_s, pulse_bpm=rows["pulse"]),
        format="Viatom binary",
        duration_s=count * step_s,
        start=start,
        notes=(f"every {step_s} s", *notes),
    )


def _read_ring_s(path: Path, content: bytes, name: str) -> Recording:
    body, start, step_s = content[len(_S_HEADER) :], stamp_in_name(name), 1
    note = "unfinished, so a step of 1 s is assumed"
    mark, local_s, stated_s = _S_TRAILER.unpack(body[-_S_TRAILER.size :].rjust(_S_TRAILER.size))
    if mark == _S_MARK:
        body, step_s = body[: -_S_TRAILER.size], stated_s if stated_s in _STEPS_S else 1
        note = f"every {step_s} s"
        if not start and local_s:
            start = datetime(1970, 1, 1) + timedelta(seconds=local_s)
    rows = np.frombuffer(body, np.uint8, len(body) // 3 * 3).reshape(-1, 3)
    return oxygen_recording(
        path,
        Oximetry.from_step(rows[:, 0], step_s, pulse_bpm=rows[:, 1]),
        format="O2Ring-S binary",
        duration_s=len(rows) * step_s,
        start=start,
        notes=(note,),
    )
