"""A labelled night, and how folders of records become such nights."""

import glob
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eupnea.errors import InputError
from eupnea.judgement.ahi_classes import ELEVATED_AHI
from eupnea.samples import Beats, Floats
from eupnea.signals import BREATHING, SIGNALS
from eupnea.sources.files import read_recording
from eupnea.sources.recording import load_samples
from eupnea_training.datasets import challenge, cohorts, scored_events, wfdb_labels
from eupnea_training.datasets.records import edfs_in, folders_within
from eupnea_training.datasets.scored_events import EPOCH_S, ScoredEvent, Scoring

_OFFICIAL_TEST_RECORD = r"x\d\d"
# Apnea-ECG's headers such as `a01er` join two other records, and would count those nights twice.
_JOINING_RECORD = r"[abc]\d\der"
_EDF_START_TIME = slice(176, 184)  # the bytes of the header that hold hh.mm.ss


@dataclass(frozen=True, kw_only=True, eq=False)
class Night:
    """One labelled record, without its samples. Labels are 1, 0, or NaN where there is none."""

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
    """None where the labels give no times of events."""
    ahi: float | None
    elevated: bool | None
    """Whether the AHI is 15 or more, where that is known."""
    held_out: bool
    """An official test night, which only ever measures a finished model."""

    @property
    def has_stages(self) -> bool:
        return bool((self.asleep == 1).any())


def load_nights(folders: Sequence[Path]) -> list[Night]:
    """The labelled nights in these folders and in the folders inside them."""
    nights = []
    for folder in folders_within(folders):
        nights += _load_folder(folder)
    if not nights:
        names = ", ".join(str(folder) for folder in folders)
        raise InputError(
            f"{names}: no labelled records there "
            "(WFDB with .apn, .st or .arousal, or EDF or CSV with events)"
        )
    return nights


def has_signal(night: Night, signal: str) -> bool:
    """Whether the night's record holds what the model of this signal scores.

    Asking for the signal by name wouldn't tell: a record of one channel gives that for any name.
    """
    preferred = read_recording(night.path)
    return signal == SIGNALS[preferred.signal].family.model or signal in preferred.also_holds


def is_breathing_record(night: Night) -> bool:
    """Whether the channel that is read from the night's record by default shows breathing."""
    return SIGNALS[read_recording(night.path).signal].family is BREATHING


def beats_of(path: Path) -> Beats:
    return load_samples(read_recording(path, signal="rr"), Beats)


def scoring_of(path: Path) -> Scoring | None:
    """A recording's scored events: from a file beside it, or else from its own EDF+ annotations."""
    table = _events_table(path)
    if table:
        return scored_events.read_table(table)
    if path.suffix == ".hea":
        return challenge.read_events(path)
    ucddb_list = path.with_name(f"{path.stem}_respevt.txt")
    if ucddb_list.exists():
        return scored_events.read_ucddb(ucddb_list, _clock_at_start_s(path))
    xml = _nsrr_xml(path)
    if xml:
        return scored_events.read_nsrr(xml)
    annotated = scored_events.read_edf_annotations(path)
    if annotated.events or annotated.arousals or len(annotated.asleep):
        return annotated
    return None


def _events_table(path: Path) -> Path | None:
    """The CSV file of events beside a recording, if there is one."""
    endings = [".events.csv"]
    # Beside a WFDB record, NAME_events.csv has a CPAP's marks, which are no such table.
    if path.suffix != ".hea":
        endings.append("_events.csv")
    for ending in endings:
        table = path.with_name(path.stem + ending)
        if table.exists():
            return table
    return None


def _nsrr_xml(path: Path) -> Path | None:
    """The XML file of a recording's events, in its folder or in any below that."""
    for ending in ("-nsrr", "-profusion", "", path.suffix):
        matches = list(path.parent.rglob(glob.escape(f"{path.stem}{ending}.xml")))
        if matches:
            return matches[0]
    return None


def _clock_at_start_s(path: Path) -> int:
    """The time of day at which an EDF starts, in seconds.

    It is read from the header's bytes, which keep the time where the date was made anonymous.
    """
    with path.open("rb") as file:
        header = file.read(_EDF_START_TIME.stop)
    clock = re.fullmatch(rb"(\d\d)\D(\d\d)\D(\d\d)", header[_EDF_START_TIME])
    if not clock:
        raise InputError(f"{path}: its header has no start time to align its events with")
    hours, minutes, seconds = clock.groups()
    return int(hours) * 3600 + int(minutes) * 60 + int(seconds)


def _load_folder(folder: Path) -> list[Night]:
    """The nights of one folder: first those with timed events, then those with WFDB labels."""
    headers = sorted(folder.glob("*.hea"))
    with_labels = [
        header
        for header in headers
        if not re.fullmatch(_JOINING_RECORD, header.stem) and wfdb_labels.has_labels(header)
    ]
    with_events = edfs_in(folder)
    with_events += [
        header
        for header in headers
        if challenge.events_file(header).exists() or _events_table(header)
    ]
    with_events += [path for path in sorted(folder.glob("*.csv")) if _events_table(path)]
    facts = cohorts.read_facts(folder, [path.stem for path in with_labels + with_events])

    nights = []
    for path in with_events:
        night = _night_from_events(path, facts)
        if night:
            nights.append(night)
    for header in with_labels:
        if (facts.cohort, header.stem) not in cohorts.MISLABELLED:
            nights.append(_night_from_labels(header, facts))
    return nights


def _night_from_events(path: Path, facts: cohorts.FolderFacts) -> Night | None:
    """The night of a recording whose events have times; None if nothing was scored in it."""
    recording = read_recording(path)
    scoring = scoring_of(path)
    if not scoring:
        return None
    hours = _sleep_s(scoring, recording.duration_s) / 3600
    counted_ahi = len(scored_events.counted_in_ahi(scoring.events)) / hours
    ahi = facts.ahi.get(path.stem, counted_ahi)
    return Night(
        name=path.stem,
        path=path,
        cohort=facts.cohort,
        person=facts.person_of(path.stem),
        apnea=scored_events.per_minute(scoring.events, int(recording.duration_s // 60)),
        asleep=scoring.asleep,
        arousal=np.empty(0),
        events=scoring.events,
        ahi=ahi,
        elevated=ahi >= ELEVATED_AHI,
        held_out=False,
    )


def _sleep_s(scoring: Scoring, duration_s: float) -> float:
    """The time scored as sleep. Where a scoring marks only waking, or nothing, it is the rest."""
    asleep_s = float(np.nansum(scoring.asleep)) * EPOCH_S
    if asleep_s:
        return asleep_s
    awake_s = float(np.sum(scoring.asleep == 0)) * EPOCH_S
    return max(duration_s - awake_s, EPOCH_S)


def _night_from_labels(header: Path, facts: cohorts.FolderFacts) -> Night:
    """The night of a WFDB record that is labelled by the minute or by the epoch."""
    name = header.stem
    labels = wfdb_labels.read_labels(header)
    ahi = facts.ahi.get(name, labels.counted_ahi)
    return Night(
        name=name,
        path=header,
        cohort=facts.cohort,
        person=facts.person_of(name),
        apnea=labels.apnea,
        asleep=labels.asleep,
        arousal=labels.arousal,
        ahi=ahi,
        elevated=facts.elevated.get(name) if ahi is None else ahi >= ELEVATED_AHI,
        held_out=re.fullmatch(_OFFICIAL_TEST_RECORD, name) is not None,
    )
