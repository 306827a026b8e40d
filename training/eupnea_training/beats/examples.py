"""Labelled nights as training examples, through the runtime's own front end."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from eupnea.frontend.beats import frames as frontend
from eupnea.samples import Beats
from eupnea_training import label_alignment
from eupnea_training.datasets.nights import EPOCH_S, Night
from eupnea_training.label_alignment import window_mean
from eupnea_training.lanes import Array, Batch, Example

DELAY_S = 60
OUTPUTS = ("apnea", "apnea_now", "sleep", "arousal")
_USUALLY_ASLEEP = 0.85
_WAVE = frontend.CHANNELS * frontend.SAMPLES


def frames_of(beats: Beats, until_s: float) -> Array:
    """Frames up to the one that decides the minute that holds `until_s`."""
    front_end = frontend.BeatFrontEnd()
    frames = front_end.push(beats)
    frames += front_end.advance(np.ceil(until_s / 60) * 60 + DELAY_S + frontend.HOLD_S)
    return np.array([frame.features for frame in frames], np.float32)


def at_minutes(outputs: Array, minutes: int) -> Array:
    return label_alignment.at_minutes(outputs, frontend.STEP_S, DELAY_S)[:minutes]


def make_example(
    night: Night, beats: Beats, *, weight: float = 1.0, stretch: float = 1.0
) -> Example:
    """`weight` is that of the night's apnea labels."""
    frames = frames_of(beats, len(night.apnea) * 60 * stretch)
    ends_s = np.arange(1, len(frames) + 1, dtype=np.float64) * frontend.STEP_S
    # Labels by the epoch mark events, not minutes, and agree less with the other cohorts'.
    trust = weight * (0.1 if np.isfinite(night.arousal).any() else 1.0)
    tracks = (
        (night.apnea, 60, DELAY_S, trust),
        (night.apnea, 60, 0, 0.3 * trust),  # only teaches the network; never shown
        (night.asleep, EPOCH_S, DELAY_S, 1.4 if night.staged else 0.7),
        (night.arousal, EPOCH_S, DELAY_S, 0.3),
    )
    presence = frames[:, _WAVE - frontend.SAMPLES : _WAVE].mean(axis=1)
    targets, weights = [], []
    for track, unit_s, delay_s, importance in tracks:
        mean, known = window_mean(track, unit_s * stretch, ends_s - delay_s)
        seen, _ = window_mean(presence.astype(float), frontend.STEP_S, ends_s - delay_s)
        targets.append(mean)
        weights.append(importance * (known > 0.99) * (seen >= 0.5))
    # Where no one scored stages: apnea means sleep, and most of the rest of a night is sleep too.
    guessed = (weights[2] == 0) & (weights[0] > 0)
    targets[2] = np.where(guessed, _USUALLY_ASLEEP + (1 - _USUALLY_ASLEEP) * targets[0], targets[2])
    weights[2] = np.where(guessed, 0.03 + 0.1 * targets[0], weights[2])
    return Example(frames, np.array(targets, np.float32).T, np.array(weights, np.float32).T)


def shift_and_scale(example: Example, rng: np.random.Generator) -> Example:
    """Move the step grid by part of a step and jitter the gains: new frames at little cost."""
    steps = len(example.frames) - 1
    shift = int(rng.integers(frontend.SAMPLES))
    wave = example.frames[:, :_WAVE].reshape(-1, frontend.CHANNELS, frontend.SAMPLES)
    wave = np.concatenate((wave[:-1, :, shift:], wave[1:, :, :shift]), axis=2)
    wave[:, :2] *= np.exp(rng.normal(0, 0.15, (2, 1)))
    late = shift / frontend.SAMPLES
    summaries = example.frames[:-1, _WAVE:] * (1 - late) + example.frames[1:, _WAVE:] * late
    summaries += rng.normal(0, (0.2, 0.2, 0.05, 0.3, 0.1, 0)) * summaries.any(1, keepdims=True)
    return Example(
        np.concatenate((wave.reshape(steps, _WAVE), summaries), axis=1),
        example.targets[:-1] * (1 - late) + example.targets[1:] * late,
        np.minimum(example.weights[:-1], example.weights[1:]),
    )


def with_twins(batches: Iterator[Batch], rng: np.random.Generator) -> Iterator[Batch]:
    """Each lane again, up to 1.5 s later: when the night began should not change its minutes."""
    for batch in batches:
        lanes, steps, _ = batch.frames.shape
        wave = batch.frames[:, :, :_WAVE].reshape(lanes, steps, frontend.CHANNELS, frontend.SAMPLES)
        shift = rng.integers(1, 4)
        earlier = np.concatenate((wave[:, :1, :, :shift], wave[:, :-1, :, -shift:]), axis=1)
        later = np.concatenate((earlier, wave[..., :-shift]), axis=3).reshape(lanes, steps, _WAVE)
        twin = replace(batch, frames=np.concatenate((later, batch.frames[:, :, _WAVE:]), axis=2))
        yield Batch(
            *map(np.concatenate, zip(vars(batch).values(), vars(twin).values(), strict=True))
        )
