"""The labels of the PhysioNet/CinC Challenge 2018, which lie beside each WFDB header."""

from pathlib import Path

import h5py
import numpy as np
import wfdb
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

from eupnea.errors import InputError
from eupnea.samples import Floats
from eupnea_training.datasets.scored_events import Scoring, from_annotations

_STAGES = ("W", "R", "N1", "N2", "N3")


def events_file(header: Path) -> Path:
    return header.with_suffix(".arousal")


def targets_file(header: Path) -> Path:
    return header.with_name(f"{header.stem}-arousal.mat")


def read_events(header: Path) -> Scoring:
    """An event runs from the note `(name` to `name)`, and a stage until the next one."""
    record = str(header.resolve().with_suffix(""))
    try:
        facts, notes = wfdb.rdheader(record), wfdb.rdann(record, "arousal")
        times_s, end_s = (notes.sample / facts.fs).tolist(), facts.sig_len / facts.fs
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(f"{events_file(header)}: damaged labels") from error
    timed = list(zip(times_s, (note.strip("\0 ") for note in notes.aux_note), strict=True))
    stages = [(at_s, note) for at_s, note in timed if note in _STAGES]
    ends_s = [at_s for at_s, _ in stages[1:]] + [end_s]
    annotations = [
        (at_s, until_s - at_s, f"stage {stage}")
        for (at_s, stage), until_s in zip(stages, ends_s, strict=False)
    ]
    begun: dict[str, float] = {}
    for at_s, note in timed:
        if note.startswith("("):
            begun[note[1:]] = at_s
        elif (onset_s := begun.pop(note.removesuffix(")"), None)) is not None:
            annotations.append((onset_s, at_s - onset_s, note[:-1].replace("_", " ")))
    return from_annotations(annotations)


def read_targets(header: Path) -> Floats:
    """A second's label is that of most of its samples: 1, 0, or NaN where it isn't scored."""
    path, rate = targets_file(header), round(wfdb.rdheader(str(header.resolve())[:-4]).fs)
    try:
        if h5py.is_hdf5(path):
            with h5py.File(path) as file:
                samples = np.ravel(file["data"]["arousals"])
        else:
            samples = np.ravel(loadmat(path, simplify_cells=True)["data"]["arousals"])
    except (OSError, KeyError, ValueError, IndexError, MatReadError) as error:
        raise InputError(f"{path}: no vector `data.arousals` can be read from it") from error
    seconds = samples[: len(samples) // rate * rate].reshape(-1, rate)
    return np.where((seconds < 0).mean(axis=1) > 0.5, np.nan, (seconds > 0).mean(axis=1) >= 0.5)
