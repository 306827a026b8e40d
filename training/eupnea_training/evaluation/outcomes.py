"""Streams a labelled night through the detector, and keeps what that said beside the labels."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eupnea.detector import Detector
from eupnea.inference.model import Model
from eupnea.messages import Event, Minute, Summary
from eupnea.samples import Chunk, Floats
from eupnea.signals import SIGNALS
from eupnea.sources.files import read_recording
from eupnea.sources.recording import Recording
from eupnea_training.arrays import to_length
from eupnea_training.datasets.nights import Night


class Streamed(NamedTuple):
    """What the detector said of one recording."""

    minutes: list[Minute]
    events: list[Event]
    summary: Summary


@dataclass(frozen=True)
class Outcome:
    """What the detector said of a labelled night, with its minutes lined up with the labels."""

    night: Night
    minutes: list[Minute]
    events: list[Event]
    summary: Summary
    probabilities: Floats
    """Of apnea, one for each of the night's labels; NaN where unscored."""
    apnea: NDArray[np.bool_]
    """The decision for each of the night's labels; false where unscored."""


def minute_values(outcome: Outcome, field: str) -> Floats:
    """A field of the `Minute` for each of the night's labels, as a number or NaN."""
    values = np.array([getattr(minute, field) for minute in outcome.minutes], float)
    return to_length(values, len(outcome.apnea))


def recording_for(
    model: Model, night: Night, signal: str | None = None, channel: str | None = None
) -> Recording:
    """The night's best channel among those that the model can score, unless `signal` names one."""
    recording = read_recording(night.path, signal=signal, channel=channel)
    if signal or SIGNALS[recording.signal].family.model == model.card.signal:
        return recording
    return read_recording(night.path, signal=model.card.signal, channel=channel)


def stream(
    model: Model,
    chunks: Iterable[Chunk],
    signal: str | None = None,
    beside_models: Mapping[str, Model] | None = None,
) -> Streamed:
    """Run samples through a detector of their own, and sort its messages by their type."""
    detector = Detector(model, signal=signal, beside_models=beside_models)
    bodies = [message.body for message in detector.stream(chunks)]
    summary = bodies[-1]
    assert isinstance(summary, Summary)
    minutes = [body for body in bodies if isinstance(body, Minute)]
    events = [body for body in bodies if isinstance(body, Event)]
    return Streamed(minutes, events, summary)


def stream_night(
    model: Model,
    night: Night,
    recording: Recording | None = None,
    beside_models: Mapping[str, Model] | None = None,
) -> Outcome:
    """Stream a labelled night: `recording` if one is given, and else the night's best channel."""
    recording = recording or recording_for(model, night)
    minutes, events, summary = stream(model, recording.chunks(), recording.signal, beside_models)
    probabilities = np.full(len(night.apnea), np.nan)
    apnea = np.zeros(len(night.apnea), bool)
    for minute in minutes[: len(night.apnea)]:
        if minute.apnea_probability is not None:
            probabilities[minute.index] = minute.apnea_probability
            apnea[minute.index] = minute.apnea
    return Outcome(night, minutes, events, summary, probabilities, apnea)
