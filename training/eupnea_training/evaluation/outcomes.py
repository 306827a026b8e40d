"""What the detector said of a labelled night."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eupnea.detector import Detector
from eupnea.inference.model import Model
from eupnea.messages import Event, Minute, Summary
from eupnea.samples import Chunk, Floats
from eupnea.sources.files import read_recording
from eupnea_training.datasets.nights import Night


@dataclass(frozen=True)
class Outcome:
    night: Night
    minutes: list[Minute]
    events: list[Event]
    summary: Summary
    probabilities: Floats
    """One for each of the night's labels; NaN where unscored."""
    apnea: NDArray[np.bool_]


def stream_night(model: Model, night: Night, chunks: Iterable[Chunk] | None = None) -> Outcome:
    """Stream the night's recording, or `chunks` in its place."""
    if chunks is None:
        chunks = read_recording(night.path).chunks()
    *bodies, summary = (message.body for message in Detector(model).stream(chunks))
    assert isinstance(summary, Summary)
    minutes = [body for body in bodies if isinstance(body, Minute)]
    probabilities = np.full(len(night.apnea), np.nan)
    apnea = np.zeros(len(night.apnea), bool)
    for minute in minutes[: len(apnea)]:
        if minute.apnea_probability is not None:
            probabilities[minute.index] = minute.apnea_probability
            apnea[minute.index] = minute.apnea
    events = [body for body in bodies if isinstance(body, Event)]
    return Outcome(night, minutes, events, summary, probabilities, apnea)
