"""ElMoaqet et al., Sensors 2020;20:5037: two LSTMs over 10 s windows of one channel."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import keras
import numpy as np
from keras import layers
from scipy import signal

from eupnea.samples import Floats
from eupnea_training.recipes.method import (
    Budget,
    FittedMethod,
    Method,
    PreparedNight,
    apply,
    by_window,
    epochs_of,
    spread,
    teach,
)
from eupnea_training.recipes.windows import Window, pooled, prepare_wave

_RATE_HZ = 32
_WIDTH_S = 10
_SAMPLES_A_STEP = 16
_EPOCHS, _HALVINGS, _BATCH = 30, 6, 512


@cache
def _window() -> Window:
    def process(rows: Floats) -> Floats:
        smooth = signal.lfilter(signal.firwin(4 * _RATE_HZ + 1, 0.5, fs=_RATE_HZ), [1.0], rows)
        return np.asarray(
            2 * (smooth - smooth[:, -_WIDTH_S * _RATE_HZ :].mean(axis=1, keepdims=True))
        )

    return Window.through(process, rate_hz=_RATE_HZ, keep_s=_WIDTH_S, settle_s=4)


def fit(items: Sequence[PreparedNight], budget: Budget, *, bidirectional: bool) -> FittedMethod:
    def lstm(units: int, **options: Any) -> Any:
        layer = layers.LSTM(units, **options)
        return layers.Bidirectional(layer) if bidirectional else layer

    model = _window().before(
        layers.Reshape((-1, _SAMPLES_A_STEP)),
        lstm(100, return_sequences=True),
        layers.Dropout(0.4),
        lstm(40),
        layers.Dropout(0.2),
        layers.Dense(2, "softmax"),
    )
    majorities = [by_window(item.labels, _WIDTH_S) for item in items]
    take, labels = pooled(_window(), items, majorities, every_s=_WIDTH_S)
    classes = [members for value in (0, 1) if len(members := np.flatnonzero(labels == value))]
    oversampled = np.concatenate([np.resize(each, max(map(len, classes))) for each in classes])
    updates = budget.updates or _EPOCHS * -(-len(oversampled) // _BATCH)
    rate = keras.optimizers.schedules.ExponentialDecay(
        1e-3, max(updates // _HALVINGS, 1), 0.5, staircase=True
    )
    picks = epochs_of(oversampled, np.random.default_rng(budget.seed), updates, _BATCH)
    batches = ((take(pick), labels[pick]) for pick in picks)
    teach(
        model,
        keras.optimizers.Adam(rate),
        batches,
        updates,
        "sparse_categorical_crossentropy",
    )

    def per_second(item: PreparedNight) -> Floats:
        windows = _window().ending_each_second(item)[_WIDTH_S - 1 :: _WIDTH_S]
        return spread(apply(model, windows), _WIDTH_S, len(item.labels))

    return FittedMethod(
        per_second=per_second, size=model.count_params() - _window().matrix.size, windows=model
    )


# A bidirectional LSTM inside a finished window is causal all the same.
RECIPES = {
    name: Method(
        signal="belt",
        also_signals=("flow",),
        prepare=prepare_wave,
        fit=partial(fit, bidirectional=name != "elmoaqet"),
        causal=True,
        delay_s=7,
    )
    for name in ("elmoaqet", "elmoaqet-bidirectional")
}
