"""The shipped network's shape in Keras, a step at a time: what `eupnea bench` compares us with.

Its weights are fresh, which changes nothing in the time or the memory that it takes.
"""

import sys

import numpy as np

from eupnea.frontend.beats.frames import BeatFrontEnd
from eupnea.inference.card import read_card
from eupnea.inference.model import SHIPPED
from eupnea.samples import Beats
from eupnea.sources.files import read_recording
from eupnea_training import network
from eupnea_training.beats.recipe import BeatRecipe


def stream(path: str) -> None:
    shape = BeatRecipe(**read_card(SHIPPED / "rr.json").recipe).shape
    model, state, front_end = network.build(shape), network.zero_state(shape, 1), BeatFrontEnd()
    for chunk in read_recording(path).chunks():
        for frame in front_end.push(chunk) if isinstance(chunk, Beats) else []:
            logits, *state = model.predict_on_batch(
                [np.array([[frame.features]], np.float32), *state]
            )
            print(logits[0, 0, 0])


if __name__ == "__main__":
    stream(sys.argv[1])
