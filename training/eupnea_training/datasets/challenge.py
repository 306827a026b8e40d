"""Reads the labels of the PhysioNet/CinC Challenge 2018, which lie beside each WFDB header."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import wfdb
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

from eupnea.errors import InputError
from eupnea.samples import Floats
from eupnea_training.datasets.records import wfdb_name
from eupnea_training.datasets.scored_events import Annotation, Scoring, from_annotations

_STAGES = ("W", "R", "N1", "N2", "N3")


class _Note(NamedTuple):
    at_s: float
    text: str


def events_file(header: Path) -> Path:
    return header.with_suffix(".arousal")


def targets_file(header: Path) -> Path:
    return header.with_name(f"{header.stem}-arousal.mat")


def read_events(header: Path) -> Scoring:
    """A record's sleep stages, breathing events and arousals, from its WFDB annotations."""
    record = wfdb_name(header)
    try:
        description = wfdb.rdheader(record)
        annotations = wfdb.rdann(record, "arousal")
        times_s = (annotations.sample / description.fs).tolist()
        end_s = description.sig_len / description.fs
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(f"{events_file(header)}: damaged labels") from error
    notes = [
        _Note(at_s, text.strip("\0 "))
        for at_s, text in zip(times_s, annotations.aux_note, strict=True)
    ]
    return from_annotations(_stages_in(notes, end_s) + _events_in(notes))


def _stages_in(notes: Sequence[_Note], end_s: float) -> list[Annotation]:
    """The sleep stages. Each lasts until the next one, and the last until the record's end."""
    stages = [note for note in notes if note.text in _STAGES]
    ends_s = [stage.at_s for stage in stages[1:]] + [end_s]
    return [
        Annotation(stage.at_s, until_s - stage.at_s, f"stage {stage.text}")
        for stage, until_s in zip(stages, ends_s, strict=False)
    ]


def _events_in(notes: Sequence[_Note]) -> list[Annotation]:
    """The events. Each runs from a note `(name` to a note `name)`."""
    events = []
    onsets_s: dict[str, float] = {}
    for at_s, text in notes:
        if text.startswith("("):
            onsets_s[text[1:]] = at_s
            continue
        onset_s = onsets_s.pop(text.removesuffix(")"), None)
        if onset_s is not None:
            events.append(Annotation(onset_s, at_s - onset_s, text[:-1].replace("_", " ")))
    return events


def read_targets(header: Path) -> Floats:
    """The Challenge's target for each second: 1 in an arousal, NaN where unscored, else 0.

    The file has one for each sample, with -1 for unscored. A second takes that of most of its own.
    """
    rate_hz = round(wfdb.rdheader(wfdb_name(header)).fs)
    samples = _read_target_vector(targets_file(header))
    by_second = samples[: len(samples) // rate_hz * rate_hz].reshape(-1, rate_hz)
    is_unscored = (by_second < 0).mean(axis=1) > 0.5
    is_arousal = (by_second > 0).mean(axis=1) >= 0.5
    return np.where(is_unscored, np.nan, is_arousal)


def _read_target_vector(path: Path) -> Floats:
    """Read a MATLAB file of either kind: the newer ones are HDF5."""
    try:
        if h5py.is_hdf5(path):
            with h5py.File(path) as file:
                return np.ravel(file["data"]["arousals"])
        return np.ravel(loadmat(path, simplify_cells=True)["data"]["arousals"])
    except (OSError, KeyError, ValueError, IndexError, MatReadError) as error:
        raise InputError(f"{path}: no vector `data.arousals` can be read from it") from error
