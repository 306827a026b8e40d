"""Lines labels up with a network's steps."""

import numpy as np

from eupnea.samples import Floats
from eupnea_training.lanes import Array


def at_minutes(outputs: Array, step_s: int, delay_s: int) -> Array:
    """The rows of a per-step array at which each minute is decided."""
    return outputs[(60 + delay_s) // step_s - 1 :: 60 // step_s]


def window_mean(labels: Floats, unit_s: float, ends_s: Floats) -> tuple[Floats, Floats]:
    """Over the 60 s before each end: the mean label, and the share that has one."""
    edges_s = np.arange(len(labels) + 1) * unit_s

    def share(values: Floats) -> Floats:
        total = np.concatenate(([0], np.cumsum(values) * unit_s))
        return (np.interp(ends_s, edges_s, total) - np.interp(ends_s - 60, edges_s, total)) / 60

    return share(np.nan_to_num(labels)), share(np.isfinite(labels).astype(float))
