"""Whether a channel holds its signal, or a flat line, an amplifier's noise, or something else."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from eupnea.frontend.breathing.frames import BreathFrontEnd
from eupnea.frontend.by_signal import CONVERTERS
from eupnea.frontend.resampling import Resampler
from eupnea.samples import Beats, Floats, Wave, end_of
from eupnea.sources.recording import Recording

MOSTLY_LIVE = 0.7
_RATE_HZ, _WINDOW_S = 4, 48
# White noise has a third of its power in the band of breathing. Heart rate and oxygen swing with
# each breath too, but swing more, and more slowly, when there is apnea to miss.
_SLOW_HZ, _BREATHING_HZ, _BREATHING_SHARE = 0.02, (0.07, 0.8), 0.6
_ENOUGH_WINDOWS, _ENOUGH_SHARE = 10, 0.3


def _windows(recording: Recording) -> Iterator[tuple[NDArray[np.bool_], NDArray[np.bool_]]]:
    """Batch by batch: which windows move at all, and which as breathing does."""
    resampler, size, held = Resampler(_RATE_HZ, 1.5), _RATE_HZ * _WINDOW_S, np.empty(0)
    for wave in (chunk for chunk in recording.chunks() if isinstance(chunk, Wave)):
        held = np.concatenate((held, resampler.push(wave.times_s, wave.values)))
        if count := len(held) // size:
            yield _judge(held[: count * size].reshape(count, size))
            held = held[count * size :]
    if recording.duration_s < 2 * _WINDOW_S and len(held) >= size / 4:
        yield _judge(held[None])


def _judge(cells: Floats) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    steps = np.nan_to_num(np.diff(cells, axis=1))
    moves = np.abs(steps).max(axis=1) > 1e-7 * np.abs(np.nan_to_num(cells)).max()
    level = steps.cumsum(axis=1)
    times = np.linspace(-1, 1, length := level.shape[1])
    level -= level.mean(axis=1, keepdims=True) + np.outer(level @ times / (times @ times), times)
    power = np.abs(np.fft.rfft(level * np.hanning(length))) ** 2
    hertz = np.fft.rfftfreq(length, 1 / _RATE_HZ)
    breathing = power[:, (hertz > _BREATHING_HZ[0]) & (hertz < _BREATHING_HZ[1])].sum(axis=1)
    return moves, moves & (breathing > _BREATHING_SHARE * power[:, hertz > _SLOW_HZ].sum(axis=1))


def shows_breathing(recording: Recording) -> bool:
    """Whether a fair share of a recording's moving windows look like breathing.

    A recording too short or flat to tell passes, as it can do no harm.
    """
    moving = breathing = 0
    for moves, breathes in _windows(recording):
        moving, breathing = moving + moves.sum(), breathing + breathes.sum()
        if breathing >= max(_ENOUGH_WINDOWS, 0.8 * moving):
            break
    return bool(breathing >= _ENOUGH_SHARE * moving)


def live_share(recording: Recording) -> float:
    """The share of the recording with a usable signal."""
    if converter := CONVERTERS.get(recording.signal):
        found = (
            each for each in map(converter().push, recording.chunks()) if isinstance(each, Beats)
        )
        live_s = sum(beats.intervals_s[beats.intervals_s < 2].sum() for beats in found)
    else:
        live_s = _WINDOW_S * sum(breathes.sum() for _, breathes in _windows(recording))
        # Gasps and pauses don't look like breathing in a spectrum. The front end knows, but slowly.
        if live_s < MOSTLY_LIVE * recording.duration_s:
            live_s = max(live_s, _worn_s(recording))
    return min(float(live_s / recording.duration_s), 1)


def _worn_s(recording: Recording) -> int:
    front_end = BreathFrontEnd()
    for wave in (chunk for chunk in recording.chunks() if isinstance(chunk, Wave)):
        front_end.add(wave)
        front_end.advance(end_of(wave))
    return front_end.worn_s
