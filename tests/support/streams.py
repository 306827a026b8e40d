"""Small helpers around the detector."""

import numpy as np

from eupnea import Beats, Detector
from eupnea.sources.simulate import simulate_beats


def joined(recording):
    pieces = [chunk for chunk in recording.chunks() if isinstance(chunk, Beats)]
    return Beats(
        np.concatenate([piece.times_s for piece in pieces]),
        np.concatenate([piece.intervals_s for piece in pieces]),
    )


def simulated(**options):
    return joined(simulate_beats(**options))


def detect(*chunks, model=None):
    return [message.to_dict() for message in Detector(model).stream(chunks)]
