"""Nassi et al.: a WaveNet on one effort belt, which sees 3.5 minutes ahead.

It gives each second a class: normal or event, or with `nassi-types` one of `TYPES`.
"""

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
from eupnea.sources.recording import load_samples
from eupnea_training.arrays import runs_of, to_length
from eupnea_training.datasets.nights import Night
from eupnea_training.datasets.scored_events import per_second
from eupnea_training.evaluation.metrics import mean
from eupnea_training.recipes.learning import train_on_batches
from eupnea_training.recipes.method import Budget, FittedMethod, Method, PreparedNight

TYPES = ("normal", "obstructive", "central", "hypopnea", "rera")
_NORMAL = TYPES.index("normal")
_RERA = TYPES.index("rera")  # an AHI counts the types between these two

_RATE_HZ = 10
_FILTERS = 32
# At two steps a second these reach over 7 minutes.
_DILATIONS = (1, 2, 4, 8, 16, 32, 64, 128, 256, 128, 128, 64)
_CROP_S = 900
_BATCH_SIZE = 3
_UPDATES = 2800

_NORMAL_PER_EVENT_SECOND = 3  # the paper's balance, which boosting works towards
_MOST_BOOSTING_ROUNDS = 5
_SMOOTHING_S = 10
_NORMAL_S_TO_CLEAR_A_WINDOW = 3


def prepare(night: Night, signal: str) -> Floats:
    """The night's labelled time at 10 Hz, standardised by all but its outer percentiles."""
    wave = load_samples(read_recording(night.path, signal=signal), Wave)
    samples = Resampler(_RATE_HZ, bridge_s=1.5).push(wave.times_s, wave.values)
    low, high = np.nanpercentile(samples, (1, 99))
    without_outliers = np.clip(samples, low, high)
    standardised = (samples - np.nanmean(without_outliers)) / np.nanstd(without_outliers)
    bounded = np.clip(np.nan_to_num(standardised), -10, 10)
    return to_length(bounded, len(night.apnea) * 60 * _RATE_HZ, fill=0.0)


def _wavenet(classes: int) -> Any:
    """A new Keras model from a wave at 10 Hz to the classes' probabilities in each second."""
    wave = keras.Input((None, 1))
    hidden = layers.Conv1D(_FILTERS, 5, strides=5)(wave)  # two steps a second
    skips = []
    for dilation in _DILATIONS:
        # A kernel of 2 with this dilation, as a product with the two taps side by side.
        before = dilation // 2
        padded = layers.ZeroPadding1D((before, dilation - before))(hidden)
        taps = layers.Concatenate()([padded[:, :-dilation], padded[:, dilation:]])
        gated = layers.Dense(_FILTERS, "tanh")(taps) * layers.Dense(_FILTERS, "sigmoid")(taps)
        skip = layers.SpatialDropout1D(0.2)(layers.Dense(_FILTERS)(gated))
        skips.append(skip)
        hidden = hidden + skip
    by_second = layers.AveragePooling1D(2)(layers.ReLU()(layers.Add()(skips)))
    return keras.Model(wave, layers.Dense(classes, "softmax")(by_second))


def _batches(
    nights: Sequence[PreparedNight], labels: Sequence[Floats], seed: int
) -> Iterator[tuple[Any, ...]]:
    """Yield waves, labels and weights of random crops without end. A NaN label has no weight."""
    rng = np.random.default_rng(seed)
    crop_s = min(_CROP_S, min(len(night_labels) for night_labels in labels))
    while True:
        waves = []
        crops = []
        for index in rng.integers(len(nights), size=_BATCH_SIZE):
            start_s = rng.integers(len(labels[index]) - crop_s + 1)
            end_s = start_s + crop_s
            waves.append(nights[index].data[start_s * _RATE_HZ : end_s * _RATE_HZ])
            crops.append(labels[index][start_s:end_s])
        targets = np.stack(crops)
        yield np.stack(waves)[..., None], np.nan_to_num(targets), np.isfinite(targets).astype(float)


def _train(
    nights: Sequence[PreparedNight], labels: Sequence[Floats], classes: int, budget: Budget
) -> Any:
    updates = budget.updates or _UPDATES
    rate = keras.optimizers.schedules.CosineDecay(2e-3, updates)
    optimizer = keras.optimizers.Adam(rate, clipnorm=1)
    model = _wavenet(classes)
    batches = _batches(nights, labels, budget.seed)
    loss = "sparse_categorical_crossentropy"
    train_on_batches(model, optimizer, batches, updates, loss, suits_xla=True)
    return model


def _predict(model: Any, night: PreparedNight) -> Floats:
    """A row for each second of the night, with the probability of each class."""
    return np.asarray(model.predict_on_batch(night.data[None, :, None])[0], float)


def _balanced_normal_s(labels: Floats) -> int:
    """How many normal seconds the paper's balance allows, against the commonest type of event."""
    seconds_by_type = np.bincount(labels[labels > _NORMAL].astype(int), minlength=1)
    return _NORMAL_PER_EVENT_SECOND * int(seconds_by_type.max())


def drop_easy(labels: Floats, scores: Floats, sensitivity: float) -> Floats:
    """The labels with NaN for the easiest normal seconds, though never beyond the paper's balance.

    Those are the ones that score lower than the share `sensitivity` of all events' seconds.
    """
    normal_scores = np.sort(scores[labels == _NORMAL])
    surplus = max(len(normal_scores) - _balanced_normal_s(labels), 0)
    below_nearly_all_events = np.quantile(scores[labels > _NORMAL], 1 - sensitivity)
    limit = min(below_nearly_all_events, normal_scores[surplus])
    return np.where((labels == _NORMAL) & (scores < limit), np.nan, labels)


def _boost(nights: Sequence[PreparedNight], labels: list[Floats], budget: Budget) -> list[Floats]:
    """Balance each night's labels in rounds, by dropping normal seconds that a model finds easy."""
    ends_of_nights = np.cumsum([len(night_labels) for night_labels in labels])[:-1]
    rounds = min(_MOST_BOOSTING_ROUNDS, budget.updates or _UPDATES)
    for rounds_done in range(rounds):
        all_labels = np.concatenate(labels)
        allowed_s = _balanced_normal_s(all_labels)
        if allowed_s == 0 or (all_labels == _NORMAL).sum() <= allowed_s:
            break
        event_or_not = [np.minimum(night_labels, 1) for night_labels in labels]
        model = _train(nights, event_or_not, 2, budget)
        scores = np.concatenate([_predict(model, night)[:, 1] for night in nights])
        sensitivity = 0.995 - 0.01 * rounds_done
        labels = np.split(drop_easy(all_labels, scores, sensitivity), ends_of_nights)
    return labels


def smooth(classes: NDArray[np.int64]) -> NDArray[np.int64]:
    """Each second's class, after the paper's smoothing over windows of 10 s.

    A window with 3 normal seconds or more is normal; else it takes its commonest type. Windows in
    a row are one event, of the type that most of them have.
    """
    windows = classes.reshape(-1, _SMOOTHING_S)
    counts = np.stack([(windows == kind).sum(axis=1) for kind in range(len(TYPES))], axis=1)
    commonest_event = counts[:, 1:].argmax(axis=1) + 1
    is_normal = counts[:, _NORMAL] >= _NORMAL_S_TO_CLEAR_A_WINDOW
    kinds = np.where(is_normal, _NORMAL, commonest_event)
    for event in runs_of(kinds != _NORMAL):
        kinds[event] = np.bincount(kinds[event]).argmax()
    return np.repeat(kinds, _SMOOTHING_S)


def _typed_labels(prepared: PreparedNight) -> Floats:
    """Each second's index in `TYPES`. A mixed apnea counts as obstructive."""
    night = prepared.night
    if night.events is None:
        raise InputError(f"{night.name}: nassi-types needs events with types, not minutes")
    labels = np.zeros(len(prepared.labels))
    for event in night.events:
        kind = "obstructive" if event.kind == "mixed" else event.kind
        labels[per_second([event], len(labels)) > 0] = TYPES.index(kind)
    return labels


def _counts_in_ahi(kinds: NDArray[np.int64]) -> NDArray[np.bool_]:
    return np.asarray((kinds != _NORMAL) & (kinds != _RERA))


def _apnea_probabilities(model: Any, night: PreparedNight) -> Floats:
    """Each second's probability of an event that an AHI counts.

    It is moved to the side of 0.5 that the smoothing chose, and keeps its order within that side.
    """
    outputs = _predict(model, night)
    is_event = _counts_in_ahi(smooth(outputs.argmax(axis=1)))
    scaled = outputs[:, _NORMAL + 1 : _RERA].sum(axis=1) * 0.999  # to stay under 1
    return np.asarray(np.where(is_event, scaled + 1, scaled) / 2)


def _event_figures(model: Any, prepared: PreparedNight, *, typed: bool) -> dict[str, float]:
    """The paper's figures for a night with timed events: precision, AHI, and with types the RDI."""
    if prepared.night.events is None:
        return {}
    kinds = smooth(_predict(model, prepared).argmax(axis=1))
    events = runs_of(_counts_in_ahi(kinds))
    labels = prepared.labels
    is_right = np.array([labels[event].mean() > 0.5 for event in events])
    per_hour = 3600 / len(kinds)
    figures = {"event_precision": mean(is_right), "ahi": len(events) * per_hour}
    if typed:  # the respiratory disturbance index also counts effort-related arousals
        figures["rdi"] = len(runs_of(kinds != _NORMAL)) * per_hour
    return figures


def fit(nights: Sequence[PreparedNight], budget: Budget, *, typed: bool) -> FittedMethod:
    """Balance the labels by boosting, and train the final model on those that are left."""
    labels = [_typed_labels(night) if typed else night.labels for night in nights]
    classes = len(TYPES) if typed else 2
    model = _train(nights, _boost(nights, labels, budget), classes, budget)
    return FittedMethod(
        per_second=partial(_apnea_probabilities, model),
        size=model.count_params(),
        paper_figures=lambda night, _: _event_figures(model, night, typed=typed),
    )


def _method(*, typed: bool) -> Method:
    return Method(signal="belt", prepare=prepare, fit=partial(fit, typed=typed), updates=_UPDATES)


RECIPES = {"nassi": _method(typed=False), "nassi-types": _method(typed=True)}
