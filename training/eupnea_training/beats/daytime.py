"""Waking hours to put before a night, taken from Holter recordings by their clock.

Nobody scored these as wake.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray

from eupnea.samples import Beats
from eupnea_training.datasets.nights import Night, beats_of
from eupnea_training.datasets.records import wfdb_name

# How MIT-BIH's rhythm labels begin.
FIBRILLATION = ("(AFIB",)
_NOT_SINUS_RHYTHM = ("(AF", "(J")  # atrial fibrillation or flutter, and junctional rhythm

_DAY_BEGINS_H = 9
_DAY_ENDS_H = 21
_PIECE_MIN = 30
_MOST_PIECES = 4
_LONGEST_INTERVAL_S = 3
_MOST_BEATS_A_SECOND = 4


def minutes_in_rhythm(header: Path, minutes: int, rhythms: tuple[str, ...]) -> NDArray[np.bool_]:
    """For each minute, whether most of it has a rhythm label that begins like one of `rhythms`."""
    if not header.with_suffix(".atr").exists():
        return np.zeros(minutes, bool)
    annotations = wfdb.rdann(wfdb_name(header), "atr")
    notes = annotations.aux_note
    # A note such as "(AFIB" begins a rhythm, which lasts until the next such note.
    changes = [index for index, note in enumerate(notes) if note.startswith("(")]
    changes_s = annotations.sample[changes] / annotations.fs
    matches_after = np.array([False] + [notes[index].startswith(rhythms) for index in changes])
    changes_so_far = np.searchsorted(changes_s, np.arange(minutes * 60), "right")
    matches_by_second = matches_after[changes_so_far]
    return np.asarray(matches_by_second.reshape(-1, 60).mean(axis=1) > 0.5)


def excerpt(beats: Beats, from_s: float, length_s: float) -> Beats:
    """The beats of a stretch, with their times counted from its start."""
    part = beats[(beats.times_s >= from_s) & (beats.times_s < from_s + length_s)]
    return Beats(part.times_s - from_s, part.intervals_s)


def daytime_pieces(header: Path, length_min: int = _PIECE_MIN) -> list[Beats]:
    """A record's stretches of sinus rhythm between 09:00 and 21:00; none if it has no clock."""
    clock = wfdb.rdheader(wfdb_name(header)).base_time
    if not clock:
        return []
    beats = beats_of(header)
    minutes = int(beats.times_s[-1] // 60)
    hour_of_day = (clock.hour + (clock.minute + np.arange(minutes)) / 60) % 24
    is_day = (hour_of_day >= _DAY_BEGINS_H) & (hour_of_day < _DAY_ENDS_H)
    is_usable = is_day & ~minutes_in_rhythm(header, minutes, _NOT_SINUS_RHYTHM)
    return [
        excerpt(beats, start_min * 60, length_min * 60)
        for start_min in range(0, minutes - length_min, length_min)
        if is_usable[start_min : start_min + length_min].all()
    ]


def put_before(waking: Sequence[Beats], length_s: int, beats: Beats, *, faster: float) -> Beats:
    """The waking pieces, each made to last `length_s`, followed by the night's `beats`.

    The pieces are other people's, so they are given the sleeper's heart rate, times `faster`.
    """
    times_s = []
    intervals_s = []
    for index, piece in enumerate(waking):
        scale = np.median(beats.intervals_s) / faster / np.median(piece.intervals_s)
        scaled_s = piece.intervals_s[piece.intervals_s < _LONGEST_INTERVAL_S] * scale
        repeated_s = np.resize(scaled_s, _MOST_BEATS_A_SECOND * length_s)
        fitted = excerpt(Beats.from_intervals(repeated_s), 0, length_s)
        times_s.append(fitted.times_s + index * length_s)
        intervals_s.append(fitted.intervals_s)
    times_s.append(beats.times_s + len(waking) * length_s)
    intervals_s.append(beats.intervals_s)
    return Beats(np.concatenate(times_s), np.concatenate(intervals_s))


def with_evening(
    night: Night, beats: Beats, pieces: Sequence[Beats], rng: np.random.Generator
) -> tuple[Night, Beats]:
    """The night's labels and beats, with up to two random waking hours before them."""
    count = rng.integers(1, _MOST_PIECES + 1)
    evening = [pieces[index] for index in rng.integers(len(pieces), size=count)]
    minutes = len(evening) * _PIECE_MIN
    epochs = 2 * minutes
    longer_night = replace(
        night,
        apnea=np.concatenate((np.zeros(minutes), night.apnea)),
        asleep=np.concatenate((np.zeros(epochs), night.asleep)),
        arousal=np.concatenate((np.full(epochs, np.nan), night.arousal)),
    )
    return longer_night, put_before(evening, _PIECE_MIN * 60, beats, faster=rng.uniform(1.0, 1.3))
