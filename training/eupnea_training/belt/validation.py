"""The figures in a breathing model's card. All but the rule's come through the streaming path."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from eupnea.detector import Detector
from eupnea.errors import InputError
from eupnea.inference.model import Model
from eupnea.messages import Event
from eupnea.samples import end_of
from eupnea.sources.files import read_recording
from eupnea.sources.recording import Recording
from eupnea_training import progress
from eupnea_training.belt import baseline as rules
from eupnea_training.belt.examples import Framed
from eupnea_training.belt.simulator import Simulated
from eupnea_training.datasets.nights import Night
from eupnea_training.evaluation import events, figures, metrics
from eupnea_training.evaluation.outcomes import Outcome, stream_night

_CHANNELS: dict[str, list[dict[str, Any]]] = {
    "abdomen": [{}],
    "chest": [{"channel": name} for name in ("Resp C", "thor", "chest", "ribcage")],
    "flow": [{"signal": "flow"}],
}


def channels_of(night: Night) -> dict[str, Recording]:
    """The night's breathing channels. Its preferred belt counts as the abdominal one."""
    found: dict[str, Recording] = {}
    for title, requests in _CHANNELS.items():
        for request in requests:
            with suppress(InputError):
                recording = read_recording(night.path, **request)
                if all(recording.channel != each.channel for each in found.values()):
                    found.setdefault(title, recording)
    return found


def _describe(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    nights = {
        each.night.name: f"{each.summary.events_per_hour} an hour, {each.summary.verdict}"
        for each in outcomes
    }
    measured = metrics.rounded(figures.measure(outcomes))
    return {name: v for name, v in measured.items() if v is not None} | {"nights": nights}


def left_out(nights: Sequence[Night], models: Sequence[Model]) -> dict[str, Any]:
    """Each night by the model that never saw its person."""
    found: dict[str, list[Outcome]] = {}
    with progress.stage("Streaming the nights that were left out", len(nights)) as advance:
        for night, model in zip(nights, models, strict=True):
            for title, recording in channels_of(night).items():
                found.setdefault(title, []).append(stream_night(model, night, recording))
            advance()
    return {title: _describe(outcomes) for title, outcomes in found.items()}


def unseen(nights: Sequence[Night], model: Model) -> dict[str, Any]:
    return _describe([stream_night(model, night) for night in nights]) if nights else {}


def baseline(
    nights: Sequence[Night], framed: Sequence[Framed], folds: list[int]
) -> dict[str, float]:
    """The amplitude rule, tuned on the other folds; and tuned on all, which flatters it."""
    right = np.array(
        [rules.minutes_right(each, night.apnea) for night, each in zip(nights, framed, strict=True)]
    )
    minutes = sum(int(np.isfinite(night.apnea).sum()) for night in nights)
    fold_of = np.array(folds)
    honest = sum(
        right[fold_of == fold, np.argmax(right[fold_of != fold].sum(axis=0))].sum()
        for fold in set(folds)
    )
    return {
        "accuracy": round(float(honest / minutes), 4),
        "accuracy_if_tuned_on_all": round(float(right.sum(axis=0).max() / minutes), 4),
    }


def on_simulated(nights: Sequence[Simulated], model: Model) -> dict[str, float | None]:
    matched = []
    for night in nights:
        bodies = [message.body for message in Detector(model).stream([night.wave])]
        found = [body for body in bodies if isinstance(body, Event)]
        matched.append(events.match(night.events, found, end_of(night.wave) / 3600))
    return metrics.rounded(events.per_event(matched))
