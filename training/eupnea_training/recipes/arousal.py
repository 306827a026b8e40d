"""Arousals without apnea, from a whole sleep study (the 2018 Challenge's task), by two LSTMs."""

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
from eupnea_training.recipes.arousal_features import NAMES, features_of
from eupnea_training.recipes.method import stack, teach

NAME = "arousal"
_STEPS, _BATCH, _CELLS, _DROPOUT = 2048, 32, 256, 0.2
_UPDATES, _FOLDS = 2000, 5


@dataclass(frozen=True)
class StudyExample:
    person: str
    features: Array
    labels: Floats
    roles: set[str]


def example_of(study: Study) -> StudyExample:
    read_targets(study.path, 0)  # before the slow part, in case it has none
    if not (found := features_of(read_channels(study.path))):
        raise InputError(f"{study.path}: every channel is flat")
    seconds = min(map(len, found.values()))
    columns = [found.get(name, np.zeros(seconds))[:seconds] for name in NAMES]
    return StudyExample(
        study.person,
        np.column_stack(columns).astype(np.float32),
        read_targets(study.path, seconds),
        {name.split()[0] for name in found},
    )


def network() -> Any:
    return stack(
        layers.LSTM(_CELLS, return_sequences=True),
        layers.Dropout(_DROPOUT),
        layers.LSTM(_CELLS, return_sequences=True),
        layers.Dropout(_DROPOUT),
        layers.Dense(2, activation="softmax"),
        shape=(None, len(NAMES)),
    )


def _batches(examples: Sequence[StudyExample], seed: int) -> Iterator[tuple[Any, ...]]:
    """A stretch from each of several studies. Unscored seconds and padding weigh nothing."""
    rng, size = np.random.default_rng(seed), min(_BATCH, len(examples))
    steps = min(_STEPS, max(len(each.labels) for each in examples))
    while True:
        inputs = np.zeros((size, steps, len(NAMES)), np.float32)
        labels = np.full((size, steps), np.nan, np.float32)
        for row, index in enumerate(rng.permutation(len(examples))[:size]):
            each = examples[index]
            length = min(steps, len(each.labels))
            span = slice(first := rng.integers(len(each.labels) - length + 1), first + length)
            inputs[row, :length], labels[row, :length] = each.features[span], each.labels[span]
        yield inputs, np.nan_to_num(labels), np.isfinite(labels).astype(np.float32)


def _fit(examples: Sequence[StudyExample], updates: int, seed: int, title: str) -> Any:
    keras.utils.set_random_seed(seed)
    rate = keras.optimizers.schedules.ExponentialDecay(1e-3, updates, 0.1)
    optimizer, batches = keras.optimizers.RMSprop(rate, momentum=0.2), _batches(examples, seed)
    with progress.stage(title, updates) as advance:
        loss = "sparse_categorical_crossentropy"
        return teach(network(), optimizer, batches, updates, loss, on_update=advance)


def _predict(model: Any, features: Array) -> Floats:
    steps = min(_STEPS, len(features))
    stretches = np.pad(features, ((0, -len(features) % steps), (0, 0))).reshape(
        -1, steps, len(NAMES)
    )
    return np.asarray(model.predict_on_batch(stretches)[..., 1].ravel()[: len(features)], float)


def run(
    folders: Sequence[Path], *, seed: int, updates: int | None, folds: int | None
) -> dict[str, Any]:
    """A fifth of the people are the test; with `folds`, everyone is in turn."""
    studies, examples = find_studies(folders), []
    with progress.stage(f"Preparing {len(studies)} studies", len(studies)) as advance:
        for study in studies:
            try:
                examples.append(example_of(study))
            except InputError as error:
                progress.log.info("Leaving out %s", error)
            advance()
    people = np.random.default_rng(seed).permutation(sorted({each.person for each in examples}))
    if len(people) < 2:
        raise InputError(
            f"{NAME} needs scored arousals of two people or more, and found {len(people)}: "
            "`eupnea download challenge-2018` fetches some"
        )
    groups = np.array_split(people, min(folds or _FOLDS, len(people)))[: folds or 1]
    tested, scores, updates = [], [], updates or _UPDATES
    for number, group in enumerate(groups, 1):
        title = f"Training {NAME}, {number} of {len(groups)}"
        model = _fit([each for each in examples if each.person not in group], updates, seed, title)
        tested += (left_out := [each for each in examples if each.person in group])
        scores += [_predict(model, each.features) for each in left_out]
    truth, probabilities = np.concatenate([each.labels for each in tested]), np.concatenate(scores)
    truth, probabilities = truth[scored := np.isfinite(truth)], probabilities[scored]
    figures = {
        "auprc": metrics.auprc(truth, probabilities),
        "base_rate": metrics.mean(truth),
        "auroc": metrics.auroc(truth, probabilities),
    }
    return {
        "recipe": NAME,
        "causal": False,
        "size": model.count_params(),
        "updates": updates,
        "nights": len(tested),
        "seconds": len(truth),
        **metrics.rounded(figures),
        "nights_by_channel": Counter(role for each in examples for role in sorted(each.roles)),
    }
