"""Small operations on arrays of labels and outputs, which several parts of training share."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from eupnea.samples import Floats


def to_length(values: Floats, length: int, fill: float = np.nan) -> Floats:
    """The values cut off at `length`, or filled up to it."""
    return np.concatenate((values, np.full(length, fill)))[:length]


def runs_of(flags: NDArray[np.bool_]) -> list[slice]:
    """The span of each unbroken run of true flags."""
    numbered_runs, _ = ndimage.label(flags)
    return [span for (span,) in ndimage.find_objects(numbered_runs)]


def has_both_classes(labels: Floats | NDArray[np.bool_]) -> bool:
    """Whether labels of 0 and 1, none of them NaN, include both."""
    return len(np.unique(labels)) >= 2
