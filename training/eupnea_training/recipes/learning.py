"""What the recipes share: batches, a plain Keras training loop, and labels by the window."""

from collections.abc import Callable, Iterator
from itertools import islice
from math import ceil
from typing import Any

import keras
import numpy as np
from numpy.typing import NDArray

from eupnea.samples import Floats
from eupnea_training.arrays import to_length

Indices = NDArray[np.int64]

_UPDATES_WORTH_COMPILING = 1000
_PREDICTIONS_AT_ONCE = 1024


def indices_by_class(labels: Floats, among: Indices) -> list[Indices]:
    """The indices of `among` that are labelled 0, and those labelled 1, unless there are none."""
    classes = [among[labels[among] == label] for label in (0, 1)]
    return [members for members in classes if len(members)]


def balanced_batches(
    labels: Floats, rng: np.random.Generator, per_class: int, among: Indices | None = None
) -> Iterator[Indices]:
    """Yield batches of indices without end, each with as many of one class as of the other."""
    if among is None:
        among = np.arange(len(labels))
    classes = indices_by_class(labels, among)
    while True:
        yield np.concatenate([rng.choice(members, per_class) for members in classes])


def shuffled_batches(
    indices: Indices, rng: np.random.Generator, *, epochs: int, size: int
) -> Iterator[Indices]:
    """Yield the indices in batches, shuffled anew for each epoch.

    An epoch's last batch is filled up from its first, so that all have one shape.
    """
    batches_an_epoch = ceil(len(indices) / size)
    for _ in range(epochs):
        yield from np.resize(rng.permutation(indices), (batches_an_epoch, size))


def sequential(*layers: Any, input_shape: tuple[int | None, ...]) -> Any:
    return keras.Sequential([keras.Input(input_shape), *layers])


def train_on_batches(
    model: Any,
    optimizer: Any,
    batches: Iterator[tuple[Any, ...]],
    updates: int | None,
    loss: str = "binary_crossentropy",
    *,
    suits_xla: bool = False,
    on_update: Callable[[], None] = lambda: None,
) -> None:
    """Train a Keras model for so many `updates`, or with None until the batches end.

    A long run is compiled with XLA if the model `suits_xla`. That slows wide LSTMs tenfold.
    """
    is_long = updates is None or updates >= _UPDATES_WORTH_COMPILING
    model.compile(optimizer, loss, jit_compile=suits_xla and is_long)
    for batch in islice(batches, updates):
        model.train_on_batch(*batch)
        on_update()


def predict_apnea(model: Any, inputs: Any) -> Floats:
    """A Keras model's probability of apnea, which is its last output, for each of the inputs."""
    outputs = [
        model.predict_on_batch(inputs[start : start + _PREDICTIONS_AT_ONCE])
        for start in range(0, len(inputs), _PREDICTIONS_AT_ONCE)
    ]
    return np.concatenate(outputs)[:, -1].astype(float)


def count_nodes(forest: Any) -> int:
    return sum(tree.tree_.node_count for tree in forest.estimators_)


def windows_to_seconds(values: Floats, width_s: int, seconds: int) -> Floats:
    """Give each of so many seconds its window's value, and 0 after the last whole window."""
    return to_length(np.repeat(values, width_s), seconds, fill=0.0)


def labels_by_window(labels: Floats, width_s: int) -> Floats:
    """The majority label of each whole window of seconds; NaN where any second has none."""
    share = labels[: len(labels) // width_s * width_s].reshape(-1, width_s).mean(axis=1)
    return np.where(np.isnan(share), np.nan, share >= 0.5)
