"""Labelled oximetry as training examples, through the runtime's own front end."""

import numpy as np

from eupnea.frontend.oxygen import frames as frontend
from eupnea.frontend.oxygen.cleaning import OxygenCleaner
from eupnea.samples import Floats, Oximetry
from eupnea_training.label_alignment import window_mean
from eupnea_training.lanes import Array, Example

DELAY_S = 60
OUTPUTS = ("apnea", "apnea_now")
_PRESENCE = slice(2 * frontend.STEP_S, 3 * frontend.STEP_S)


def frames_of(samples: Oximetry, minutes: int) -> Array:
    cleaner, front_end, step = OxygenCleaner(), frontend.OxygenFrontEnd(), frontend.STEP_S
    cleaner.add(samples)
    seconds = cleaner.advance(minutes * 60 + DELAY_S)
    frames = [front_end.frame(seconds[at : at + step]) for at in range(0, len(seconds), step)]
    return np.array(frames, np.float32)


def make_example(labels: Floats, samples: Oximetry) -> Example:
    frames = frames_of(samples, len(labels))
    ends_s = np.arange(1, len(frames) + 1, dtype=np.float64) * frontend.STEP_S
    presence = frames[:, _PRESENCE].mean(axis=1).astype(float)
    targets, weights = [], []
    # The second output only teaches the network, and is never shown.
    for delay_s, importance in ((DELAY_S, 1.0), (DELAY_S / 2, 0.3)):
        mean, known = window_mean(labels, 60, ends_s - delay_s)
        seen, _ = window_mean(presence, frontend.STEP_S, ends_s - delay_s)
        targets.append(mean)
        weights.append(importance * (known > 0.99) * (seen >= 0.5))
    # Between two minutes the label is a blend, and says less.
    weights[0] *= np.interp(ends_s % 60, (0, 10, 20, 40, 50), (3.2, 0.8, 0.4, 0.4, 0.8))
    return Example(frames, np.array(targets, np.float32).T, np.array(weights, np.float32).T)
