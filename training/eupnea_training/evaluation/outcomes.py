"""What the detector said of a labelled night."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eupnea.detector import Detector
from eupnea.inference.model import Model
from eupnea.messages import Event, Minute, Summary
from eupnea.samples import Chunk, Floats
from eupnea.signals import SIGNALS
from eupnea.sources.files import read_recording
from eupnea.sources.recording import Recording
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


def recording_for(
    model: Model, night: Night, signal: str | None = None, channel: str | None = None
) -> Recording:
    """The night's best channel among those that the model can score."""
    recording = read_recording(night.path, signal=signal, channel=channel)
    if SIGNALS[recording.signal].family.model == model.card.signal or signal:
        return recording
    return read_recording(night.path, signal=model.card.signal, channel=channel)


def stream(
    model: Model,
    chunks: Iterable[Chunk],
    signal: str | None = None,
    beside_models: Mapping[str, Model] | None = None,
) -> tuple[list[Minute], list[Event], Summary]:
    detector = Detector(model, signal=signal, beside_models=beside_models)
    *bodies, summary = (message.body for message in detector.stream(chunks))
    assert isinstance(summary, Summary)
    minutes = [body for body in bodies if isinstance(body, Minute)]
    return minutes, [body for body in bodies if isinstance(body, Event)], summary


def stream_night(
    model: Model,
    night: Night,
    recording: Recording | None = None,
    beside_models: Mapping[str, Model] | None = None,
) -> Outcome:
    recording = recording or recording_for(model, night)
    minutes, events, summary = stream(model, recording.chunks(), recording.signal, beside_models)
    probabilities = np.full(len(night.apnea), np.nan)
    apnea = np.zeros(len(night.apnea), bool)
    for minute in minutes[: len(apnea)]:
        if minute.apnea_probability is not None:
            probabilities[minute.index] = minute.apnea_probability
            apnea[minute.index] = minute.apnea
    return Outcome(night, minutes, events, summary, probabilities, apnea)
