"""Iwasaki et al., Sleep Breath 2021;25:1821: an LSTM over each window's raw intervals.

The paper compares it with an LSTM and a random forest on features of heart-rate variability (HRV).
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import keras
import numpy as np
from scipy import signal
from sklearn.ensemble import RandomForestClassifier

from eupnea.judgement.ahi_classes import ELEVATED_AHI
from eupnea.samples import Beats, Floats
from eupnea_training.datasets.nights import Night, beats_of
from eupnea_training.lanes import Array
from eupnea_training.recipes.learning import (
    count_nodes,
    labels_by_window,
    predict_apnea,
    sequential,
    shuffled_batches,
    train_on_batches,
    windows_to_seconds,
)
from eupnea_training.recipes.method import Budget, FittedMethod, Method, PreparedNight

_MOST_BEATS_A_SECOND = 1.6  # a window with more loses its last ones
_WINDOWS_IN_SEQUENCE = 5
_EPOCHS = 150
_BATCH_SIZE = 128
_HALVINGS = 5

_HRV_FEATURES = 11
_FEWEST_INTERVALS_FOR_HRV = 8
_SPECTRUM_RATE_HZ = 4
_LOW_BAND_HZ = (0.04, 0.15)
_HIGH_BAND_HZ = (0.15, 0.4)
_NN50_S = 0.05


class _Classifier(NamedTuple):
    predict: Callable[[Floats], Floats]
    """From a night's windows to their probabilities of apnea."""
    size: int


_TrainClassifier: TypeAlias = Callable[[Array, Floats, Budget], _Classifier]


def _plausible_beats(night: Night) -> Beats:
    beats = beats_of(night.path)
    return beats[(beats.intervals_s > 0.3) & (beats.intervals_s < 2)]


def _intervals_by_window(beats: Beats, night: Night, width_s: int) -> list[Floats]:
    """The intervals in each whole window of the night's labelled time."""
    windows = len(night.apnea) * 60 // width_s
    ends = np.searchsorted(beats.times_s, np.arange(1, windows + 1) * width_s)
    return np.split(beats.intervals_s, ends)[:-1]


def raw_intervals(night: Night, _signal: str, *, width_s: int) -> Floats:
    """Each window's intervals, standardised over the night, and padded in front to one length."""
    beats = _plausible_beats(night)
    mean_s = beats.intervals_s.mean()
    deviation_s = beats.intervals_s.std()
    windows = _intervals_by_window(beats, night, width_s)
    length = int(width_s * _MOST_BEATS_A_SECOND)
    padded = np.zeros((len(windows), length, 1))
    for row, intervals_s in zip(padded, windows, strict=True):
        kept_s = intervals_s[:length]
        row[length - len(kept_s) :, 0] = (kept_s - mean_s) / deviation_s
    return padded


def hrv(intervals_s: Floats) -> list[float]:
    """The paper's eleven features of one window's intervals; NaN if there are too few."""
    if len(intervals_s) < _FEWEST_INTERVALS_FOR_HRV:
        return [np.nan] * _HRV_FEATURES
    changes_s = np.abs(np.diff(intervals_s))
    times_s = np.cumsum(intervals_s)
    resampled = np.interp(np.arange(0, times_s[-1], 1 / _SPECTRUM_RATE_HZ), times_s, intervals_s)
    hertz, density = signal.periodogram(resampled, _SPECTRUM_RATE_HZ, "hann")

    def power_within(low_hz: float, high_hz: float) -> float:
        bin_width_hz = hertz[1]
        return float(density[(hertz >= low_hz) & (hertz < high_hz)].sum() * bin_width_hz + 1e-9)

    low = power_within(*_LOW_BAND_HZ)
    high = power_within(*_HIGH_BAND_HZ)
    return [
        intervals_s.mean(),  # meanNN
        intervals_s.std(),  # SDNN
        intervals_s.var(),  # total power
        np.sqrt(np.mean(changes_s**2)),  # RMSSD
        float(np.sum(changes_s > _NN50_S)),  # NN50
        float(np.mean(changes_s > _NN50_S)),  # pNN50
        low,  # LF
        high,  # HF
        low / high,
        low / (low + high),  # LFnu
        high / (low + high),  # HFnu
    ]


def hrv_features(night: Night, _signal: str, *, width_s: int) -> Floats:
    """For each window, the features of the four before it and its own, standardised by night."""
    windows = _intervals_by_window(_plausible_beats(night), night, width_s)
    rows = np.array([hrv(intervals_s) for intervals_s in windows])
    rows = np.nan_to_num((rows - np.nanmean(rows, axis=0)) / (np.nanstd(rows, axis=0) + 1e-9))
    padded = np.pad(rows, ((_WINDOWS_IN_SEQUENCE - 1, 0), (0, 0)))
    lagged = [padded[start : start + len(rows)] for start in range(_WINDOWS_IN_SEQUENCE)]
    return np.stack(lagged, axis=1)


def _train_lstm(inputs: Array, labels: Floats, budget: Budget) -> _Classifier:
    model = sequential(
        keras.layers.LSTM(32), keras.layers.Dense(1, "sigmoid"), input_shape=inputs.shape[1:]
    )
    rng = np.random.default_rng(budget.seed)
    # An epoch has at least one batch, so as many epochs as updates are always enough.
    epochs = budget.updates or _EPOCHS
    picks = shuffled_batches(np.arange(len(labels)), rng, epochs=epochs, size=_BATCH_SIZE)
    batches = ((inputs[pick], labels[pick]) for pick in picks)
    optimizer = keras.optimizers.Adam(0.01, clipnorm=1)
    train_on_batches(model, optimizer, batches, budget.updates, suits_xla=True)
    return _Classifier(partial(predict_apnea, model), model.count_params())


def _train_forest(inputs: Array, labels: Floats, budget: Budget) -> _Classifier:
    """Train a random forest, on each window's own features: the last of its sequence."""
    forest = RandomForestClassifier(60, min_samples_leaf=10, random_state=budget.seed)
    forest.fit(inputs[:, -1], labels)

    def predict(sequences: Floats) -> Floats:
        return np.asarray(forest.predict_proba(sequences[:, -1])[:, -1])

    return _Classifier(predict, count_nodes(forest))


def fit(
    nights: Sequence[PreparedNight], budget: Budget, *, width_s: int, train: _TrainClassifier
) -> FittedMethod:
    """Train a classifier of windows, and set the paper's threshold for whole nights.

    That threshold is the AS ratio of the mildest patient in training.
    """
    labels = np.concatenate([labels_by_window(night.labels, width_s) for night in nights])
    inputs = np.concatenate([night.data for night in nights]).astype(np.float32)
    is_labelled = np.isfinite(labels)
    classifier = train(inputs[is_labelled], labels[is_labelled], budget)

    def per_second(night: PreparedNight) -> Floats:
        return windows_to_seconds(classifier.predict(night.data), width_s, len(night.labels))

    patients = [prepared for prepared in nights if (prepared.night.ahi or 0) >= ELEVATED_AHI]
    if not patients:
        return FittedMethod(per_second=per_second, size=classifier.size)
    mildest = min(patients, key=lambda prepared: prepared.night.ahi or 0)
    paper_figures = partial(_screening_figures, threshold=_as_ratio(per_second(mildest)))
    return FittedMethod(per_second=per_second, size=classifier.size, paper_figures=paper_figures)


def _as_ratio(probabilities: Floats) -> float:
    """The share of the whole recording that is called apnea."""
    return float(np.mean(probabilities >= 0.5))


def _screening_figures(
    prepared: PreparedNight, probabilities: Floats, *, threshold: float
) -> dict[str, float]:
    """1 if the threshold classes the night rightly and else 0, under the figure it counts for."""
    elevated = prepared.night.elevated
    if elevated is None:
        return {}
    is_right = (_as_ratio(probabilities) > threshold) == elevated
    figure = "night_sensitivity" if elevated else "night_specificity"
    return {"as_ratio_threshold": threshold, figure: float(is_right)}


def _method(
    prepare: Callable[..., Floats], train: _TrainClassifier, width_s: int, halvings: int = 0
) -> Method:
    return Method(
        signal="rr",
        prepare=partial(prepare, width_s=width_s),
        fit=partial(fit, width_s=width_s, train=train),
        halvings=halvings,
    )


RECIPES = {
    "iwasaki": _method(raw_intervals, _train_lstm, width_s=60, halvings=_HALVINGS),
    "iwasaki-30s": _method(raw_intervals, _train_lstm, width_s=30),
    "iwasaki-120s": _method(raw_intervals, _train_lstm, width_s=120),
    "iwasaki-hrv": _method(hrv_features, _train_lstm, width_s=60),
    "iwasaki-hrv-30s": _method(hrv_features, _train_lstm, width_s=30),
    "iwasaki-hrv-120s": _method(hrv_features, _train_lstm, width_s=120),
    "iwasaki-forest": _method(hrv_features, _train_forest, width_s=60),
    "iwasaki-forest-30s": _method(hrv_features, _train_forest, width_s=30),
    "iwasaki-forest-120s": _method(hrv_features, _train_forest, width_s=120),
}
