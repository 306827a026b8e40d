"""Scored events with their times: EDF+ annotations, UCDDB's lists and NSRR's XML."""

import csv
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from eupnea.errors import InputError
from eupnea.samples import Floats
from eupnea.scoring.breathing.events import SHORTEST_S
from eupnea.scoring.breathing.scorer import APNEA_NEEDED_S


@dataclass(frozen=True)
class ScoredEvent:
    onset_s: float
    duration_s: float
    kind: str
    """`obstructive`, `central`, `mixed`, `hypopnea`, `rera` or `arousal`."""

    @property
    def end_s(self) -> float:
        return self.onset_s + self.duration_s


@dataclass(frozen=True)
class Scoring:
    events: list[ScoredEvent]
    asleep: Floats
    """By 30 s epoch; empty without stages."""
    arousals: list[ScoredEvent] = field(default_factory=list)


def counted(events: Iterable[ScoredEvent]) -> list[ScoredEvent]:
    """Those that an AHI counts."""
    return [event for event in events if event.kind != "rera"]


def per_second(events: Iterable[ScoredEvent], seconds: int) -> Floats:
    track = np.zeros(seconds)
    for event in events:
        track[max(round(event.onset_s), 0) : max(round(event.end_s), 0)] = 1
    return track


def per_minute(events: Iterable[ScoredEvent], minutes: int) -> Floats:
    seconds = per_second(counted(events), minutes * 60).reshape(-1, 60).sum(axis=1)
    return np.asarray(seconds >= APNEA_NEEDED_S, float)


def _kind_of(text: str) -> str | None:
    text = text.lower()
    if re.search(r"hypopn|^hyp-", text):
        return "hypopnea"
    if re.search(r"\brera\b|effort.related", text):
        return "rera"
    if not re.search(r"apno?ea|apno[eé]", text):
        return None
    if re.search(r"central|zentral|-c$", text):
        return "central"
    return "mixed" if re.search(r"mixed|gemischt|-m$", text) else "obstructive"


def from_annotations(annotations: Iterable[tuple[float, float, str]]) -> Scoring:
    events, arousals = [], []
    stages: dict[int, float] = {}
    for onset_s, duration_s, text in annotations:
        if duration_s > 0 and (kind := _kind_of(text)):
            events.append(ScoredEvent(onset_s, duration_s, kind))
        elif duration_s > 0 and "arousal" in text.lower():
            arousals.append(ScoredEvent(onset_s, duration_s, "arousal"))
        elif stage := re.match(r"(?:sleep.)?stage.(w|r|n?[1-4])|(wake)|rem sleep", text.lower()):
            awake = stage[1] == "w" or stage[2]
            first = round(onset_s / 30)
            epochs = range(first, first + min(max(round(duration_s / 30), 1), 2880))
            stages |= dict.fromkeys(epochs, 0.0 if awake else 1.0)
    asleep = np.array([stages.get(epoch, np.nan) for epoch in range(max(stages, default=-1) + 1)])
    return Scoring(sorted(events, key=lambda event: event.onset_s), asleep, arousals)


def read_table(path: Path) -> Scoring:
    """Rows of `onset_s,duration_s,type`, under a header. A CPAP gives a hypopnea no length."""
    try:
        rows = list(csv.reader(path.read_text("utf-8-sig").splitlines()))[1:]
        return from_annotations(
            [(float(row[0]), float(row[1] or 0) or SHORTEST_S, row[2]) for row in rows if row]
        )
    except (ValueError, IndexError, csv.Error) as error:
        raise InputError(f"{path}: each row must be onset_s,duration_s,type") from error


def read_edf_annotations(path: Path) -> Scoring:
    import edfio

    try:
        annotations = edfio.read_edf(path, lazy_load_data=True).annotations
    except (ValueError, IndexError) as error:
        raise InputError(f"{path}: can't read its annotations: {error}") from error
    return from_annotations((each.onset, each.duration or 0, each.text) for each in annotations)


def read_nsrr(path: Path) -> Scoring:
    """NSRR's own XML, or the Profusion XML published beside it."""
    try:
        root = ElementTree.parse(path).getroot()
        stages = [
            (30.0 * index, 30.0, "stage w" if stage.text == "0" else "stage 2")
            for index, stage in enumerate(root.iter("SleepStage"))
        ]
        return from_annotations(
            stages
            + [
                (
                    float(event.findtext("Start", "")),
                    float(event.findtext("Duration", "")),
                    event.findtext("EventConcept") or event.findtext("Name") or "",
                )
                for event in root.iter("ScoredEvent")
            ]
        )
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{path}: not NSRR event XML: {error}") from error


def read_ucddb(path: Path, start_clock_s: float | None = None) -> Scoring:
    """The list has clock times. Without the recording's start they count from the first event."""
    rows = re.findall(
        r"^(\d\d):(\d\d):(\d\d) +((?:APNEA|HYP)-[OCM]) +(?:PB|CS)? *(\d+)",
        path.read_text(encoding="latin-1"),
        re.MULTILINE,
    )
    annotations = []
    for hours, minutes, seconds, kind, duration in rows:
        clock_s = int(hours) * 3600 + int(minutes) * 60 + int(seconds)
        start_clock_s = clock_s if start_clock_s is None else start_clock_s
        annotations.append(((clock_s - start_clock_s) % 86400, float(duration), kind))
    stage_file = path.with_name(path.name.replace("_respevt", "_stage"))
    stages = np.loadtxt(stage_file, ndmin=1) if stage_file.exists() else np.empty(0)
    asleep = np.where(stages > 5, np.nan, stages > 0)
    return Scoring(from_annotations(annotations).events, asleep)
