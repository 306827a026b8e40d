"""Events as a sleep laboratory scored them, with their times.

They are read from plain tables, EDF+ annotations, UCDDB's lists and NSRR's XML.
"""

import csv
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import edfio
import numpy as np

from eupnea.errors import InputError
from eupnea.samples import Floats
from eupnea.scoring.breathing.events import SHORTEST_S
from eupnea.scoring.breathing.scorer import APNEA_NEEDED_S

EPOCH_S = 30
_DAY_S = 86_400
_MOST_EPOCHS_OF_A_STAGE = _DAY_S // EPOCH_S

# How annotations name events, in lower case. UCDDB writes HYP-C, APNEA-O, APNEA-M and so on.
_HYPOPNEA = re.compile(r"hypopn|^hyp-")
_RERA = re.compile(r"\brera\b|effort.related")  # a respiratory-effort-related arousal
_APNEA = re.compile(r"apno?ea|apno[eé]")  # apnea, apnoea, and the German Apnoe
_CENTRAL = re.compile(r"central|zentral|-c$")
_MIXED = re.compile(r"mixed|gemischt|-m$")
# How they name stages, as in "sleep stage w", "stage n2", "stage 3 sleep" and "rem sleep".
_WAKE_STAGE = re.compile(r"(?:sleep.)?stage.w|wake")
_SLEEP_STAGE = re.compile(r"(?:sleep.)?stage.(?:r|n?[1-4])|rem sleep")

_UCDDB_EVENT = re.compile(
    r"^(\d\d):(\d\d):(\d\d) +"  # the time of day
    r"((?:APNEA|HYP)-[OCM]) +"  # the type: obstructive, central or mixed
    r"(?:PB|CS)? *"  # a mark of periodic or Cheyne-Stokes breathing
    r"(\d+)",  # the length in seconds
    re.MULTILINE,
)
_UCDDB_WAKE = 0
_UCDDB_LAST_SLEEP_STAGE = 5


class Annotation(NamedTuple):
    """A span of a recording, with whatever the scorer's software called it."""

    onset_s: float
    duration_s: float
    text: str


@dataclass(frozen=True)
class ScoredEvent:
    """A breathing event or an arousal that is known to be there: scored, or simulated."""

    onset_s: float
    duration_s: float
    kind: str
    """`obstructive`, `central`, `mixed`, `hypopnea`, `rera` or `arousal`."""

    @property
    def end_s(self) -> float:
        return self.onset_s + self.duration_s


@dataclass(frozen=True)
class Scoring:
    """All that was scored in one night: breathing events, sleep and arousals."""

    events: list[ScoredEvent]
    asleep: Floats
    """By 30 s epoch: 1 asleep, 0 awake, NaN unknown. Empty without stages."""
    arousals: list[ScoredEvent] = field(default_factory=list)


def counted_in_ahi(events: Iterable[ScoredEvent]) -> list[ScoredEvent]:
    """The apneas and hypopneas, without the effort-related arousals."""
    return [event for event in events if event.kind != "rera"]


def per_second(events: Iterable[ScoredEvent], seconds: int) -> Floats:
    """A label for each second: 1 within any of the events, else 0."""
    labels = np.zeros(seconds)
    for event in events:
        labels[max(round(event.onset_s), 0) : max(round(event.end_s), 0)] = 1
    return labels


def per_minute(events: Iterable[ScoredEvent], minutes: int) -> Floats:
    """A label for each minute: 1 if it holds enough seconds of apnea or hypopnea, else 0."""
    event_s = per_second(counted_in_ahi(events), minutes * 60).reshape(-1, 60).sum(axis=1)
    return np.asarray(event_s >= APNEA_NEEDED_S, float)


def from_annotations(annotations: Iterable[Annotation]) -> Scoring:
    """Sort annotations into breathing events, arousals and stages by their text; drop the rest."""
    events = []
    arousals = []
    asleep_by_epoch: dict[int, float] = {}
    for annotation in annotations:
        onset_s, duration_s, text = annotation
        text = text.lower()
        kind = _breathing_event_named(text)
        if duration_s > 0 and kind:
            events.append(ScoredEvent(onset_s, duration_s, kind))
        elif duration_s > 0 and "arousal" in text:
            arousals.append(ScoredEvent(onset_s, duration_s, "arousal"))
        elif _WAKE_STAGE.match(text):
            asleep_by_epoch |= dict.fromkeys(_epochs_of(annotation), 0.0)
        elif _SLEEP_STAGE.match(text):
            asleep_by_epoch |= dict.fromkeys(_epochs_of(annotation), 1.0)
    epochs = max(asleep_by_epoch, default=-1) + 1
    asleep = np.array([asleep_by_epoch.get(epoch, np.nan) for epoch in range(epochs)])
    return Scoring(sorted(events, key=lambda event: event.onset_s), asleep, arousals)


def _breathing_event_named(text: str) -> str | None:
    """The kind of event that a lower-case text names. An apnea of no stated type is obstructive."""
    if _HYPOPNEA.search(text):
        return "hypopnea"
    if _RERA.search(text):
        return "rera"
    if not _APNEA.search(text):
        return None
    if _CENTRAL.search(text):
        return "central"
    if _MIXED.search(text):
        return "mixed"
    return "obstructive"


def _epochs_of(stage: Annotation) -> range:
    """The epochs that a stage covers: at least one, and at most a day's."""
    first = round(stage.onset_s / EPOCH_S)
    count = min(max(round(stage.duration_s / EPOCH_S), 1), _MOST_EPOCHS_OF_A_STAGE)
    return range(first, first + count)


def read_table(path: Path) -> Scoring:
    """Read rows of `onset_s,duration_s,type`, under a header."""
    try:
        rows = list(csv.reader(path.read_text("utf-8-sig").splitlines()))[1:]
        return from_annotations([_annotation_in_row(row) for row in rows if row])
    except (ValueError, IndexError, csv.Error) as error:
        raise InputError(f"{path}: each row must be onset_s,duration_s,type") from error


def _annotation_in_row(row: list[str]) -> Annotation:
    onset, duration, text, *_ = row
    duration_s = float(duration) if duration else 0.0
    if duration_s == 0:  # a CPAP gives a hypopnea no length
        duration_s = SHORTEST_S
    return Annotation(float(onset), duration_s, text)


def read_edf_annotations(path: Path) -> Scoring:
    try:
        notes = edfio.read_edf(path, lazy_load_data=True).annotations
    except (ValueError, IndexError) as error:
        raise InputError(f"{path}: can't read its annotations: {error}") from error
    return from_annotations(Annotation(note.onset, note.duration or 0, note.text) for note in notes)


def read_nsrr(path: Path) -> Scoring:
    """Read the National Sleep Research Resource's XML, or the Profusion XML published beside it."""
    try:
        root = ElementTree.parse(path).getroot()
        annotations = []
        for epoch, stage in enumerate(root.iter("SleepStage")):
            # Only sleep and wake are told apart, so any stage of sleep will do.
            text = "stage w" if stage.text == "0" else "stage 2"
            annotations.append(Annotation(epoch * EPOCH_S, EPOCH_S, text))
        for event in root.iter("ScoredEvent"):
            onset_s = float(event.findtext("Start", ""))
            duration_s = float(event.findtext("Duration", ""))
            text = event.findtext("EventConcept") or event.findtext("Name") or ""
            annotations.append(Annotation(onset_s, duration_s, text))
        return from_annotations(annotations)
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{path}: not NSRR event XML: {error}") from error


def read_ucddb(path: Path, start_clock_s: float | None = None) -> Scoring:
    """Read one of UCDDB's event lists, and the stages beside it.

    The list has times of day. Without the recording's start they count from the first event.
    """
    annotations = []
    rows = _UCDDB_EVENT.findall(path.read_text(encoding="latin-1"))
    for hours, minutes, seconds, kind, duration in rows:
        clock_s = int(hours) * 3600 + int(minutes) * 60 + int(seconds)
        if start_clock_s is None:
            start_clock_s = clock_s
        annotations.append(Annotation((clock_s - start_clock_s) % _DAY_S, float(duration), kind))
    stage_file = path.with_name(path.name.replace("_respevt", "_stage"))
    stages = np.loadtxt(stage_file, ndmin=1) if stage_file.exists() else np.empty(0)
    asleep = np.where(stages > _UCDDB_LAST_SLEEP_STAGE, np.nan, stages > _UCDDB_WAKE)
    return Scoring(from_annotations(annotations).events, asleep)
