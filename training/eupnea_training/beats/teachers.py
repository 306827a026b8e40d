"""Teachers whose mean opinion the shipped network learns: LSTMs, and trees on spectra.

LSTMs alone all err alike, so their ensemble gains little. Trees err otherwise, but their spectra
would cost too much on the live path.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal
from scipy.special import expit
from sklearn.ensemble import HistGradientBoostingClassifier

from eupnea.frontend.beats.frames import CHANNELS, RATE_HZ, SAMPLES_PER_STEP
from eupnea_training import network
from eupnea_training.arrays import has_both_classes
from eupnea_training.beats.examples import APNEA_COLUMN, SLEEP_COLUMN
from eupnea_training.lanes import Array, Example


class _Window(NamedTuple):
    length_s: int
    ends_before_step_s: int


_WINDOWS = (_Window(60, 60), _Window(180, 0), _Window(32, 60), _Window(512, 0))
_STEPS_PER_SPECTRUM = 3
_SPECTRA_PER_TRAINING_ROW = 3  # the trees learn from every third
_BAND_EDGES_HZ = (0, 0.012, 0.025, 0.04, 0.07, 0.15, 0.22, 0.3, 0.45, 1.1)
_BREATHING_HZ = (0.14, 0.5)
_APNEA_CYCLING_HZ = (0.01, 0.06)
_RUNNING_MEAN_SPECTRA = 500 // _STEPS_PER_SPECTRUM
_SLOPE_S = 4

_TREES_SHARE = 0.4  # of the teachers' mean logit
_UNLABELLED_WEIGHT = 0.3
_NIGHTS_AT_ONCE = 64


def spectra_of(frames: Array) -> Array:
    """The trees' features, for every third step of a night.

    They are the frame's summaries, and then what each of several windows shows of the swing: the
    heartbeat intervals' departure from their running level.
    """
    swing = frames[:, :SAMPLES_PER_STEP].ravel()
    summaries = frames[::_STEPS_PER_SPECTRUM, CHANNELS * SAMPLES_PER_STEP :]
    columns = [summaries]
    for window in _WINDOWS:
        length = window.length_s * RATE_HZ
        lag = window.ends_before_step_s * RATE_HZ
        padded = np.pad(swing, (length + lag - SAMPLES_PER_STEP, 0))
        rows = sliding_window_view(padded, length)[:: SAMPLES_PER_STEP * _STEPS_PER_SPECTRUM]
        columns += _features_of_windows(rows[: len(summaries)])
    return np.column_stack(columns).astype(np.float32)


def _features_of_windows(windows: Array) -> list[Array]:
    """Columns for each row of samples: band powers, their change over the night, and its shape."""
    length = windows.shape[1]
    centred = windows - windows.mean(axis=1, keepdims=True)
    power = np.abs(fft.rfft(centred * np.hanning(length).astype(np.float32))) ** 2
    hertz = np.fft.rfftfreq(length, 1 / RATE_HZ)

    def power_within(low_hz: float, high_hz: float) -> Array:
        return np.asarray(power[:, (hertz >= low_hz) & (hertz < high_hz)])

    bands = [power_within(low, high).sum(axis=1) for low, high in pairwise(_BAND_EDGES_HZ)]
    log_bands = np.log(np.column_stack(bands) + 0.01)
    breathing = power_within(*_BREATHING_HZ)
    standardised = centred / (centred.std(axis=1, keepdims=True) + 1e-3)
    slopes = np.diff(standardised[:, :: _SLOPE_S * RATE_HZ])
    return [
        log_bands,
        log_bands - _running_mean(log_bands),
        _share_of_peak(breathing),
        _share_of_peak(power_within(*_APNEA_CYCLING_HZ)),
        breathing.argmax(axis=1),  # the rate of breathing
        _third_moment(standardised),
        _third_moment(slopes),
    ]


def _share_of_peak(power: Array) -> Array:
    """For each row, how much of its power lies at one frequency: how regular the rhythm is."""
    return np.asarray(power.max(axis=1) / (power.sum(axis=1) + 1e-3))


def _third_moment(rows: Array) -> Array:
    """How lopsided each row's values are about zero."""
    return np.asarray((rows * rows * rows).mean(axis=1))


def _running_mean(rows: Array) -> Array:
    """For each row, the mean of the rows up to it, with weights that fade exponentially."""
    feedback = [1, 1 / _RUNNING_MEAN_SPECTRA - 1]
    total = signal.lfilter([1], feedback, rows, axis=0)
    count = signal.lfilter([1], feedback, np.ones_like(rows), axis=0)
    return np.asarray(total / count, np.float32)


def with_teachers_opinion(
    examples: Sequence[Example],
    spectra: Sequence[Array],
    networks: Sequence[Any],
    shape: network.Shape,
    *,
    trust: float,
    seed: int,
) -> list[Example]:
    """The examples with their apnea targets moved towards the teachers', by the share `trust`.

    The `networks` are already trained. The trees are fitted here, on each example's `spectra`.
    """
    trees = _fit_trees(examples, spectra, seed)
    logits_by_network = [_apnea_logits(model, shape, examples) for model in networks]
    taught = []
    for index, example in enumerate(examples):
        logits = np.stack([by_example[index] for by_example in logits_by_network]).mean(axis=0)
        if trees is not None:
            steps = np.arange(len(example.frames))
            at_spectra = trees.decision_function(spectra[index])
            tree_logits = np.interp(steps, steps[::_STEPS_PER_SPECTRUM], at_spectra)
            logits *= 1 - _TREES_SHARE
            logits += _TREES_SHARE * tree_logits
        taught.append(_moved_towards(example, expit(logits), trust))
    return taught


def _apnea_logits(model: Any, shape: network.Shape, examples: Sequence[Example]) -> list[Array]:
    logits = []
    for start in range(0, len(examples), _NIGHTS_AT_ONCE):
        nights = [example.frames for example in examples[start : start + _NIGHTS_AT_ONCE]]
        logits += [outputs[:, APNEA_COLUMN] for outputs in network.predict(model, shape, nights)]
    return logits


def _moved_towards(example: Example, opinion: Array, trust: float) -> Example:
    """The example with its apnea targets moved towards the probabilities in `opinion`.

    Steps that have a sleep label but no apnea label take the opinion whole, at a low weight.
    """
    targets = example.targets.copy()
    weights = example.weights.copy()
    is_unlabelled = (weights[:, APNEA_COLUMN] == 0) & (weights[:, SLEEP_COLUMN] > 0)
    share_of_opinion = np.where(is_unlabelled, 1, trust)
    targets[:, APNEA_COLUMN] += share_of_opinion * (opinion - targets[:, APNEA_COLUMN])
    weights[is_unlabelled, APNEA_COLUMN] = _UNLABELLED_WEIGHT
    return replace(example, targets=targets, weights=weights)


def _fit_trees(examples: Sequence[Example], spectra: Sequence[Array], seed: int) -> Any:
    """Boosted trees from the spectra to the apnea labels; None if those are all of one class."""
    steps = slice(None, None, _SPECTRA_PER_TRAINING_ROW * _STEPS_PER_SPECTRUM)
    rows = np.concatenate([night[::_SPECTRA_PER_TRAINING_ROW] for night in spectra])
    labels = np.concatenate([example.targets[steps, APNEA_COLUMN] > 0.5 for example in examples])
    weights = np.concatenate([example.weights[steps, APNEA_COLUMN] for example in examples])
    is_labelled = weights > 0
    if not has_both_classes(labels[is_labelled]):
        return None
    trees = HistGradientBoostingClassifier(
        max_iter=200,
        max_depth=6,
        max_features=0.2,
        min_samples_leaf=200,
        max_bins=63,
        early_stopping=False,
        random_state=seed,
    )
    return trees.fit(rows[is_labelled], labels[is_labelled], sample_weight=weights[is_labelled])
