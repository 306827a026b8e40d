"""Whole sleep studies, in EDF or in the 2018 Challenge's layout, with their target arousals."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import edfio
import numpy as np
import wfdb

from eupnea.errors import InputError
from eupnea.samples import Floats
from eupnea_training.datasets import challenge, cohorts, scored_events
from eupnea_training.datasets.nights import EPOCH_S, edfs_in, folders_within, scoring_of

EEG = ("F3", "F4", "C3", "C4", "O1", "O2")
# A channel takes the first role that its name fits.
_ROLES = {
    "oxygen": r"s[ap]o2|oxygen",
    "chest": r"chest|thor|\btho\b|rib",
    "abdomen": r"\babd",
    "airflow": r"flow|therm|nasal",
    "ecg": r"e[ck]g",
    "eog": r"eog|eye|\b(e[12]|[lr]oc)(\b|[am]\d)",
    "chin": r"chin|ment|^emg$",
    **{site: rf"^(eeg\W*)?{site.lower()}(?!\d)" for site in EEG},
}
# The Challenge's margins around a target, and ours around an apnea, which it doesn't score.
_AROUND_WAKE_S = 10
_BEFORE_S, _AFTER_S, _AFTER_RERA_S, _AROUND_APNEA_S = 2, 2, 10, 10
_DAMAGE = (ValueError, IndexError, TypeError, ZeroDivisionError)


@dataclass(frozen=True)
class StudyChannel:
    values: Floats
    rate_hz: float


@dataclass(frozen=True)
class Study:
    path: Path
    person: str


def find_studies(folders: Sequence[Path]) -> list[Study]:
    studies = []
    for folder in folders_within(folders):
        paths = edfs_in(folder) + [
            header
            for header in sorted(folder.glob("*.hea"))
            if challenge.targets_file(header).exists() or challenge.events_file(header).exists()
        ]
        facts = cohorts.read_facts(folder, [path.stem for path in paths])
        studies += [Study(path, f"{facts.cohort}/{facts.people[path.stem]}") for path in paths]
    return studies


def roles_of(names: Sequence[str]) -> dict[str, int]:
    """Each role's channel. EEG from other sites takes the places that are left, central first."""
    roles: dict[str, int] = {}
    for index, name in enumerate(names):
        fitting = (role for role, text in _ROLES.items() if re.search(text, name.lower().strip()))
        if role := next(fitting, None):
            roles.setdefault(role, index)
    spare = [n for n, name in enumerate(names) if "eeg" in name.lower() and n not in roles.values()]
    free = [site for site in (*EEG[2:], *EEG[:2]) if site not in roles]
    return roles | dict(zip(free, spare, strict=False))


def read_channels(path: Path) -> Iterator[tuple[str, StudyChannel]]:
    """By role, one at a time: together they can fill a gigabyte."""
    try:
        names, read = _open_wfdb(path) if path.suffix == ".hea" else _open_edf(path)
        if not (roles := roles_of(names)):
            raise InputError(
                f"{path}: no EEG, EOG, EMG, ECG, breathing or oxygen among its channels"
            )
        yield from ((role, read(index)) for role, index in roles.items())
    except (*_DAMAGE, OSError) as error:
        raise InputError(f"{path}: can't read its signals: {error}") from error


def _open_edf(path: Path) -> tuple[list[str], Callable[[int], StudyChannel]]:
    if not (edf := edfio.read_edf(path, lazy_load_data=True)).is_continuous:
        raise InputError(f"{path}: it has breaks, which would shift its labels")
    signals = edf.signals
    return list(edf.labels), lambda n: StudyChannel(signals[n].data, signals[n].sampling_frequency)


def _open_wfdb(path: Path) -> tuple[list[str], Callable[[int], StudyChannel]]:
    header = wfdb.rdheader(record := str(path.resolve().with_suffix("")))
    return header.sig_name, lambda n: StudyChannel(
        wfdb.rdsamp(record, channels=[n])[0][:, 0], header.fs
    )


def read_targets(path: Path, seconds: int) -> Floats:
    """For each second: 1 in an arousal that no apnea caused, NaN where unscored, else 0."""
    if path.suffix == ".hea" and challenge.targets_file(path).exists():
        return np.concatenate((challenge.read_targets(path), np.full(seconds, np.nan)))[:seconds]
    scoring = scoring_of(path)
    if not (scoring and (scoring.arousals or any(e.kind == "rera" for e in scoring.events))):
        raise InputError(f"{path}: no arousals are scored in it")
    return targets_of(scoring, seconds)


def targets_of(scoring: scored_events.Scoring, seconds: int) -> Floats:
    def span(event: scored_events.ScoredEvent, before_s: int, after_s: int) -> slice:
        return slice(max(round(event.onset_s) - before_s, 0), max(round(event.end_s) + after_s, 0))

    near_apnea, labels = np.zeros(seconds, bool), np.zeros(seconds)
    for event in scored_events.counted(scoring.events):
        near_apnea[span(event, _AROUND_APNEA_S, _AROUND_APNEA_S)] = True
    labels[near_apnea] = np.nan
    for epoch in np.flatnonzero(scoring.asleep == 0).tolist():
        awake = scored_events.ScoredEvent(epoch * EPOCH_S, EPOCH_S, "wake")
        labels[span(awake, _AROUND_WAKE_S, _AROUND_WAKE_S)] = np.nan
    for arousal in scoring.arousals:
        is_caused = near_apnea[span(arousal, 0, 0)][:1].any()
        labels[span(arousal, _BEFORE_S, _AFTER_S)] = np.nan if is_caused else 1
    for event in scoring.events:
        if event.kind == "rera":
            labels[span(event, _BEFORE_S, _AFTER_RERA_S)] = 1
    return labels
