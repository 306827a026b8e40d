"""Whole sleep studies, in EDF or in the 2018 Challenge's layout, with their target arousals."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import edfio
import numpy as np
import wfdb

from eupnea.errors import InputError
from eupnea.samples import Floats
from eupnea_training.arrays import to_length
from eupnea_training.datasets import challenge, cohorts
from eupnea_training.datasets.nights import scoring_of
from eupnea_training.datasets.records import edfs_in, folders_within, wfdb_name
from eupnea_training.datasets.scored_events import EPOCH_S, ScoredEvent, Scoring, counted_in_ahi

EEG_SITES = ("F3", "F4", "C3", "C4", "O1", "O2")
_SITES_FOR_OTHER_EEG = ("C3", "C4", "O1", "O2", "F3", "F4")
# What a channel's lower-case name holds, for each role. It takes the first role that fits.
_ROLE_PATTERNS = {
    "oxygen": r"s[ap]o2|oxygen",
    "chest": r"chest|thor|\btho\b|rib",
    "abdomen": r"\babd",
    "airflow": r"flow|therm|nasal",
    "ecg": r"e[ck]g",
    # Also the electrodes E1, E2, LOC and ROC, alone or joined to their reference, as in E1M2.
    "eog": r"eog|eye|\b(e[12]|[lr]oc)(\b|[am]\d)",
    "chin": r"chin|ment|^emg$",
    # The site comes first, perhaps after "EEG", as in C3A2 and EEG C3-A2.
    **{site: rf"^(eeg\W*)?{site.lower()}(?!\d)" for site in EEG_SITES},
}
# The Challenge's margins around a target.
_BEFORE_TARGET_S = 2
_AFTER_AROUSAL_S = 2
_AFTER_RERA_S = 10
# Our margins around what it doesn't score.
_AROUND_WAKE_S = 10
_AROUND_APNEA_S = 10
_DAMAGED_FILE_ERRORS = (ValueError, IndexError, TypeError, ZeroDivisionError, OSError)


@dataclass(frozen=True)
class StudyChannel:
    """One signal of a sleep study, at its own rate."""

    values: Floats
    rate_hz: float


@dataclass(frozen=True)
class Study:
    """The file of one sleep study, and whose it is."""

    path: Path
    person: str


_ReadChannel: TypeAlias = Callable[[int], StudyChannel]


def find_studies(folders: Sequence[Path]) -> list[Study]:
    """Every EDF and every labelled Challenge record, in these folders and those inside them."""
    studies = []
    for folder in folders_within(folders):
        paths = edfs_in(folder)
        for header in sorted(folder.glob("*.hea")):
            if challenge.targets_file(header).exists() or challenge.events_file(header).exists():
                paths.append(header)
        facts = cohorts.read_facts(folder, [path.stem for path in paths])
        studies += [Study(path, facts.person_of(path.stem)) for path in paths]
    return studies


def roles_of(names: Sequence[str]) -> dict[str, int]:
    """For each role, the index of the first channel whose name fits it.

    EEG from other sites takes the places that are left, central first.
    """
    channel_by_role: dict[str, int] = {}
    for index, name in enumerate(names):
        role = _role_named(name)
        if role:
            channel_by_role.setdefault(role, index)
    other_eeg = [
        index
        for index, name in enumerate(names)
        if "eeg" in name.lower() and index not in channel_by_role.values()
    ]
    free_sites = [site for site in _SITES_FOR_OTHER_EEG if site not in channel_by_role]
    return channel_by_role | dict(zip(free_sites, other_eeg, strict=False))


def _role_named(channel_name: str) -> str | None:
    for role, pattern in _ROLE_PATTERNS.items():
        if re.search(pattern, channel_name.lower().strip()):
            return role
    return None


def read_channels(path: Path) -> Iterator[tuple[str, StudyChannel]]:
    """Yield each role with its channel, one at a time: together they can fill a gigabyte."""
    try:
        names, read_channel = _open_wfdb(path) if path.suffix == ".hea" else _open_edf(path)
        channel_by_role = roles_of(names)
        if not channel_by_role:
            raise InputError(
                f"{path}: no EEG, EOG, EMG, ECG, breathing or oxygen among its channels"
            )
        for role, index in channel_by_role.items():
            yield role, read_channel(index)
    except _DAMAGED_FILE_ERRORS as error:
        raise InputError(f"{path}: can't read its signals: {error}") from error


def _open_edf(path: Path) -> tuple[list[str], _ReadChannel]:
    """The names of an EDF's channels, and a function that reads one by its index."""
    edf = edfio.read_edf(path, lazy_load_data=True)
    if not edf.is_continuous:
        raise InputError(f"{path}: it has breaks, which would shift its labels")

    def read_channel(index: int) -> StudyChannel:
        signal = edf.signals[index]
        return StudyChannel(signal.data, signal.sampling_frequency)

    return list(edf.labels), read_channel


def _open_wfdb(path: Path) -> tuple[list[str], _ReadChannel]:
    """The names of a WFDB record's channels, and a function that reads one by its index."""
    record = wfdb_name(path)
    header = wfdb.rdheader(record)

    def read_channel(index: int) -> StudyChannel:
        samples, _ = wfdb.rdsamp(record, channels=[index])
        return StudyChannel(samples[:, 0], header.fs)

    return header.sig_name, read_channel


def read_targets(path: Path, seconds: int) -> Floats:
    """For each second: 1 in an arousal that no apnea caused, NaN where unscored, else 0."""
    if path.suffix == ".hea" and challenge.targets_file(path).exists():
        return to_length(challenge.read_targets(path), seconds)
    scoring = scoring_of(path)
    if scoring is None or not (scoring.arousals or _reras_in(scoring)):
        raise InputError(f"{path}: no arousals are scored in it")
    return targets_of(scoring, seconds)


def targets_of(scoring: Scoring, seconds: int) -> Floats:
    """Work the targets out from scored events, by our reading of the Challenge's rule.

    Apneas, hypopneas and waking are unscored, and so is an arousal that begins near an apnea or
    hypopnea. Other arousals are targets, as are the effort-related ones.
    """
    near_apnea = np.zeros(seconds, bool)
    for event in counted_in_ahi(scoring.events):
        near_apnea[_span(event, _AROUND_APNEA_S, _AROUND_APNEA_S)] = True
    targets = np.zeros(seconds)
    targets[near_apnea] = np.nan
    for epoch in np.flatnonzero(scoring.asleep == 0).tolist():
        waking = ScoredEvent(epoch * EPOCH_S, EPOCH_S, "wake")
        targets[_span(waking, _AROUND_WAKE_S, _AROUND_WAKE_S)] = np.nan
    for arousal in scoring.arousals:
        begins_near_apnea = near_apnea[_span(arousal, 0, 0)][:1].any()
        target = np.nan if begins_near_apnea else 1
        targets[_span(arousal, _BEFORE_TARGET_S, _AFTER_AROUSAL_S)] = target
    for rera in _reras_in(scoring):
        targets[_span(rera, _BEFORE_TARGET_S, _AFTER_RERA_S)] = 1
    return targets


def _reras_in(scoring: Scoring) -> list[ScoredEvent]:
    return [event for event in scoring.events if event.kind == "rera"]


def _span(event: ScoredEvent, before_s: int, after_s: int) -> slice:
    """The seconds of an event, with a margin on each side."""
    return slice(max(round(event.onset_s) - before_s, 0), max(round(event.end_s) + after_s, 0))
