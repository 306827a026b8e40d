"""What a recipe defines, and the parts that recipes share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import keras
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from eupnea.samples import Floats
from eupnea_training.datasets.nights import Night
from eupnea_training.datasets.scored_events import counted, per_second

Indices = NDArray[np.int64]
_WORTH_COMPILING = 1000


@dataclass(frozen=True)
class PreparedNight:
    night: Night
    data: Any
    """What the method's `prepare` made of the night."""

    @property
    def labels(self) -> Floats:
        """One a second: from events where there are any, else the minute's."""
        night = self.night
        if night.events is None:
            return np.repeat(night.apnea, 60)
        return per_second(counted(night.events), len(night.apnea) * 60)


@dataclass(frozen=True, kw_only=True)
class Budget:
    updates: int | None
    """None for the paper's own number of epochs."""
    seed: int


@dataclass(frozen=True, kw_only=True)
class FittedMethod:
    per_second: Callable[[PreparedNight], Floats]
    """The probability of apnea in each labelled second."""
    size: int
    """Weights, or nodes of a forest."""
    threshold: float = 0.5
    remarks: Callable[[PreparedNight, Floats], dict[str, float]] = lambda _item, _probabilities: {}
    """The paper's own figures for one night, averaged over nights for the report."""
    windows: Any = None
    """For export: a Keras model from a window of the runtime's wave to a probability."""


@dataclass(frozen=True, kw_only=True)
class Method:
    signal: str
    prepare: Callable[[Night, str], Any]
    fit: Callable[[Sequence[PreparedNight], Budget], FittedMethod]
    updates: int | None = None
    halvings: int = 0
    """How often the paper's own protocol splits the training people at random into two."""
    causal: bool = False
    delay_s: int = 0
    also_signals: tuple[str, ...] = field(default=())


def balanced(
    labels: Floats, rng: np.random.Generator, each: int, among: Indices | None = None
) -> Iterator[Indices]:
    """Endless batches with as many of one class as of the other."""
    among = np.arange(len(labels)) if among is None else among
    classes = [members for value in (0, 1) if len(members := among[labels[among] == value])]
    while True:
        yield np.concatenate([rng.choice(members, each) for members in classes])


def epochs_of(
    indices: Indices, rng: np.random.Generator, count: int, size: int
) -> Iterator[Indices]:
    """Shuffled anew each epoch. The last batch is filled up, so that all have one shape."""
    for _ in range(count):
        yield from np.resize(rng.permutation(indices), (-(-len(indices) // size), size))


def teach(
    model: Any,
    optimizer: Any,
    batches: Iterator[tuple[Any, ...]],
    updates: int | None,
    loss: str = "binary_crossentropy",
    *,
    suits_xla: bool = False,
    on_update: Callable[[], None] = lambda: None,
) -> Any:
    """With no number of `updates`, until the batches end. XLA slows wide LSTMs tenfold."""
    is_long = updates is None or updates >= _WORTH_COMPILING
    model.compile(optimizer, loss, jit_compile=suits_xla and is_long)
    for batch in islice(batches, updates):
        model.train_on_batch(*batch)
        on_update()
    return model


def apply(model: Any, inputs: Any, size: int = 1024) -> Floats:
    parts = [model.predict_on_batch(inputs[at : at + size]) for at in range(0, len(inputs), size)]
    return np.concatenate(parts)[:, -1].astype(float)


def spread(values: Floats, each_s: int, seconds: int) -> Floats:
    """One value for each window, as one for each second."""
    return np.concatenate((np.repeat(values, each_s), np.zeros(seconds)))[:seconds]


def by_window(labels: Floats, width_s: int) -> Floats:
    """The majority label of each whole window; NaN where any second has none."""
    share = labels[: len(labels) // width_s * width_s].reshape(-1, width_s).mean(axis=1)
    return np.where(np.isnan(share), np.nan, share >= 0.5)


def runs_of(flags: NDArray[np.bool_]) -> list[slice]:
    return [span for (span,) in ndimage.find_objects(ndimage.label(flags)[0])]


def stack(*layers: Any, shape: tuple[int | None, ...]) -> Any:
    return keras.Sequential([keras.Input(shape), *layers])
