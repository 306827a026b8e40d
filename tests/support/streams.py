"""Small helpers around the detector."""

import numpy as np

from eupnea import Detector, Tick
from eupnea.sources.simulate import simulate_beats


def joined(recording):
    pieces = [chunk for chunk in recording.chunks() if not isinstance(chunk, Tick)]
    columns = zip(*(vars(piece).values() for piece in pieces), strict=True)
    return type(pieces[0])(*map(np.concatenate, columns))


def simulated(**options):
    return joined(simulate_beats(**options))


def detect(*chunks, **options):
    return [message.to_dict() for message in Detector(**options).stream(chunks)]
