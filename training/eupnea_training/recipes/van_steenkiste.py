"""Van Steenkiste et al., IEEE JBHI 2019;23:2354: LSTMs over 30 s epochs, on balanced sets."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import keras
import numpy as np
import optuna
from keras import layers
from scipy import ndimage, signal, stats
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression

from eupnea.frontend.breathing.frames import RATE_HZ
from eupnea.frontend.resampling import Resampler
from eupnea.judgement.ahi_classes import severity_of
from eupnea.samples import Floats, Wave
from eupnea.sources.files import read_recording
from eupnea.sources.recording import joined
from eupnea_training.datasets.nights import Night
from eupnea_training.evaluation.metrics import auprc
from eupnea_training.lanes import Array
from eupnea_training.recipes.method import (
    Budget,
    FittedMethod,
    Indices,
    Method,
    PreparedNight,
    apply,
    balanced,
    runs_of,
    stack,
    teach,
)
from eupnea_training.recipes.windows import Window, pooled, prepare_wave

_RATE_HZ = 5
_MOST_MODELS = 4
_TRIALS = 4
_UPDATES = 7000


@cache
def _window() -> Window:
    def process(rows: Floats) -> Floats:
        # Without phase shift, as in the paper; inside a finished window that is still causal.
        smooth = signal.sosfiltfilt(signal.butter(4, 0.7, fs=_RATE_HZ, output="sos"), rows)
        return np.asarray(smooth - ndimage.uniform_filter1d(smooth, 4 * _RATE_HZ))

    return Window.through(process, rate_hz=_RATE_HZ, keep_s=30, settle_s=8)


def derived_from_ecg(night: Night, _signal: str) -> Array:
    wave = joined(read_recording(night.path, signal="ecg"), Wave)
    cells = np.nan_to_num(Resampler(RATE_HZ, 1).push(wave.times_s, wave.values))
    breathing = signal.sosfilt(
        signal.butter(2, (0.2, 0.4), "bandpass", fs=RATE_HZ, output="sos"), cells
    )
    return np.asarray(np.diff(breathing, prepend=0) / (3 * breathing.std()), np.float32)


def disjoint_sets(labels: Floats, rng: np.random.Generator) -> list[Indices]:
    """Each is the minority class, and a part of the majority of about its size."""
    minority, majority = sorted((np.flatnonzero(labels == value) for value in (0, 1)), key=len)
    count = max(round(len(majority) / max(len(minority), 1)), 1)
    parts = np.array_split(rng.permutation(majority), count)[:_MOST_MODELS]
    return [np.concatenate((minority, part)) for part in parts]


def _train(
    take: Callable[[Any], Array],
    labels: Floats,
    among: Indices,
    sizes: dict[str, Any],
    budget: Budget,
) -> Any:
    model = _window().before(
        layers.Reshape((30, _RATE_HZ)),
        layers.LSTM(sizes["lstm"]),
        layers.Dropout(sizes["first_dropout"]),
        layers.Dense(sizes["dense"], "relu"),
        layers.Dropout(sizes["second_dropout"]),
        layers.Dense(1, "sigmoid"),
    )
    picks = balanced(labels, np.random.default_rng(budget.seed), 16, among)
    return teach(
        model, keras.optimizers.Adadelta(1.0), ((take(p), labels[p]) for p in picks), budget.updates
    )


def _search(items: Sequence[PreparedNight], budget: Budget) -> dict[str, Any]:
    """Short runs on every other training night, judged on the rest."""
    take, labels = pooled(_window(), items[::2], [item.labels for item in items[::2]])
    judges = items[1::2] or items
    inputs = np.concatenate([_window().ending_each_second(item)[59::60] for item in judges])
    truth = np.nan_to_num(np.concatenate([item.labels[59::60] for item in judges]))
    short = Budget(updates=(updates := budget.updates or _UPDATES) // 8 + 1, seed=budget.seed)

    def merit(trial: optuna.Trial) -> float:
        for name in ("lstm", "dense"):
            trial.suggest_int(name, 16, 96, step=8)
        for name in ("first_dropout", "second_dropout"):
            trial.suggest_float(name, 0.1, 0.5)
        model = _train(take, labels, np.arange(len(labels)), trial.params, short)
        return float(np.nan_to_num(auprc(truth, apply(model, inputs))))

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    sampler = optuna.samplers.TPESampler(n_startup_trials=2, seed=budget.seed)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.optimize(merit, n_trials=min(_TRIALS, updates // 2 + 1))
    return study.best_params


def _finish(
    items: Sequence[PreparedNight],
    predict: Callable[[Array], Floats],
    size: int,
    windows: Any = None,
) -> FittedMethod:
    def per_second(item: PreparedNight) -> Floats:
        return predict(_window().ending_each_second(item))

    rated = [(per_second(item), item.night.ahi) for item in items if item.night.ahi is not None]

    def classes_right(threshold: float) -> int:
        def rate(track: Floats) -> float:
            events = [run for run in runs_of(track >= threshold) if run.stop - run.start >= 10]
            return len(events) * 3600 / len(track)

        return sum(severity_of(rate(track)) == severity_of(ahi) for track, ahi in rated)

    threshold = max(
        sorted((n / 20 for n in range(1, 20)), key=lambda t: abs(t - 0.5)), key=classes_right
    )
    return FittedMethod(per_second=per_second, size=size, threshold=threshold, windows=windows)


def fit(items: Sequence[PreparedNight], budget: Budget) -> FittedMethod:
    sizes = _search(items, budget)
    take, labels = pooled(_window(), items, [item.labels for item in items])
    sets = disjoint_sets(labels, np.random.default_rng(budget.seed))
    members = [_train(take, labels, among, sizes, budget) for among in sets]
    epoch = keras.Input(members[0].input_shape[1:])
    ensemble = keras.Model(epoch, sum(member(epoch) for member in members) / len(members))
    size = sum(int(np.prod(weight.shape)) for weight in ensemble.trainable_weights)
    return _finish(items, partial(apply, ensemble), size, ensemble)


def simple_features(raw: Array) -> Floats:
    """For each third of an epoch: sizes and shape in time, and power in three bands."""
    thirds = (raw @ _window().matrix).reshape(len(raw), 3, -1).astype(float)
    power = np.abs(np.fft.rfft(thirds)) ** 2
    sizes = [thirds.std(axis=2), np.ptp(thirds, axis=2), np.abs(np.diff(thirds)).mean(axis=2)]
    sizes += [np.sqrt(power[..., a:b].mean(axis=2)) for a, b in ((1, 2), (2, 5), (5, 10))]
    shape = [np.diff(thirds > 0).mean(axis=2), np.nan_to_num(stats.skew(thirds, axis=2))]
    return np.stack([np.log(size + 0.01) for size in sizes] + shape, axis=2)


def fit_baseline(items: Sequence[PreparedNight], budget: Budget, *, kind: str) -> FittedMethod:
    take, labels = pooled(_window(), items, [item.labels for item in items])
    rng = np.random.default_rng(budget.seed)
    picks = next(balanced(labels, rng, 4000))
    inputs, labels = simple_features(take(picks)), labels[picks]
    if kind in ("dense", "feature-lstm"):
        body = (
            [layers.LSTM(32)]
            if kind == "feature-lstm"
            else [layers.Flatten(), layers.Dense(32, "relu")]
        )
        model = stack(*body, layers.Dense(1, "sigmoid"), shape=inputs.shape[1:])
        teach(
            model,
            keras.optimizers.Adam(0.01),
            ((inputs[p], labels[p]) for p in balanced(labels, rng, 64)),
            budget.updates,
        )
        return _finish(items, lambda raw: apply(model, simple_features(raw)), model.count_params())
    if kind == "forest":
        model = RandomForestClassifier(40, min_samples_leaf=10, random_state=budget.seed)
    else:
        model = LogisticRegression(max_iter=500)
    model.fit(inputs.reshape(len(inputs), -1), labels)
    size = (
        sum(t.tree_.node_count for t in model.estimators_)
        if kind == "forest"
        else model.coef_.size + 1
    )
    return _finish(
        items,
        lambda raw: model.predict_proba(simple_features(raw).reshape(len(raw), -1))[:, -1],
        size,
    )


RECIPES = {
    "van-steenkiste": Method(
        signal="belt", prepare=prepare_wave, fit=fit, updates=_UPDATES, causal=True
    ),
    "van-steenkiste-ecg": Method(signal="ecg", prepare=derived_from_ecg, fit=fit, updates=_UPDATES),
} | {
    f"van-steenkiste-{kind}": Method(
        signal="belt",
        prepare=prepare_wave,
        fit=partial(fit_baseline, kind=kind),
        updates=2000,
        causal=True,
    )
    for kind in ("logistic", "forest", "dense", "feature-lstm")
}
