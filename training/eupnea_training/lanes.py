"""Batches for a stateful network: each lane walks on through one night, then jumps."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float32]


@dataclass(frozen=True)
class Example:
    """One night of frames, with a target and a weight for each step and output."""

    frames: Array
    targets: Array
    weights: Array

    def __getitem__(self, steps: slice) -> "Example":
        return Example(self.frames[steps], self.targets[steps], self.weights[steps])


@dataclass(frozen=True)
class Batch:
    frames: Array
    targets: Array
    weights: Array
    continues: Array


def lanes(
    examples: Sequence[Example],
    rng: np.random.Generator,
    *,
    count: int,
    steps: int,
    mean_crops: float,
    vary: Callable[[Example, np.random.Generator], Example] = lambda example, _: example,
) -> Iterator[Batch]:
    """Endless batches. A lane keeps its state for `mean_crops` batches on average."""
    lengths = np.array([len(example.frames) for example in examples], dtype=float)
    bounds = np.cumsum(lengths / lengths.sum())
    ahead = [examples[0][:0]] * count
    while True:
        first = examples[0]
        frames = np.zeros((count, steps, first.frames.shape[1]), np.float32)
        targets = np.zeros((count, steps, first.targets.shape[1]), np.float32)
        weights = np.zeros_like(targets)
        continues = np.ones((count, 1), np.float32)
        for lane in range(count):
            if len(ahead[lane].frames) < steps // 2:
                example = examples[min(int(np.searchsorted(bounds, rng.random())), len(bounds) - 1)]
                length = steps * int(rng.geometric(1 / mean_crops))
                # Starts before 0 are moved to 0, so that a night's first minutes are well seen.
                start = max(int(rng.integers(-steps, max(len(example.frames) - steps, 1))), 0)
                ahead[lane] = vary(example[start : start + length + 1], rng)
                continues[lane] = 0
            crop, ahead[lane] = ahead[lane][:steps], ahead[lane][steps:]
            filled = len(crop.frames)
            frames[lane, :filled] = crop.frames
            targets[lane, :filled] = crop.targets
            weights[lane, :filled] = crop.weights
        yield Batch(frames, targets, weights, continues)
