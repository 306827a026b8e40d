"""Iwasaki et al., Sleep Breath 2021;25:1821: an LSTM over each window's raw intervals."""

from collections.abc import Callable, Sequence
from functools import partial

import keras
import numpy as np
from scipy import signal
from sklearn.ensemble import RandomForestClassifier

from eupnea.judgement.ahi_classes import ELEVATED_AHI
from eupnea.samples import Beats, Floats
from eupnea_training.datasets.nights import Night, beats_of
from eupnea_training.recipes.method import (
    Budget,
    FittedMethod,
    Method,
    PreparedNight,
    apply,
    by_window,
    epochs_of,
    spread,
    stack,
    teach,
)

_BEATS_A_SECOND = 1.6
_SEQUENCE = 5
_EPOCHS = 150


def _windows(night: Night, width_s: int) -> tuple[Beats, list[Floats]]:
    beats = beats_of(night.path)
    beats = beats[(beats.intervals_s > 0.3) & (beats.intervals_s < 2)]
    edges = np.searchsorted(
        beats.times_s, np.arange(1, len(night.apnea) * 60 // width_s + 1) * width_s
    )
    return beats, np.split(beats.intervals_s, edges)[:-1]


def raw_intervals(night: Night, _signal: str, *, width_s: int) -> Floats:
    beats, windows = _windows(night, width_s)
    mean, deviation = beats.intervals_s.mean(), beats.intervals_s.std()
    padded = np.zeros((len(windows), int(width_s * _BEATS_A_SECOND), 1))
    for row, window in zip(padded, windows, strict=True):
        window = window[: len(row)]
        row[len(row) - len(window) :, 0] = (window - mean) / deviation
    return padded


def hrv(intervals_s: Floats) -> list[float]:
    """meanNN, SDNN, total power, RMSSD, NN50, pNN50, LF, HF, LF/HF, LFnu and HFnu."""
    if len(intervals_s) < 8:
        return [np.nan] * 11
    steps, times = np.abs(np.diff(intervals_s)), np.cumsum(intervals_s)
    hertz, density = signal.periodogram(
        np.interp(np.arange(0, times[-1], 0.25), times, intervals_s), 4, "hann"
    )
    low, high = (
        density[(hertz >= a) & (hertz < b)].sum() * hertz[1] + 1e-9
        for a, b in ((0.04, 0.15), (0.15, 0.4))
    )
    in_time = [intervals_s.mean(), intervals_s.std(), intervals_s.var(), np.sqrt(np.mean(steps**2))]
    in_time += [np.sum(steps > 0.05), np.mean(steps > 0.05)]
    return [*in_time, low, high, low / high, low / (low + high), high / (low + high)]


def hrv_features(night: Night, _signal: str, *, width_s: int) -> Floats:
    """For each window, its own features and those of the four before, standardised per person."""
    rows = np.array([hrv(window) for window in _windows(night, width_s)[1]])
    rows = np.nan_to_num((rows - np.nanmean(rows, axis=0)) / (np.nanstd(rows, axis=0) + 1e-9))
    padded = np.pad(rows, ((_SEQUENCE - 1, 0), (0, 0)))
    return np.stack([padded[at : at + len(rows)] for at in range(_SEQUENCE)], axis=1)


def fit(
    items: Sequence[PreparedNight], budget: Budget, *, width_s: int, forest: bool
) -> FittedMethod:
    labels = np.concatenate([by_window(item.labels, width_s) for item in items])
    inputs = np.concatenate([item.data for item in items]).astype(np.float32)[np.isfinite(labels)]
    labels = labels[np.isfinite(labels)]
    predict: Callable[[Floats], Floats]
    if forest:
        trees = RandomForestClassifier(60, min_samples_leaf=10, random_state=budget.seed).fit(
            inputs[:, -1], labels
        )
        size = sum(tree.tree_.node_count for tree in trees.estimators_)

        def predict(data: Floats) -> Floats:
            return np.asarray(trees.predict_proba(data[:, -1])[:, -1])

    else:
        model = stack(
            keras.layers.LSTM(32), keras.layers.Dense(1, "sigmoid"), shape=inputs.shape[1:]
        )
        rng, epochs = np.random.default_rng(budget.seed), budget.updates or _EPOCHS
        picks = epochs_of(np.arange(len(labels)), rng, epochs, 128)
        batches = ((inputs[pick], labels[pick]) for pick in picks)
        teach(
            model, keras.optimizers.Adam(0.01, clipnorm=1), batches, budget.updates, suits_xla=True
        )
        size, predict = model.count_params(), partial(apply, model)

    def per_second(item: PreparedNight) -> Floats:
        return spread(predict(item.data), width_s, len(item.labels))

    patients = [item for item in items if (item.night.ahi or 0) >= ELEVATED_AHI]
    mildest = min(patients, key=lambda item: item.night.ahi or 0, default=None)
    limit = float(np.mean(per_second(mildest) >= 0.5)) if mildest else np.nan

    def remarks(item: PreparedNight, probabilities: Floats) -> dict[str, float]:
        if not mildest or item.night.elevated is None:
            return {}
        is_right = (np.mean(probabilities >= 0.5) > limit) == item.night.elevated
        measure = "night_sensitivity" if item.night.elevated else "night_specificity"
        return {"as_ratio_threshold": limit, measure: float(is_right)}

    return FittedMethod(per_second=per_second, size=size, remarks=remarks)


RECIPES = {
    f"iwasaki{variant}{'' if width_s == 60 else f'-{width_s}s'}": Method(
        signal="rr",
        prepare=partial(hrv_features if variant else raw_intervals, width_s=width_s),
        fit=partial(fit, width_s=width_s, forest=variant == "-forest"),
        halvings=5 * (not variant and width_s == 60),
    )
    for variant in ("", "-hrv", "-forest")
    for width_s in (60, 30, 120)
}
