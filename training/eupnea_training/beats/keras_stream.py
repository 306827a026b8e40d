"""Streams a night through the shipped network's shape in Keras, for `eupnea bench` to compare with.

Its weights are fresh, which changes nothing in the time or the memory that it takes.
"""

import sys

import numpy as np

from eupnea.frontend.beats.frames import BeatFrontEnd
from eupnea.inference.card import read_card
from eupnea.inference.model import SHIPPED_MODELS_DIR
from eupnea.samples import Beats
from eupnea.sources.files import read_recording
from eupnea_training import network
from eupnea_training.beats.recipe import BeatRecipe


def stream(path: str) -> None:
    """Print the apnea logit of each step of a recording, computed one step at a time."""
    shape = BeatRecipe(**read_card(SHIPPED_MODELS_DIR / "rr.json").recipe).shape
    model = network.build(shape)
    state = network.zero_state(shape, 1)
    front_end = BeatFrontEnd()
    for chunk in read_recording(path).chunks():
        if not isinstance(chunk, Beats):
            continue
        for frame in front_end.push(chunk):
            one_step = np.array([[frame.features]], np.float32)
            logits, *state = model.predict_on_batch([one_step, *state])
            print(logits[0, 0, 0])


if __name__ == "__main__":
    stream(sys.argv[1])
