"""Measures the shipped model on airflow under CPAP, beside the machine's own count.

    python -m eupnea_training.evaluation.cpap FOLDER...

A folder holds WFDB records of flow, each with its machine's events in NAME_events.csv or
NAME.events.csv. A record is one session, and many are too short for a verdict. So a machine's
sessions, which are those whose names differ only in their number, are joined until they last a
full night.
"""

import json
import sys
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from eupnea.detector import Detector
from eupnea.judgement.opinions.opinion import SHORTEST_SCORED_S
from eupnea.judgement.result_kinds import kind_of_night
from eupnea.messages import Summary
from eupnea.samples import Wave, concatenate, end_of, shifted
from eupnea.sources.files import read_recording
from eupnea.sources.recording import load_samples

# A little more than a full night, as a few minutes always go unscored.
_LEAST_NIGHT_S = SHORTEST_SCORED_S + 600


class JoinedNight(NamedTuple):
    """Sessions of one machine, end to end."""

    names: list[str]
    flow: Wave
    machine_events: int


def nights_in(folder: Path) -> Iterator[JoinedNight]:
    """Yield full nights. Sessions that are left over at the end join their machine's last night."""
    for _, headers in groupby(sorted(folder.glob("*.hea")), key=_machine_of):
        nights: list[JoinedNight] = []
        for header in headers:
            session = _read_session(header)
            if nights and not _is_full(nights[-1]):
                session = _join(nights.pop(), session)
            nights.append(session)
        if len(nights) > 1 and not _is_full(nights[-1]):
            left_over = nights.pop()
            nights.append(_join(nights.pop(), left_over))
        yield from nights


def describe(night: JoinedNight) -> dict[str, Any]:
    """Score a night as a CPAP's, and give the result beside the machine's count."""
    *_, last_message = Detector(signal="flow", treated=True).stream([night.flow])
    summary = last_message.body
    assert isinstance(summary, Summary)
    hours = end_of(night.flow) / 3600
    return {
        "sessions": " ".join(night.names),
        "hours": round(hours, 1),
        "machine_per_hour": round(night.machine_events / hours, 1),
        "ahi_estimate": summary.ahi_estimate,
        "ahi_interval": summary.ahi_interval,
        "result": kind_of_night(summary),
    }


def main(folders: Sequence[Path]) -> None:
    """Print a line of JSON for each night."""
    for folder in folders:
        for night in nights_in(folder):
            print(json.dumps(describe(night)))


def _machine_of(header: Path) -> str:
    return header.stem.rstrip("0123456789")


def _read_session(header: Path) -> JoinedNight:
    flow = load_samples(read_recording(header, signal="flow"), Wave)
    (table,) = header.parent.glob(f"{header.stem}[._]events.csv")
    _header_row, *rows = table.read_text("utf-8-sig").splitlines()
    events = [row for row in rows if "pnea" in row.lower()]  # apneas and hypopneas alike
    return JoinedNight([header.stem], flow, len(events))


def _is_full(night: JoinedNight) -> bool:
    return end_of(night.flow) >= _LEAST_NIGHT_S


def _join(first: JoinedNight, second: JoinedNight) -> JoinedNight:
    flow = concatenate([first.flow, shifted(second.flow, end_of(first.flow) + 1)])
    events = first.machine_events + second.machine_events
    return JoinedNight(first.names + second.names, flow, events)


if __name__ == "__main__":
    main([Path(argument) for argument in sys.argv[1:]])
