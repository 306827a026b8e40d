"""Lines labels, which come by the minute or the epoch, up with a network's steps."""

import numpy as np
from numpy.typing import NDArray

from eupnea.samples import Floats
from eupnea_training.lanes import Array

_LEAST_LABELLED_SHARE = 0.99
_LEAST_PRESENT_SHARE = 0.5


def at_minutes(outputs: Array, step_s: int, delay_s: int) -> Array:
    """The rows of a per-step array at which each minute is decided: `delay_s` after its end."""
    first = (60 + delay_s) // step_s - 1
    return outputs[first :: 60 // step_s]


def minute_targets(
    labels: Floats, label_s: float, presence: Floats, step_s: int, delay_s: float
) -> tuple[Floats, NDArray[np.bool_]]:
    """For each step, the mean label of the minute that ended `delay_s` ago, and whether it counts.

    Each label covers `label_s`, and `presence` is the share of each step that has a signal. A
    minute counts if it is labelled throughout and at least half of it has a signal.
    """
    ends_s = step_ends_s(len(presence), step_s) - delay_s
    targets = _mean_over_minute(np.nan_to_num(labels), label_s, ends_s)
    labelled = _mean_over_minute(np.isfinite(labels).astype(float), label_s, ends_s)
    present = _mean_over_minute(np.nan_to_num(presence), step_s, ends_s)
    return targets, (labelled > _LEAST_LABELLED_SHARE) & (present >= _LEAST_PRESENT_SHARE)


def step_ends_s(steps: int, step_s: int) -> Floats:
    return np.arange(1, steps + 1, dtype=np.float64) * step_s


def _mean_over_minute(values: Floats, value_s: float, ends_s: Floats) -> Floats:
    """The mean over the 60 s before each end, of values that each last `value_s`.

    Time before the first value or after the last counts as 0.
    """
    edges_s = np.arange(len(values) + 1) * value_s
    integral = np.concatenate(([0], np.cumsum(values) * value_s))
    return (np.interp(ends_s, edges_s, integral) - np.interp(ends_s - 60, edges_s, integral)) / 60
