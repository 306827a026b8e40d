"""Decision thresholds, chosen on predictions for people that the network never saw."""

import numpy as np

from eupnea.samples import Floats
from eupnea_training.arrays import has_both_classes

_CANDIDATES = np.arange(0.02, 0.9, 0.005)


def best_threshold(scores: Floats, truth: Floats, *, softness: float, fallback: float) -> float:
    """The threshold with the fewest errors, or `fallback` if the truth has only one class.

    A score within about `softness` of the threshold counts as part of an error. That puts the
    threshold in the middle of a gap, not beside one person's score.
    """
    if not has_both_classes(truth):
        return fallback
    signs = 2 * truth - 1
    errors = []
    for candidate in _CANDIDATES:
        margins = signs * (scores - candidate)  # positive on the right side of the threshold
        errors.append(np.mean(1 - np.tanh(margins / (2 * softness))))
    return round(float(_CANDIDATES[np.argmin(errors)]), 3)
