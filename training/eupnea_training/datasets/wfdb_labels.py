"""Reads WFDB labels that come by the minute (`.apn`) or by the 30 s epoch (`.st`, as in slpdb)."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb

from eupnea.errors import InputError
from eupnea.samples import Floats
from eupnea_training.datasets.records import wfdb_name
from eupnea_training.datasets.scored_events import EPOCH_S

_APNEA_BY_SYMBOL = {"A": 1.0, "N": 0.0}
_ASLEEP_BY_STAGE = {"W": 0.0, "R": 1.0, "1": 1.0, "2": 1.0, "3": 1.0, "4": 1.0}
# H, OA and CA are a hypopnea, an obstructive and a central apnea; HA, X and CAA the same with an
# arousal. LA is a leg movement with an arousal, and A an arousal alone.
_BREATHING_MARKS = {"H", "HA", "OA", "X", "CA", "CAA"}
_AROUSAL_MARKS = {"HA", "X", "CAA", "LA", "A"}


class Labels(NamedTuple):
    """A record's labels, each 1, 0 or NaN: apnea by the minute, and the others by the epoch."""

    apnea: Floats
    asleep: Floats
    arousal: Floats
    counted_ahi: float | None
    """The marked breathing events for each hour of sleep, where those were marked."""


class _Annotation(NamedTuple):
    position: int
    """The number of its minute or epoch."""
    symbol: str
    note: str


def has_labels(header: Path) -> bool:
    return header.with_suffix(".apn").exists() or header.with_suffix(".st").exists()


def read_labels(header: Path) -> Labels:
    """Read the record's labels by the minute if it has those, and else its labels by the epoch."""
    if header.with_suffix(".apn").exists():
        return _read_minutes(header)
    return _read_epochs(header)


def _read_minutes(header: Path) -> Labels:
    annotations = _read_annotations(header, "apn", 60)
    apnea = np.full(annotations[-1].position + 1, np.nan)
    for annotation in annotations:
        apnea[annotation.position] = _APNEA_BY_SYMBOL.get(annotation.symbol, np.nan)
    return Labels(apnea, asleep=np.empty(0), arousal=np.empty(0), counted_ahi=None)


def _read_epochs(header: Path) -> Labels:
    """Read notes that give an epoch's stage and then its events, as in "2 OA H"."""
    annotations = _read_annotations(header, "st", EPOCH_S)
    minutes = annotations[-1].position // 2 + 1
    event_counts = np.full(2 * minutes, np.nan)
    asleep = np.full(2 * minutes, np.nan)
    arousal = np.full(2 * minutes, np.nan)
    for epoch, _, note in annotations:
        stage, *marks = note.strip("\0").split() or [""]
        asleep[epoch] = _ASLEEP_BY_STAGE.get(stage, np.nan)
        event_counts[epoch] = sum(mark in _BREATHING_MARKS for mark in marks)
        arousal[epoch] = any(mark in _AROUSAL_MARKS for mark in marks)

    if np.nansum(event_counts) == 0 and np.nansum(arousal) == 0:
        # Only stages were scored, so the lack of marks doesn't mean that nothing happened.
        return Labels(np.full(minutes, np.nan), asleep, np.full(2 * minutes, np.nan), None)
    busier_epoch = np.fmax(event_counts[::2], event_counts[1::2])
    apnea = np.minimum(busier_epoch, 1)
    sleep_hours = max(float(np.nansum(asleep)), 1) * EPOCH_S / 3600
    return Labels(apnea, asleep, arousal, float(np.nansum(event_counts) / sleep_hours))


def _read_annotations(header: Path, extension: str, unit_s: int) -> list[_Annotation]:
    """The annotations in one of the record's files, each placed on a grid of `unit_s`."""
    path = header.with_suffix(f".{extension}")
    try:
        content = wfdb.rdann(wfdb_name(header), extension)
        positions = np.round(content.sample / (content.fs * unit_s)).astype(int).tolist()
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(f"{path}: damaged labels") from error
    if not positions:
        raise InputError(f"{path}: no labels in it")
    rows = zip(positions, content.symbol, content.aux_note, strict=True)
    return [_Annotation(*row) for row in rows]
