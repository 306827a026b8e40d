"""Decision thresholds, chosen on predictions for people that the network never saw."""

import numpy as np

from eupnea.samples import Floats


def best_threshold(scores: Floats, truth: Floats, *, softness: float, fallback: float) -> float:
    """The threshold with the fewest errors, each error softened over `softness`.

    Softening puts the threshold in the middle of a gap, not beside one person's score.
    """
    if len(np.unique(truth)) < 2:
        return fallback
    candidates = np.arange(0.02, 0.9, 0.005)
    signs = 2 * truth - 1
    errors = [np.mean(1 - np.tanh(signs * (scores - c) / (2 * softness))) for c in candidates]
    return round(float(candidates[np.argmin(errors)]), 3)
