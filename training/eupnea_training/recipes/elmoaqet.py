"""ElMoaqet et al., Sensors 2020;20:5037: two LSTMs over 10 s windows of one channel."""

from collections.abc import Sequence
from functools import cache, partial
from math import ceil
from typing import Any

import keras
import numpy as np
from keras import layers
from scipy import signal

from eupnea.samples import Floats
from eupnea_training.recipes.learning import (
    Indices,
    indices_by_class,
    labels_by_window,
    predict_apnea,
    shuffled_batches,
    train_on_batches,
    windows_to_seconds,
)
from eupnea_training.recipes.method import Budget, FittedMethod, Method, PreparedNight
from eupnea_training.recipes.windows import Window, WindowPool, prepare_wave

_RATE_HZ = 32
_WIDTH_S = 10
_LOW_PASS_HZ = 0.5
_LOW_PASS_LENGTH_S = 4
_SAMPLES_A_STEP = 16
_EPOCHS = 30
_BATCH_SIZE = 512
_LEARNING_RATE_STAGES = 6  # the rate is halved after each


@cache
def _window() -> Window:
    """The preprocessing: a low-pass filter, after which each window loses its mean."""

    def smooth_and_centre(rows: Floats) -> Floats:
        taps = signal.firwin(_LOW_PASS_LENGTH_S * _RATE_HZ + 1, _LOW_PASS_HZ, fs=_RATE_HZ)
        smooth = signal.lfilter(taps, [1.0], rows)
        means = smooth[:, -_WIDTH_S * _RATE_HZ :].mean(axis=1, keepdims=True)
        return np.asarray(2 * (smooth - means))

    return Window.from_filter(
        smooth_and_centre, rate_hz=_RATE_HZ, keep_s=_WIDTH_S, settle_s=_LOW_PASS_LENGTH_S
    )


def _network(*, bidirectional: bool) -> Any:
    def lstm(units: int, **options: Any) -> Any:
        layer = layers.LSTM(units, **options)
        return layers.Bidirectional(layer) if bidirectional else layer

    return _window().followed_by(
        layers.Reshape((-1, _SAMPLES_A_STEP)),
        lstm(100, return_sequences=True),
        layers.Dropout(0.4),
        lstm(40),
        layers.Dropout(0.2),
        layers.Dense(2, "softmax"),
    )


def _oversampled(labels: Floats) -> Indices:
    """The indices of all labelled windows, with the rarer class repeated to match the other."""
    classes = indices_by_class(labels, np.arange(len(labels)))
    largest = max(len(members) for members in classes)
    return np.concatenate([np.resize(members, largest) for members in classes])


def fit(nights: Sequence[PreparedNight], budget: Budget, *, bidirectional: bool) -> FittedMethod:
    """Train on windows that don't overlap, each labelled like most of its seconds."""
    model = _network(bidirectional=bidirectional)
    labels = [labels_by_window(night.labels, _WIDTH_S) for night in nights]
    pool = WindowPool(_window(), nights, labels, every_s=_WIDTH_S)
    indices = _oversampled(pool.labels)
    updates = budget.updates or _EPOCHS * ceil(len(indices) / _BATCH_SIZE)
    rate = keras.optimizers.schedules.ExponentialDecay(
        1e-3, max(updates // _LEARNING_RATE_STAGES, 1), 0.5, staircase=True
    )
    rng = np.random.default_rng(budget.seed)
    # An epoch has at least one batch, so as many epochs as updates are always enough.
    picks = shuffled_batches(indices, rng, epochs=updates, size=_BATCH_SIZE)
    batches = (pool.batch(pick) for pick in picks)
    optimizer = keras.optimizers.Adam(rate)
    train_on_batches(model, optimizer, batches, updates, "sparse_categorical_crossentropy")

    def per_second(night: PreparedNight) -> Floats:
        windows = _window().ending_each_second(night)[_WIDTH_S - 1 :: _WIDTH_S]
        return windows_to_seconds(predict_apnea(model, windows), _WIDTH_S, len(night.labels))

    size = model.count_params() - _window().matrix.size
    return FittedMethod(per_second=per_second, size=size, window_model=model)


def _method(*, bidirectional: bool) -> Method:
    return Method(
        signal="belt",
        also_signals=("flow",),
        prepare=prepare_wave,
        fit=partial(fit, bidirectional=bidirectional),
        causal=True,  # a bidirectional LSTM inside a finished window is causal all the same
        delay_s=7,
    )


RECIPES = {
    "elmoaqet": _method(bidirectional=False),
    "elmoaqet-bidirectional": _method(bidirectional=True),
}
