"""Waking hours, taken from Holter recordings by their clock: nobody scored these as wake."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray

from eupnea.samples import Beats
from eupnea_training.datasets.nights import Night, beats_of

_DAY_H = (9, 21)
_PIECE_MIN = 30


def fibrillating(
    header: Path, minutes: int, *, rhythms: tuple[str, ...] = ("(AFIB",)
) -> NDArray[np.bool_]:
    """For each minute, whether most of it has one of these rhythm labels."""
    if not header.with_suffix(".atr").exists():
        return np.zeros(minutes, bool)
    read = wfdb.rdann(str(header.resolve().with_suffix("")), "atr")
    changes = [index for index, note in enumerate(read.aux_note) if note.startswith("(")]
    labels = np.array([False] + [read.aux_note[index].startswith(rhythms) for index in changes])
    seconds = labels[
        np.searchsorted(read.sample[changes] / read.fs, np.arange(minutes * 60), "right")
    ]
    return np.asarray(seconds.reshape(-1, 60).mean(axis=1) > 0.5)


def excerpt(beats: Beats, from_s: float, length_s: float) -> Beats:
    part = beats[(beats.times_s >= from_s) & (beats.times_s < from_s + length_s)]
    return Beats(part.times_s - from_s, part.intervals_s)


def daytime_pieces(header: Path, length_min: int = _PIECE_MIN) -> list[Beats]:
    """Stretches of sinus rhythm between 09:00 and 21:00."""
    if not (clock := wfdb.rdheader(str(header.resolve().with_suffix(""))).base_time):
        return []
    beats = beats_of(header)
    minutes = int(beats.times_s[-1] // 60)
    hours = (clock.hour + (clock.minute + np.arange(minutes)) / 60) % 24
    fit = (hours >= _DAY_H[0]) & (hours < _DAY_H[1])
    fit &= ~fibrillating(header, minutes, rhythms=("(AF", "(J"))
    starts = range(0, minutes - length_min, length_min)
    return [
        excerpt(beats, at * 60, length_min * 60) for at in starts if fit[at : at + length_min].all()
    ]


def put_before(waking: Sequence[Beats], length_s: int, beats: Beats, *, faster: float) -> Beats:
    """Pieces of `length_s` each, then the night. They get the sleeper's rate, times `faster`."""
    times, intervals = [], []
    for index, piece in enumerate(waking):
        scale = np.median(beats.intervals_s) / faster / np.median(piece.intervals_s)
        repeated = np.resize(piece.intervals_s[piece.intervals_s < 3] * scale, 4 * length_s)
        fitted = excerpt(Beats.from_intervals(repeated), 0, length_s)
        times.append(fitted.times_s + index * length_s)
        intervals.append(fitted.intervals_s)
    return Beats(
        np.concatenate([*times, beats.times_s + len(waking) * length_s]),
        np.concatenate([*intervals, beats.intervals_s]),
    )


def with_evening(
    night: Night, beats: Beats, pieces: Sequence[Beats], rng: np.random.Generator
) -> tuple[Night, Beats]:
    """The night with up to two waking hours before it, and labels to match."""
    picked = [pieces[pick] for pick in rng.integers(len(pieces), size=rng.integers(1, 5))]
    minutes = len(picked) * _PIECE_MIN
    longer = replace(
        night,
        apnea=np.concatenate((np.zeros(minutes), night.apnea)),
        asleep=np.concatenate((np.zeros(2 * minutes), night.asleep)),
        arousal=np.concatenate((np.full(2 * minutes, np.nan), night.arousal)),
    )
    return longer, put_before(picked, _PIECE_MIN * 60, beats, faster=rng.uniform(1.0, 1.3))
