"""Makes training examples of labelled oximetry, through the runtime's own front end."""

import numpy as np

from eupnea.frontend.oxygen.cleaning import OxygenCleaner
from eupnea.frontend.oxygen.frames import STEP_S, OxygenFrontEnd
from eupnea.samples import Floats, Oximetry
from eupnea_training.label_alignment import at_minutes, minute_targets, step_ends_s
from eupnea_training.lanes import Array, Example

DELAY_S = 60
# `apnea_now` has half the delay. It only teaches the network, and is never shown.
OUTPUTS = ("apnea", "apnea_now")
_WEIGHT_OF_APNEA_NOW = 0.3
# A step's weight, by the second of the minute at which it ends. Between two minutes the target is
# a blend of their labels, and says less.
_SECONDS_OF_MINUTE = (0, 10, 20, 40, 50)
_WEIGHTS_WITHIN_MINUTE = (3.2, 0.8, 0.4, 0.4, 0.8)
_PRESENCE = slice(2 * STEP_S, 3 * STEP_S)  # the third of a frame's channels


def frames_of(samples: Oximetry, minutes: int) -> Array:
    """The features of each step, up to the one that decides the last of so many minutes."""
    cleaner = OxygenCleaner()
    cleaner.add(samples)
    seconds = cleaner.advance(minutes * 60 + DELAY_S)
    front_end = OxygenFrontEnd()
    frames = [
        front_end.frame(seconds[start : start + STEP_S]) for start in range(0, len(seconds), STEP_S)
    ]
    return np.array(frames, np.float32)


def apnea_by_minute(outputs: Array) -> Array:
    """From a model's outputs at every step, the apnea output that decides each minute."""
    return at_minutes(outputs, STEP_S, DELAY_S)[:, OUTPUTS.index("apnea")]


def make_example(labels: Floats, samples: Oximetry) -> Example:
    """The frames of `samples`, with their `labels` by the minute as the targets."""
    frames = frames_of(samples, len(labels))
    presence = frames[:, _PRESENCE].mean(axis=1).astype(float)
    apnea, apnea_counts = minute_targets(labels, 60, presence, STEP_S, DELAY_S)
    apnea_now, apnea_now_counts = minute_targets(labels, 60, presence, STEP_S, DELAY_S / 2)
    second_of_minute = step_ends_s(len(frames), STEP_S) % 60
    weight_of_step = np.interp(second_of_minute, _SECONDS_OF_MINUTE, _WEIGHTS_WITHIN_MINUTE)
    weights = [
        np.where(apnea_counts, weight_of_step, 0),
        np.where(apnea_now_counts, _WEIGHT_OF_APNEA_NOW, 0),
    ]
    return Example(
        frames, np.array([apnea, apnea_now], np.float32).T, np.array(weights, np.float32).T
    )
