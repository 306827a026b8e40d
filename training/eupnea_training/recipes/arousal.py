"""Finds arousals without apnea in a whole sleep study, by two LSTMs: the 2018 Challenge's task."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import keras
import numpy as np
from keras import layers

from eupnea.errors import InputError
from eupnea.samples import Floats
from eupnea_training import progress
from eupnea_training.datasets.polysomnography import (
    Study,
    find_studies,
    read_channels,
    read_targets,
)
from eupnea_training.evaluation import metrics
from eupnea_training.lanes import Array
from eupnea_training.recipes.arousal_features import FEATURES, features_of
from eupnea_training.recipes.learning import sequential, train_on_batches

NAME = "arousal"
_STRETCH_S = 2048
_BATCH_SIZE = 32
_LSTM_UNITS = 256
_DROPOUT = 0.2
_UPDATES = 2000
_FOLDS = 5


@dataclass(frozen=True)
class StudyExample:
    """One sleep study as the network sees it: a row of features and a label for each second."""

    person: str
    features: Array
    labels: Floats
    roles: set[str]
    """Those of the channels that gave features. The others' features are 0."""


def example_of(study: Study) -> StudyExample:
    """Read a study and compute its features. It is an error if it has no arousals or no signal."""
    read_targets(study.path, 0)  # before the slow part, in case it has none
    columns = features_of(read_channels(study.path))
    if not columns:
        raise InputError(f"{study.path}: every channel is flat")
    seconds = min(len(column) for column in columns.values())
    all_columns = [columns.get(feature, np.zeros(seconds))[:seconds] for feature in FEATURES]
    return StudyExample(
        person=study.person,
        features=np.column_stack(all_columns).astype(np.float32),
        labels=read_targets(study.path, seconds),
        roles={feature.role for feature in columns},
    )


def network() -> Any:
    """A new Keras model from features to each second's probabilities of no arousal and of one."""
    return sequential(
        layers.LSTM(_LSTM_UNITS, return_sequences=True),
        layers.Dropout(_DROPOUT),
        layers.LSTM(_LSTM_UNITS, return_sequences=True),
        layers.Dropout(_DROPOUT),
        layers.Dense(2, activation="softmax"),
        input_shape=(None, len(FEATURES)),
    )


def _batches(examples: Sequence[StudyExample], seed: int) -> Iterator[tuple[Any, ...]]:
    """Yield inputs, labels and weights without end: a random stretch from each of several studies.

    Unscored seconds and padding weigh nothing.
    """
    rng = np.random.default_rng(seed)
    size = min(_BATCH_SIZE, len(examples))
    stretch_s = min(_STRETCH_S, max(len(example.labels) for example in examples))
    while True:
        inputs = np.zeros((size, stretch_s, len(FEATURES)), np.float32)
        labels = np.full((size, stretch_s), np.nan, np.float32)
        for row, index in enumerate(rng.permutation(len(examples))[:size]):
            example = examples[index]
            length = min(stretch_s, len(example.labels))
            start = rng.integers(len(example.labels) - length + 1)
            inputs[row, :length] = example.features[start : start + length]
            labels[row, :length] = example.labels[start : start + length]
        yield inputs, np.nan_to_num(labels), np.isfinite(labels).astype(np.float32)


def _fit(examples: Sequence[StudyExample], updates: int, seed: int, title: str) -> Any:
    keras.utils.set_random_seed(seed)
    rate = keras.optimizers.schedules.ExponentialDecay(1e-3, updates, 0.1)
    optimizer = keras.optimizers.RMSprop(rate, momentum=0.2)
    model = network()
    batches = _batches(examples, seed)
    with progress.stage(title, updates) as advance:
        loss = "sparse_categorical_crossentropy"
        train_on_batches(model, optimizer, batches, updates, loss, on_update=advance)
    return model


def _predict(model: Any, features: Array) -> Floats:
    """The probability of an arousal in each second, from stretches as long as those in training."""
    seconds = len(features)
    stretch_s = min(_STRETCH_S, seconds)
    padding_s = -seconds % stretch_s  # up to a whole number of stretches
    padded = np.pad(features, ((0, padding_s), (0, 0)))
    outputs = model.predict_on_batch(padded.reshape(-1, stretch_s, len(FEATURES)))
    return np.asarray(outputs[..., 1].ravel()[:seconds], float)


def _load_examples(folders: Sequence[Path]) -> list[StudyExample]:
    """The examples of all usable studies. The log says why each other one is left out."""
    studies = find_studies(folders)
    examples = []
    with progress.stage(f"Preparing {len(studies)} studies", len(studies)) as advance:
        for study in studies:
            try:
                examples.append(example_of(study))
            except InputError as error:
                progress.log.info("Leaving out %s", error)
            advance()
    return examples


def _test_groups(examples: Sequence[StudyExample], folds: int | None, seed: int) -> list[set[str]]:
    """The people to test on: a random fifth, or with `folds` everyone, in so many groups."""
    people = np.random.default_rng(seed).permutation(
        sorted({example.person for example in examples})
    )
    if len(people) < 2:
        raise InputError(
            f"{NAME} needs scored arousals of two people or more, and found {len(people)}: "
            "`eupnea download challenge-2018` fetches some"
        )
    groups = [set(group) for group in np.array_split(people, min(folds or _FOLDS, len(people)))]
    return groups if folds else groups[:1]


def run(
    folders: Sequence[Path], *, seed: int, updates: int | None, folds: int | None
) -> dict[str, Any]:
    """Train without each group of test people in turn, and return the figures on all of those."""
    examples = _load_examples(folders)
    groups = _test_groups(examples, folds, seed)
    updates = updates or _UPDATES
    tested = []
    predictions = []
    for number, group in enumerate(groups, 1):
        others = [example for example in examples if example.person not in group]
        model = _fit(others, updates, seed, f"Training {NAME}, {number} of {len(groups)}")
        for example in examples:
            if example.person in group:
                tested.append(example)
                predictions.append(_predict(model, example.features))

    labels = np.concatenate([example.labels for example in tested])
    is_scored = np.isfinite(labels)
    truth = labels[is_scored]
    probabilities = np.concatenate(predictions)[is_scored]
    figures = {
        "auprc": metrics.auprc(truth, probabilities),
        "base_rate": metrics.mean(truth),
        "auroc": metrics.auroc(truth, probabilities),
    }
    nights_by_channel: Counter[str] = Counter()
    for example in examples:
        nights_by_channel.update(sorted(example.roles))
    return {
        "recipe": NAME,
        "causal": False,
        "size": model.count_params(),
        "updates": updates,
        "nights": len(tested),
        "seconds": len(truth),
        **metrics.rounded(figures),
        "nights_by_channel": nights_by_channel,
    }
