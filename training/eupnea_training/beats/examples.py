"""Makes training examples of labelled nights of beats, through the runtime's own front end."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eupnea.frontend.beats import frames as frontend
from eupnea.samples import Beats, Floats
from eupnea_training import label_alignment
from eupnea_training.datasets.nights import Night
from eupnea_training.datasets.scored_events import EPOCH_S
from eupnea_training.lanes import Array, Batch, Example

DELAY_S = 60
# `apnea_now` has no delay. It only teaches the network, and is never shown.
OUTPUTS = ("apnea", "apnea_now", "sleep", "arousal")
APNEA_COLUMN = OUTPUTS.index("apnea")
SLEEP_COLUMN = OUTPUTS.index("sleep")

# Labels by the epoch mark events, not minutes, and agree less with the other cohorts'.
_WEIGHT_OF_EPOCH_LABELS = 0.1
_USUALLY_ASLEEP = 0.85  # the share of a night without stages that is taken to be sleep

# A frame is three channels of samples (swing, slope, presence), and then six summaries.
_WAVE_FEATURES = frontend.CHANNELS * frontend.SAMPLES_PER_STEP
_PRESENCE = slice(_WAVE_FEATURES - frontend.SAMPLES_PER_STEP, _WAVE_FEATURES)
_NOISE_OF_SUMMARIES = (0.2, 0.2, 0.05, 0.3, 0.1, 0)
_LARGEST_TWIN_SHIFT = 3  # samples, which is 1.5 s


class _Column(NamedTuple):
    """One output's target and weight at each step."""

    targets: Floats
    weights: Floats


def frames_of(beats: Beats, until_s: float) -> Array:
    """The features of each frame, up to the one that decides the minute that holds `until_s`."""
    front_end = frontend.BeatFrontEnd()
    frames = front_end.push(beats)
    frames += front_end.advance(np.ceil(until_s / 60) * 60 + DELAY_S + frontend.HOLD_S)
    return np.array([frame.features for frame in frames], np.float32)


def apnea_by_minute(outputs: Array, minutes: int) -> Array:
    """From a model's outputs at every step, the apnea output that decides each minute."""
    return label_alignment.at_minutes(outputs, frontend.STEP_S, DELAY_S)[:minutes, APNEA_COLUMN]


def make_example(
    night: Night, beats: Beats, *, weight: float = 1.0, stretch: float = 1.0
) -> Example:
    """The frames of `beats`, with the night's labels as their targets.

    `weight` is that of the night's apnea labels. `stretch` is the factor by which augmentation
    has stretched the beats' time, and so must stretch the labels'.
    """
    frames = frames_of(beats, len(night.apnea) * 60 * stretch)
    presence = frames[:, _PRESENCE].mean(axis=1).astype(float)

    def column(labels: Floats, *, label_s: int, delay_s: int, importance: float) -> _Column:
        targets, counts = label_alignment.minute_targets(
            labels, label_s * stretch, presence, frontend.STEP_S, delay_s
        )
        return _Column(targets, np.where(counts, importance, 0.0))

    is_labelled_by_epoch = np.isfinite(night.arousal).any()
    if is_labelled_by_epoch:
        weight *= _WEIGHT_OF_EPOCH_LABELS
    sleep_weight = 1.4 if night.has_stages else 0.7
    apnea = column(night.apnea, label_s=60, delay_s=DELAY_S, importance=weight)
    apnea_now = column(night.apnea, label_s=60, delay_s=0, importance=0.3 * weight)
    sleep = column(night.asleep, label_s=EPOCH_S, delay_s=DELAY_S, importance=sleep_weight)
    arousal = column(night.arousal, label_s=EPOCH_S, delay_s=DELAY_S, importance=0.3)

    columns = (apnea, apnea_now, _with_guessed_sleep(sleep, apnea), arousal)
    return Example(
        frames,
        targets=np.array([output.targets for output in columns], np.float32).T,
        weights=np.array([output.weights for output in columns], np.float32).T,
    )


def _with_guessed_sleep(sleep: _Column, apnea: _Column) -> _Column:
    """Fill in weak sleep labels where no one scored stages.

    Apnea means sleep, and most of the rest of a night is sleep too.
    """
    is_guessed = (sleep.weights == 0) & (apnea.weights > 0)
    guess = _USUALLY_ASLEEP + (1 - _USUALLY_ASLEEP) * apnea.targets
    weight_of_guess = 0.03 + 0.1 * apnea.targets
    return _Column(
        np.where(is_guessed, guess, sleep.targets),
        np.where(is_guessed, weight_of_guess, sleep.weights),
    )


def shift_and_scale(example: Example, rng: np.random.Generator) -> Example:
    """Move the step grid by part of a step, and jitter the gains: new frames at little cost.

    Each new step is the end of one old step and the start of the next, so there is one fewer.
    """
    steps = len(example.frames) - 1
    shift = int(rng.integers(frontend.SAMPLES_PER_STEP))
    share_of_next = shift / frontend.SAMPLES_PER_STEP

    def blended(rows: Array) -> Array:
        return rows[:-1] * (1 - share_of_next) + rows[1:] * share_of_next

    wave = example.frames[:, :_WAVE_FEATURES].reshape(
        -1, frontend.CHANNELS, frontend.SAMPLES_PER_STEP
    )
    wave = np.concatenate((wave[:-1, :, shift:], wave[1:, :, :shift]), axis=2)
    wave[:, :2] *= np.exp(rng.normal(0, 0.15, (2, 1)))  # swing and slope, but not presence

    summaries = blended(example.frames[:, _WAVE_FEATURES:])
    has_signal = summaries.any(axis=1, keepdims=True)
    summaries += np.where(has_signal, rng.normal(0, _NOISE_OF_SUMMARIES), 0)
    return Example(
        frames=np.concatenate((wave.reshape(steps, _WAVE_FEATURES), summaries), axis=1),
        targets=blended(example.targets),
        weights=np.minimum(example.weights[:-1], example.weights[1:]),
    )


def with_twins(batches: Iterator[Batch], rng: np.random.Generator) -> Iterator[Batch]:
    """Double each batch with a twin of every lane, whose samples come up to 1.5 s later.

    Training makes the twins agree, since when the night began should not change its minutes.
    """
    for batch in batches:
        shift = int(rng.integers(1, _LARGEST_TWIN_SHIFT + 1))
        yield Batch(
            frames=np.concatenate((batch.frames, _delayed(batch.frames, shift))),
            targets=np.concatenate((batch.targets, batch.targets)),
            weights=np.concatenate((batch.weights, batch.weights)),
            continues=np.concatenate((batch.continues, batch.continues)),
        )


def _delayed(frames: Array, shift: int) -> Array:
    """A batch's frames with their samples moved `shift` later, and the same summaries."""
    lanes, steps, _ = frames.shape
    wave = frames[:, :, :_WAVE_FEATURES].reshape(
        lanes, steps, frontend.CHANNELS, frontend.SAMPLES_PER_STEP
    )
    # Each step starts with the last samples of the step before. The first repeats its own.
    carried_over = np.concatenate((wave[:, :1, :, :shift], wave[:, :-1, :, -shift:]), axis=1)
    delayed_wave = np.concatenate((carried_over, wave[..., :-shift]), axis=3)
    summaries = frames[:, :, _WAVE_FEATURES:]
    return np.concatenate((delayed_wave.reshape(lanes, steps, _WAVE_FEATURES), summaries), axis=2)
