"""Teachers whose mean opinion the shipped network learns: LSTMs, and trees on spectra.

LSTMs alone all err alike, so their ensemble gains little. Trees err otherwise, but their spectra
would cost too much on the live path.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal
from scipy.special import expit
from sklearn.ensemble import HistGradientBoostingClassifier

from eupnea.frontend.beats.frames import CHANNELS, RATE_HZ, SAMPLES
from eupnea_training import network
from eupnea_training.lanes import Array, Example

_EVERY = 3  # steps between spectra
# Seconds: each window's length, and how long before the step it ends.
_WINDOWS_S = ((60, 60), (180, 0), (32, 60), (512, 0))
_BAND_EDGES_HZ = (0, 0.012, 0.025, 0.04, 0.07, 0.15, 0.22, 0.3, 0.45, 1.1)
_BREATHING_HZ, _CYCLING_HZ = (0.14, 0.5), (0.01, 0.06)
_MEMORY = 500 // _EVERY
_TREES_SHARE = 0.4
_UNLABELLED_WEIGHT = 0.3


def spectra_of(frames: Array) -> Array:
    """For every third step: band powers, their change over the night, and the swing's shape."""
    swing, columns = frames[:, :SAMPLES].ravel(), [frames[::_EVERY, CHANNELS * SAMPLES :]]
    for length, before in RATE_HZ * np.array(_WINDOWS_S):
        padded = np.pad(swing, (length + before - SAMPLES, 0))
        windows = sliding_window_view(padded, length)[:: SAMPLES * _EVERY][: len(columns[0])]
        windows = windows - windows.mean(axis=1, keepdims=True)
        power = np.abs(fft.rfft(windows * np.hanning(length).astype(np.float32))) ** 2
        hertz = np.fft.rfftfreq(length, 1 / RATE_HZ)
        bands = np.log(
            np.column_stack(
                [_within(power, hertz, e).sum(axis=1) for e in pairwise(_BAND_EDGES_HZ)]
            )
            + 0.01
        )
        breathing, cycling = (_within(power, hertz, e) for e in (_BREATHING_HZ, _CYCLING_HZ))
        unit = windows / (windows.std(axis=1, keepdims=True) + 1e-3)
        slopes = np.diff(unit[:, :: 4 * RATE_HZ])
        shape = [part.max(axis=1) / (part.sum(axis=1) + 1e-3) for part in (breathing, cycling)]
        shape += [breathing.argmax(axis=1), *((x * x * x).mean(axis=1) for x in (unit, slopes))]
        columns += [bands, bands - _running_mean(bands), np.column_stack(shape)]
    return np.column_stack(columns).astype(np.float32)


def _within(power: Array, hertz: Any, edges: tuple[float, float]) -> Array:
    return np.asarray(power[:, (hertz >= edges[0]) & (hertz < edges[1])])


def _running_mean(rows: Array) -> Array:
    total, count = (
        signal.lfilter([1], [1, 1 / _MEMORY - 1], each, axis=0)
        for each in (rows, np.ones_like(rows))
    )
    return np.asarray(total / count, np.float32)


def taught(
    examples: Sequence[Example],
    spectra: Sequence[Array],
    networks: Sequence[Any],
    shape: network.Shape,
    *,
    trust: float,
    seed: int,
) -> list[Example]:
    """The examples with their apnea labels moved towards the teachers', by the share `trust`."""
    trees = _fit_trees(examples, spectra, seed)
    share = _TREES_SHARE if trees else 0
    frames, result = [example.frames for example in examples], []
    opinions = [
        [
            rows[:, 0]
            for at in range(0, len(frames), 64)
            for rows in network.predict(each, shape, frames[at : at + 64])
        ]
        for each in networks
    ]
    for example, rows, *logits in zip(examples, spectra, *opinions, strict=True):
        mean = (1 - share) * np.mean(logits, axis=0)
        if trees:
            steps = np.arange(len(example.frames))
            mean += share * np.interp(steps, steps[::_EVERY], trees.decision_function(rows))
        targets, weights = example.targets.copy(), example.weights.copy()
        # Nights that have stages but no event labels are model-labelled throughout.
        unlabelled = (weights[:, 0] == 0) & (weights[:, 2] > 0)
        targets[:, 0] += np.where(unlabelled, 1, trust) * (expit(mean) - targets[:, 0])
        weights[unlabelled, 0] = _UNLABELLED_WEIGHT
        result.append(replace(example, targets=targets, weights=weights))
    return result


def _fit_trees(examples: Sequence[Example], spectra: Sequence[Array], seed: int) -> Any:
    rows = np.concatenate([each[::3] for each in spectra])
    labels = np.concatenate([each.targets[:: 3 * _EVERY, 0] > 0.5 for each in examples])
    weights = np.concatenate([each.weights[:: 3 * _EVERY, 0] for each in examples])
    known = weights > 0
    if len(np.unique(labels[known])) < 2:
        return None
    return HistGradientBoostingClassifier(
        max_iter=200,
        max_depth=6,
        max_features=0.2,
        min_samples_leaf=200,
        max_bins=63,
        early_stopping=False,
        random_state=seed,
    ).fit(rows[known], labels[known], sample_weight=weights[known])
