"""Batches for a network whose state carries on from one batch to the next.

A lane is one row of the batch. It walks on through a stretch of one night, a crop of it in each
batch, and then jumps to a random place in a random night, where its state starts from zero.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from eupnea.samples import Floats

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
    """The next crop of every lane. The arrays are indexed by lane and then by step."""

    frames: Array
    targets: Array
    weights: Array
    continues: Array
    """For each lane, 1 if it goes on from the last batch, and 0 if it has jumped."""


def lane_batches(
    examples: Sequence[Example],
    rng: np.random.Generator,
    *,
    lanes: int,
    steps: int,
    mean_crops: float,
    vary: Callable[[Example, np.random.Generator], Example] | None = None,
) -> Iterator[Batch]:
    """Yield batches without end. A lane keeps its state for `mean_crops` batches on average.

    Examples are drawn in proportion to their length, and `vary` augments each stretch that is
    drawn. A crop that falls short of `steps` is padded with steps of no weight.
    """
    lengths = np.array([len(example.frames) for example in examples], dtype=float)
    cumulative_shares = np.cumsum(lengths / lengths.sum())
    features = examples[0].frames.shape[1]
    outputs = examples[0].targets.shape[1]
    remainders = [examples[0][:0]] * lanes  # what each lane has yet to walk through
    while True:
        frames = np.zeros((lanes, steps, features), np.float32)
        targets = np.zeros((lanes, steps, outputs), np.float32)
        weights = np.zeros_like(targets)
        continues = np.ones((lanes, 1), np.float32)
        for lane in range(lanes):
            stretch = remainders[lane]
            if len(stretch.frames) < steps // 2:
                example = _draw_example(examples, cumulative_shares, rng)
                stretch = _draw_stretch(example, steps, mean_crops, rng)
                if vary:
                    stretch = vary(stretch, rng)
                continues[lane] = 0
            crop = stretch[:steps]
            remainders[lane] = stretch[steps:]
            filled = len(crop.frames)
            frames[lane, :filled] = crop.frames
            targets[lane, :filled] = crop.targets
            weights[lane, :filled] = crop.weights
        yield Batch(frames, targets, weights, continues)


def _draw_example(
    examples: Sequence[Example], cumulative_shares: Floats, rng: np.random.Generator
) -> Example:
    index = int(np.searchsorted(cumulative_shares, rng.random()))
    return examples[min(index, len(examples) - 1)]


def _draw_stretch(
    example: Example, steps: int, mean_crops: float, rng: np.random.Generator
) -> Example:
    """A random whole number of crops of the example, and one step more for `vary` to use up."""
    length = steps * int(rng.geometric(1 / mean_crops))
    start = int(rng.integers(-steps, max(len(example.frames) - steps, 1)))
    # Starts before 0 are moved to 0, so that a night's first minutes are well seen.
    start = max(start, 0)
    return example[start : start + length + 1]
