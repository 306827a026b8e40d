"""A labelled night, and how folders of records become such nights."""

import glob
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb

from eupnea.errors import InputError
from eupnea.judgement.ahi_classes import ELEVATED_AHI
from eupnea.samples import Beats, Floats
from eupnea.signals import BREATHING, SIGNALS
from eupnea.sources.files import read_recording
from eupnea.sources.recording import joined
from eupnea_training.datasets import challenge, cohorts
from eupnea_training.datasets import scored_events as events
from eupnea_training.datasets.scored_events import ScoredEvent

EPOCH_S = 30
_RESPIRATORY = {"H", "HA", "OA", "X", "CA", "CAA"}
_AROUSALS = {"HA", "X", "CAA", "LA", "A"}
_STAGES = {"W": 0.0, "R": 1.0, "1": 1.0, "2": 1.0, "3": 1.0, "4": 1.0}


@dataclass(frozen=True, kw_only=True, eq=False)
class Night:
    """Labels are 1, 0, or NaN where there is none."""

    name: str
    path: Path
    cohort: str
    person: str
    apnea: Floats
    """One label a minute."""
    asleep: Floats
    """One label per 30 s epoch, as for `arousal`."""
    arousal: Floats
    events: list[ScoredEvent] | None = None
    ahi: float | None
    elevated: bool | None
    """Whether the AHI is 15 or more, where that is known."""
    held_out: bool
    """An official test night, which only ever measures a finished model."""

    @property
    def staged(self) -> bool:
        return bool((self.asleep == 1).any())


def folders_within(folders: Sequence[Path]) -> Iterator[Path]:
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"{folder}: no such folder")
        yield from [folder, *sorted(path for path in folder.rglob("*") if path.is_dir())]


def edfs_in(folder: Path) -> list[Path]:
    edfs = sorted(path for path in folder.iterdir() if path.suffix.lower() in (".edf", ".rec"))
    return [path for path in edfs if not path.stem.endswith("_lifecard")]  # UCDDB's Holter ECG


def load_nights(folders: Sequence[Path]) -> list[Night]:
    """The labelled nights in these folders and in the folders inside them."""
    nights = [night for folder in folders_within(folders) for night in _load_folder(folder)]
    if not nights:
        raise InputError(
            f"{', '.join(map(str, folders))}: no labelled records there "
            "(WFDB with .apn, .st or .arousal, or EDF or CSV with events)"
        )
    return nights


def holds(night: Night, signal: str) -> bool:
    """A record of one channel would give that for any signal that is asked of it by name."""
    best = read_recording(night.path)
    return signal in (SIGNALS[best.signal].family.model, *best.also_holds)


def breathes(night: Night) -> bool:
    return SIGNALS[read_recording(night.path).signal].family is BREATHING


def beats_of(path: Path) -> Beats:
    return joined(read_recording(path, signal="rr"), Beats)


def scoring_of(path: Path) -> events.Scoring | None:
    """Events come from a list or XML file beside the recording, else from the recording itself."""
    if table := _events_table(path):
        return events.read_table(table)
    if path.suffix == ".hea":
        return challenge.read_events(path)
    if (listing := path.with_name(f"{path.stem}_respevt.txt")).exists():
        return events.read_ucddb(listing, _clock_at_start_s(path))
    names = [f"{path.stem}{end}.xml" for end in ("-nsrr", "-profusion", "", path.suffix)]
    sidecars = [found for name in names for found in path.parent.rglob(glob.escape(name))]
    if sidecars:
        return events.read_nsrr(sidecars[0])
    own = events.read_edf_annotations(path)
    return own if own.events or own.arousals or len(own.asleep) else None


def _clock_at_start_s(path: Path) -> int:
    """From an EDF's header, which keeps the time where its date was made anonymous."""
    with path.open("rb") as file:
        if not (clock := re.fullmatch(rb"(\d\d)\D(\d\d)\D(\d\d)", file.read(184)[176:])):
            raise InputError(f"{path}: its header has no start time to align its events with")
    return int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3])


def _load_timed(path: Path, facts: cohorts.FolderFacts) -> Night | None:
    recording = read_recording(path)
    if not (scoring := scoring_of(path)):
        return None
    # A scoring may mark the waking only.
    not_awake_s = max(recording.duration_s - float(np.sum(scoring.asleep == 0)) * EPOCH_S, EPOCH_S)
    hours = (float(np.nansum(scoring.asleep)) * EPOCH_S or not_awake_s) / 3600
    ahi = facts.ahi.get(path.stem, len(events.counted(scoring.events)) / hours)
    return Night(
        name=path.stem,
        path=path,
        cohort=facts.cohort,
        person=f"{facts.cohort}/{facts.people[path.stem]}",
        apnea=events.per_minute(scoring.events, int(recording.duration_s // 60)),
        asleep=scoring.asleep,
        arousal=np.empty(0),
        events=scoring.events,
        ahi=ahi,
        elevated=ahi >= ELEVATED_AHI,
        held_out=False,
    )


def _events_table(path: Path) -> Path | None:
    """Beside a WFDB record, NAME_events.csv has a CPAP's marks, which are no such table."""
    ends = (".events.csv", "_events.csv")[: 1 if path.suffix == ".hea" else 2]
    return next(
        (found for end in ends if (found := path.with_name(path.stem + end)).exists()), None
    )


def _load_folder(folder: Path) -> list[Night]:
    # Apnea-ECG's `a01er` headers join two other records and would count those nights twice.
    headers = [
        header
        for header in sorted(folder.glob("*.hea"))
        if not re.fullmatch(r"[abc]\d\der", header.stem)
        and any(header.with_suffix(suffix).exists() for suffix in (".apn", ".st"))
    ]
    timed = edfs_in(folder)
    timed += [
        path
        for path in sorted(folder.glob("*.hea"))
        if challenge.events_file(path).exists() or _events_table(path)
    ]
    timed += [path for path in sorted(folder.glob("*.csv")) if _events_table(path)]
    facts = cohorts.read_facts(folder, [path.stem for path in headers + timed])
    nights = [night for path in timed if (night := _load_timed(path, facts))]
    for header in headers:
        name, ahi = header.stem, facts.ahi.get(header.stem)
        if (facts.cohort, name) in cohorts.MISLABELLED:
            continue
        asleep = arousal = np.empty(0)
        if header.with_suffix(".apn").exists():
            apnea = _read_minutes(header)
        else:
            apnea, asleep, arousal, counted_ahi = _read_epochs(header)
            ahi = counted_ahi if ahi is None else ahi
        nights.append(
            Night(
                name=name,
                path=header,
                cohort=facts.cohort,
                person=f"{facts.cohort}/{facts.people[name]}",
                apnea=apnea,
                asleep=asleep,
                arousal=arousal,
                ahi=ahi,
                elevated=facts.elevated.get(name) if ahi is None else ahi >= ELEVATED_AHI,
                held_out=re.fullmatch(r"x\d\d", name) is not None,
            )
        )
    return nights


def _annotations(header: Path, extension: str, unit_s: int) -> list[tuple[int, str, str]]:
    """(index of the minute or epoch, symbol, note) for each annotation."""
    try:
        read = wfdb.rdann(str(header.resolve().with_suffix("")), extension)
        indices = np.round(read.sample / (read.fs * unit_s)).astype(int).tolist()
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(f"{header.with_suffix('.' + extension)}: damaged labels") from error
    if not indices:
        raise InputError(f"{header.with_suffix('.' + extension)}: no labels in it")
    return list(zip(indices, read.symbol, read.aux_note, strict=True))


def _read_minutes(header: Path) -> Floats:
    labels = _annotations(header, "apn", 60)
    apnea = np.full(labels[-1][0] + 1, np.nan)
    for index, symbol, _ in labels:
        apnea[index] = {"A": 1.0, "N": 0.0}.get(symbol, np.nan)
    return apnea


def _read_epochs(header: Path) -> tuple[Floats, Floats, Floats, float | None]:
    labels = _annotations(header, "st", EPOCH_S)
    count = (labels[-1][0] // 2 + 1) * 2
    events, asleep, arousal = np.full((3, count), np.nan)
    for index, _, note in labels:
        stage, *marks = note.strip("\0").split() or [""]
        asleep[index] = _STAGES.get(stage, np.nan)
        events[index] = sum(mark in _RESPIRATORY for mark in marks)
        arousal[index] = any(mark in _AROUSALS for mark in marks)
    if not np.nansum(events) + np.nansum(arousal):  # only stages were scored: no negatives
        return np.full(count // 2, np.nan), asleep, np.full(count, np.nan), None
    apnea = np.minimum(np.fmax(events[::2], events[1::2]), 1)
    sleep_hours = max(float(np.nansum(asleep)), 1) * EPOCH_S / 3600
    return apnea, asleep, arousal, float(np.nansum(events) / sleep_hours)
