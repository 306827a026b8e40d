"""Van Steenkiste et al., IEEE JBHI 2019;23:2354: LSTMs over 30 s epochs, on balanced sets.

An epoch ends with each second. The baselines that the paper compares with are here too.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple, TypeAlias

import keras
import numpy as np
import optuna
from keras import layers
from scipy import ndimage, signal, stats
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression

from eupnea.frontend.breathing import frames as frontend
from eupnea.frontend.resampling import Resampler
from eupnea.judgement.ahi_classes import severity_of
from eupnea.samples import Floats, Wave
from eupnea.sources.files import read_recording
from eupnea.sources.recording import load_samples
from eupnea_training.arrays import runs_of
from eupnea_training.datasets.nights import Night
from eupnea_training.evaluation.metrics import auprc
from eupnea_training.lanes import Array
from eupnea_training.recipes.learning import (
    Indices,
    balanced_batches,
    count_nodes,
    predict_apnea,
    sequential,
    train_on_batches,
)
from eupnea_training.recipes.method import Budget, FittedMethod, Method, PreparedNight
from eupnea_training.recipes.windows import Window, WindowPool, prepare_wave

_RATE_HZ = 5
_EPOCH_S = 30
_SHORTEST_EVENT_S = 10
_THRESHOLDS = [twentieths / 20 for twentieths in range(1, 20)]
_MOST_MODELS = 4
_SEARCH_TRIALS = 4
_UPDATES = 7000

_BASELINE_UPDATES = 2000
_BASELINE_EPOCHS_PER_CLASS = 4000
# A third of an epoch is 10 s, so each bin of its spectrum is 0.1 Hz wide.
_BAND_BINS = (slice(1, 2), slice(2, 5), slice(5, 10))


@cache
def _window() -> Window:
    """The preprocessing: a low-pass filter at 0.7 Hz, less its own moving average over 4 s."""

    def smooth_and_detrend(rows: Floats) -> Floats:
        # Without phase shift, as in the paper; inside a finished window that is still causal.
        smooth = signal.sosfiltfilt(signal.butter(4, 0.7, fs=_RATE_HZ, output="sos"), rows)
        return np.asarray(smooth - ndimage.uniform_filter1d(smooth, 4 * _RATE_HZ))

    return Window.from_filter(smooth_and_detrend, rate_hz=_RATE_HZ, keep_s=_EPOCH_S, settle_s=8)


def _pool_of(nights: Sequence[PreparedNight]) -> WindowPool:
    return WindowPool(_window(), nights, [night.labels for night in nights])


def breathing_from_ecg(night: Night, _signal: str) -> Array:
    """The slow wander that breathing gives an ECG, in the form of the runtime's wave."""
    ecg = load_samples(read_recording(night.path, signal="ecg"), Wave)
    samples = Resampler(frontend.RATE_HZ, bridge_s=1).push(ecg.times_s, ecg.values)
    band_pass = signal.butter(2, (0.2, 0.4), "bandpass", fs=frontend.RATE_HZ, output="sos")
    breathing = signal.sosfilt(band_pass, np.nan_to_num(samples))
    return np.asarray(np.diff(breathing, prepend=0) / (3 * breathing.std()), np.float32)


def disjoint_sets(labels: Floats, rng: np.random.Generator) -> list[Indices]:
    """Up to four balanced sets of indices, one for each model of the ensemble.

    Each has the whole minority class, and a part of the majority of its own, of about that size.
    """
    minority, majority = sorted([np.flatnonzero(labels == 0), np.flatnonzero(labels == 1)], key=len)
    count = max(round(len(majority) / max(len(minority), 1)), 1)
    parts = np.array_split(rng.permutation(majority), count)[:_MOST_MODELS]
    return [np.concatenate((minority, part)) for part in parts]


def _train_lstm(
    pool: WindowPool, among: Indices | None, settings: dict[str, Any], budget: Budget
) -> Any:
    """Train one LSTM with these sizes and dropouts, on the epochs `among` the pool, or on all."""
    model = _window().followed_by(
        layers.Reshape((_EPOCH_S, _RATE_HZ)),
        layers.LSTM(settings["lstm"]),
        layers.Dropout(settings["first_dropout"]),
        layers.Dense(settings["dense"], "relu"),
        layers.Dropout(settings["second_dropout"]),
        layers.Dense(1, "sigmoid"),
    )
    rng = np.random.default_rng(budget.seed)
    picks = balanced_batches(pool.labels, rng, per_class=16, among=among)
    batches = (pool.batch(pick) for pick in picks)
    train_on_batches(model, keras.optimizers.Adadelta(1.0), batches, budget.updates)
    return model


def _search_settings(nights: Sequence[PreparedNight], budget: Budget) -> dict[str, Any]:
    """The best sizes and dropouts, from short runs on every other night, judged on the rest."""
    pool = _pool_of(nights[::2])
    validation = nights[1::2] or nights
    once_a_minute = slice(59, None, 60)
    inputs = np.concatenate(
        [_window().ending_each_second(night)[once_a_minute] for night in validation]
    )
    truth = np.nan_to_num(np.concatenate([night.labels[once_a_minute] for night in validation]))
    updates = budget.updates or _UPDATES
    short_budget = Budget(updates=updates // 8 + 1, seed=budget.seed)

    def auprc_of(trial: optuna.Trial) -> float:
        settings = {
            "lstm": trial.suggest_int("lstm", 16, 96, step=8),
            "dense": trial.suggest_int("dense", 16, 96, step=8),
            "first_dropout": trial.suggest_float("first_dropout", 0.1, 0.5),
            "second_dropout": trial.suggest_float("second_dropout", 0.1, 0.5),
        }
        model = _train_lstm(pool, None, settings, short_budget)
        return float(np.nan_to_num(auprc(truth, predict_apnea(model, inputs))))

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    sampler = optuna.samplers.TPESampler(n_startup_trials=2, seed=budget.seed)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.optimize(auprc_of, n_trials=min(_SEARCH_TRIALS, updates // 2 + 1))
    return study.best_params


def _events_per_hour(probabilities: Floats, threshold: float) -> float:
    runs = runs_of(probabilities >= threshold)
    events = [run for run in runs if run.stop - run.start >= _SHORTEST_EVENT_S]
    return len(events) * 3600 / len(probabilities)


def _with_threshold(
    nights: Sequence[PreparedNight],
    predict: Callable[[Array], Floats],
    size: int,
    window_model: Any = None,
) -> FittedMethod:
    """A trained predictor of epochs, with the threshold that gives most nights their AHI's class.

    Of equally good thresholds it is the one nearest to 0.5.
    """

    def per_second(night: PreparedNight) -> Floats:
        return predict(_window().ending_each_second(night))

    rated = [
        (per_second(prepared), prepared.night.ahi)
        for prepared in nights
        if prepared.night.ahi is not None
    ]

    def classes_right(threshold: float) -> int:
        return sum(
            severity_of(_events_per_hour(probabilities, threshold)) == severity_of(ahi)
            for probabilities, ahi in rated
        )

    middle_first = sorted(_THRESHOLDS, key=lambda threshold: abs(threshold - 0.5))
    best = max(middle_first, key=classes_right)
    return FittedMethod(per_second=per_second, size=size, threshold=best, window_model=window_model)


def fit(nights: Sequence[PreparedNight], budget: Budget) -> FittedMethod:
    """Search for settings, train an LSTM on each balanced set, and average their outputs."""
    settings = _search_settings(nights, budget)
    pool = _pool_of(nights)
    sets = disjoint_sets(pool.labels, np.random.default_rng(budget.seed))
    members = [_train_lstm(pool, among, settings, budget) for among in sets]
    epoch = keras.Input(members[0].input_shape[1:])
    ensemble = keras.Model(epoch, sum(member(epoch) for member in members) / len(members))
    size = sum(int(np.prod(weight.shape)) for weight in ensemble.trainable_weights)
    return _with_threshold(nights, partial(predict_apnea, ensemble), size, ensemble)


def simple_features(windows: Array) -> Floats:
    """The baselines' features, for each third of each epoch: its sizes, band powers and shape."""
    thirds = (windows @ _window().matrix).reshape(len(windows), 3, -1).astype(float)
    power = np.abs(np.fft.rfft(thirds)) ** 2
    sizes = [thirds.std(axis=2), np.ptp(thirds, axis=2), np.abs(np.diff(thirds)).mean(axis=2)]
    sizes += [np.sqrt(power[..., bins].mean(axis=2)) for bins in _BAND_BINS]
    log_sizes = [np.log(size + 0.01) for size in sizes]
    zero_crossings = np.diff(thirds > 0).mean(axis=2)
    skew = np.nan_to_num(stats.skew(thirds, axis=2))
    return np.stack([*log_sizes, zero_crossings, skew], axis=2)


class _Baseline(NamedTuple):
    predict: Callable[[Floats], Floats]
    """From the `simple_features` of epochs to their probabilities of apnea."""
    size: int


_TrainBaseline: TypeAlias = Callable[[Floats, Floats, Budget, np.random.Generator], _Baseline]


def _train_logistic(
    features: Floats, labels: Floats, _budget: Budget, _rng: np.random.Generator
) -> _Baseline:
    regression = LogisticRegression(max_iter=500).fit(_flattened(features), labels)
    return _Baseline(partial(_predict_flattened, regression), regression.coef_.size + 1)


def _train_forest(
    features: Floats, labels: Floats, budget: Budget, _rng: np.random.Generator
) -> _Baseline:
    forest = RandomForestClassifier(40, min_samples_leaf=10, random_state=budget.seed)
    forest.fit(_flattened(features), labels)
    return _Baseline(partial(_predict_flattened, forest), count_nodes(forest))


def _flattened(features: Floats) -> Floats:
    return features.reshape(len(features), -1)


def _predict_flattened(classifier: Any, features: Floats) -> Floats:
    return np.asarray(classifier.predict_proba(_flattened(features))[:, -1])


def _train_dense(
    features: Floats, labels: Floats, budget: Budget, rng: np.random.Generator
) -> _Baseline:
    hidden_layers = [layers.Flatten(), layers.Dense(32, "relu")]
    return _train_small_network(hidden_layers, features, labels, budget, rng)


def _train_feature_lstm(
    features: Floats, labels: Floats, budget: Budget, rng: np.random.Generator
) -> _Baseline:
    return _train_small_network([layers.LSTM(32)], features, labels, budget, rng)


def _train_small_network(
    hidden_layers: list[Any],
    features: Floats,
    labels: Floats,
    budget: Budget,
    rng: np.random.Generator,
) -> _Baseline:
    model = sequential(*hidden_layers, layers.Dense(1, "sigmoid"), input_shape=features.shape[1:])
    picks = balanced_batches(labels, rng, per_class=64)
    batches = ((features[pick], labels[pick]) for pick in picks)
    train_on_batches(model, keras.optimizers.Adam(0.01), batches, budget.updates)
    return _Baseline(partial(predict_apnea, model), model.count_params())


def fit_baseline(
    nights: Sequence[PreparedNight], budget: Budget, *, train: _TrainBaseline
) -> FittedMethod:
    """Train one of the baselines, on the simple features of a balanced sample of epochs."""
    pool = _pool_of(nights)
    rng = np.random.default_rng(budget.seed)
    sample = next(balanced_batches(pool.labels, rng, per_class=_BASELINE_EPOCHS_PER_CLASS))
    sample_windows, labels = pool.batch(sample)
    baseline = train(simple_features(sample_windows), labels, budget, rng)

    def predict(windows: Array) -> Floats:
        return baseline.predict(simple_features(windows))

    return _with_threshold(nights, predict, baseline.size)


def _baseline_method(train: _TrainBaseline) -> Method:
    return Method(
        signal="belt",
        prepare=prepare_wave,
        fit=partial(fit_baseline, train=train),
        updates=_BASELINE_UPDATES,
        causal=True,
    )


RECIPES = {
    "van-steenkiste": Method(
        signal="belt", prepare=prepare_wave, fit=fit, updates=_UPDATES, causal=True
    ),
    "van-steenkiste-ecg": Method(
        signal="ecg", prepare=breathing_from_ecg, fit=fit, updates=_UPDATES
    ),
    "van-steenkiste-logistic": _baseline_method(_train_logistic),
    "van-steenkiste-forest": _baseline_method(_train_forest),
    "van-steenkiste-dense": _baseline_method(_train_dense),
    "van-steenkiste-feature-lstm": _baseline_method(_train_feature_lstm),
}
