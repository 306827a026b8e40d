"""Nassi et al.: a WaveNet on one effort belt, which sees 3.5 minutes ahead."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import keras
import numpy as np
from keras import layers
from numpy.typing import NDArray

from eupnea.errors import InputError
from eupnea.frontend.resampling import Resampler
from eupnea.samples import Floats, Wave
from eupnea.sources.files import read_recording
from eupnea.sources.recording import joined
from eupnea_training.datasets.nights import Night
from eupnea_training.datasets.scored_events import per_second
from eupnea_training.evaluation.metrics import mean
from eupnea_training.recipes.method import (
    Budget,
    FittedMethod,
    Method,
    PreparedNight,
    runs_of,
    teach,
)

TYPES = ("normal", "obstructive", "central", "hypopnea", "rera")
_RATE_HZ = 10
# At two steps a second these reach over 7 minutes.
_DILATIONS = (1, 2, 4, 8, 16, 32, 64, 128, 256, 128, 128, 64)
_CROP_S = 900
_RATIO = 3
_MOST_ROUNDS = 5
_UPDATES = 2800


def prepare(night: Night, signal: str) -> Floats:
    wave, count = (
        joined(read_recording(night.path, signal=signal), Wave),
        len(night.apnea) * 60 * _RATE_HZ,
    )
    cells = Resampler(_RATE_HZ, 1.5).push(wave.times_s, wave.values)
    clipped = np.clip(cells, *np.nanpercentile(cells, (1, 99)))
    scores = np.nan_to_num((cells - np.nanmean(clipped)) / np.nanstd(clipped))
    return np.concatenate((np.clip(scores, -10, 10), np.zeros(count)))[:count]


def _wavenet(classes: int) -> Any:
    wave = keras.Input((None, 1))
    hidden, skips = layers.Conv1D(32, 5, strides=5)(wave), []
    for dilation in _DILATIONS:
        # A kernel of 2 with this dilation, as a product with the two taps side by side.
        before, after = dilation // 2, dilation - dilation // 2
        padded = layers.ZeroPadding1D((before, after))(hidden)
        taps = layers.Concatenate()([padded[:, :-dilation], padded[:, dilation:]])
        gated = layers.Dense(32, "tanh")(taps) * layers.Dense(32, "sigmoid")(taps)
        skips.append(layers.SpatialDropout1D(0.2)(layers.Dense(32)(gated)))
        hidden = hidden + skips[-1]
    seconds = layers.AveragePooling1D(2)(layers.ReLU()(layers.Add()(skips)))
    return keras.Model(wave, layers.Dense(classes, "softmax")(seconds))


def _train(
    items: Sequence[PreparedNight], labels: Sequence[Floats], classes: int, budget: Budget
) -> Any:
    """Seconds whose label is NaN have no weight."""
    rng = np.random.default_rng(budget.seed)
    crop_s = min(_CROP_S, *map(len, labels))

    def batches() -> Iterator[tuple[Any, ...]]:
        while True:
            picks = [
                (n, rng.integers(len(labels[n]) - crop_s + 1))
                for n in rng.integers(len(items), size=3)
            ]
            waves = np.stack(
                [items[n].data[at * _RATE_HZ : (at + crop_s) * _RATE_HZ] for n, at in picks]
            )
            targets = np.stack([labels[n][at : at + crop_s] for n, at in picks])
            yield waves[..., None], np.nan_to_num(targets), np.isfinite(targets).astype(float)

    optimizer = keras.optimizers.Adam(
        keras.optimizers.schedules.CosineDecay(2e-3, budget.updates or _UPDATES), clipnorm=1
    )
    return teach(
        _wavenet(classes),
        optimizer,
        batches(),
        budget.updates or _UPDATES,
        "sparse_categorical_crossentropy",
        suits_xla=True,
    )


def _predict(model: Any, item: PreparedNight) -> Floats:
    return np.asarray(model.predict_on_batch(item.data[None, :, None])[0], float)


def _commonest(labels: Floats) -> int:
    """The seconds of the commonest type of event, against which the balance is struck."""
    return int(np.bincount(labels[labels > 0].astype(int), minlength=1).max())


def drop_easy(labels: Floats, scores: Floats, sensitivity: float) -> Floats:
    """Unlabels the normal seconds that score below nearly all events, down to the paper's ratio."""
    normal, events = scores[labels == 0], scores[labels > 0]
    spare = max(len(normal) - _RATIO * _commonest(labels), 0)
    limit = min(np.quantile(events, 1 - sensitivity), np.sort(normal)[spare])
    return np.where((labels == 0) & (scores < limit), np.nan, labels)


def _boost(items: Sequence[PreparedNight], labels: list[Floats], budget: Budget) -> list[Floats]:
    edges = np.cumsum([len(each) for each in labels])[:-1]
    for done in range(min(_MOST_ROUNDS, budget.updates or _UPDATES)):
        pooled = np.concatenate(labels)
        if not 0 < _RATIO * _commonest(pooled) < (pooled == 0).sum():
            break
        model = _train(items, [np.minimum(each, 1) for each in labels], 2, budget)
        scores = np.concatenate([_predict(model, item)[:, 1] for item in items])
        labels = np.split(drop_easy(pooled, scores, 0.995 - 0.01 * done), edges)
    return labels


def smooth(classes: NDArray[np.int64]) -> NDArray[np.int64]:
    """A 10 s window with 3 normal seconds or more is normal; else it takes its commonest type.

    Windows in a row are one event, of the type that most of them have.
    """
    windows = classes.reshape(-1, 10)
    counts = np.stack([(windows == kind).sum(axis=1) for kind in range(len(TYPES))], axis=1)
    kinds = np.where(counts[:, 0] >= 3, 0, counts[:, 1:].argmax(axis=1) + 1)
    for event in runs_of(kinds > 0):
        kinds[event] = np.bincount(kinds[event]).argmax()
    return np.repeat(kinds, 10)


def _typed_labels(item: PreparedNight) -> Floats:
    if item.night.events is None:
        raise InputError(f"{item.night.name}: nassi-types needs events with types, not minutes")
    labels = np.zeros(len(item.labels))
    for event in item.night.events:
        kind = TYPES.index("obstructive" if event.kind == "mixed" else event.kind)
        labels[per_second([event], len(labels)) > 0] = kind
    return labels


def fit(items: Sequence[PreparedNight], budget: Budget, *, typed: bool) -> FittedMethod:
    labels = _boost(
        items, [_typed_labels(item) if typed else item.labels for item in items], budget
    )
    model, rera = _train(items, labels, len(TYPES) if typed else 2, budget), TYPES.index("rera")

    def probabilities(item: PreparedNight) -> Floats:
        """Of an event that an AHI counts, moved to the side of 0.5 that the smoothing chose."""
        outputs = _predict(model, item)
        kept = np.isin(smooth(outputs.argmax(axis=1)), range(1, rera))
        return np.asarray((outputs[:, 1:rera].sum(axis=1) * 0.999 + kept) / 2)

    def remarks(item: PreparedNight, _: Floats) -> dict[str, float]:
        if item.night.events is None:
            return {}
        kinds = smooth(_predict(model, item).argmax(axis=1))
        events, per_hour = runs_of((kinds > 0) & (kinds != rera)), 3600 / len(kinds)
        right = np.array([item.labels[event].mean() > 0.5 for event in events])
        figures = {"event_precision": mean(right), "ahi": len(events) * per_hour}
        return figures | ({"rdi": len(runs_of(kinds > 0)) * per_hour} if typed else {})

    return FittedMethod(per_second=probabilities, size=model.count_params(), remarks=remarks)


RECIPES = {
    name: Method(
        signal="belt", prepare=prepare, fit=partial(fit, typed=name != "nassi"), updates=_UPDATES
    )
    for name in ("nassi", "nassi-types")
}
