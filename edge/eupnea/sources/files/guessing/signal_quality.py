"""Tells whether a channel holds its signal, or a flat line, noise, or something else."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eupnea.frontend.breathing.frames import BreathFrontEnd
from eupnea.frontend.by_signal import CONVERTERS
from eupnea.frontend.resampling import Resampler
from eupnea.samples import Beats, Floats, Wave, end_of
from eupnea.sources.recording import Recording

MOSTLY_USABLE = 0.7
"""The share of a recording with a usable signal from which a channel is good enough."""

_RATE_HZ = 4
_LONGEST_BRIDGED_GAP_S = 1.5
_WINDOW_S = 48
_WINDOW_SAMPLES = _RATE_HZ * _WINDOW_S
# A window is flat if no step in it exceeds this share of the largest value.
_FLAT_SHARE = 1e-7
_DRIFT_HZ = 0.02
_SLOWEST_BREATHING_HZ = 0.07
_FASTEST_BREATHING_HZ = 0.8
# White noise has a third of its power in the band of breathing. Heart rate and oxygen swing with
# each breath too, but swing more, and more slowly, when there is apnea to miss.
_BREATHING_POWER_SHARE = 0.6
# Of the windows that move, this share must look like breathing.
_ENOUGH_SHARE = 0.3
# With so many windows of breathing, and such a share, the rest of the recording is not read.
_CONVINCING_WINDOWS = 10
_CONVINCING_SHARE = 0.8
_LONGEST_LIVE_INTERVAL_S = 2


class _WindowCounts(NamedTuple):
    """How many windows of a batch move at all, and how many of those move as breathing does."""

    moving: int
    breathing: int


def shows_breathing(recording: Recording) -> bool:
    """Whether a fair share of a recording's moving windows look like breathing.

    A recording too short or flat to tell passes, as it can do no harm.
    """
    moving = 0
    breathing = 0
    for counts in _window_counts(recording):
        moving += counts.moving
        breathing += counts.breathing
        if breathing >= max(_CONVINCING_WINDOWS, _CONVINCING_SHARE * moving):
            break
    return breathing >= _ENOUGH_SHARE * moving


def usable_share(recording: Recording) -> float:
    """Return the share of the recording that has a usable signal."""
    has_beats = recording.signal in CONVERTERS
    live_s = _beating_s(recording) if has_beats else _breathing_s(recording)
    return min(float(live_s / recording.duration_s), 1)


def _beating_s(recording: Recording) -> float:
    """Return the time covered by the beats that the signal's converter finds in it."""
    converter = CONVERTERS[recording.signal]()
    total_s = 0.0
    for chunk in recording.chunks():
        beats = converter.push(chunk)
        if isinstance(beats, Beats):
            total_s += beats.intervals_s[beats.intervals_s < _LONGEST_LIVE_INTERVAL_S].sum()
    return total_s


def _breathing_s(recording: Recording) -> int:
    """Return the time for which a wave shows breathing."""
    by_spectrum_s = _WINDOW_S * sum(counts.breathing for counts in _window_counts(recording))
    if by_spectrum_s < MOSTLY_USABLE * recording.duration_s:
        # Gasps and pauses don't look like breathing in a spectrum. The front end knows, but slowly.
        return max(by_spectrum_s, _worn_s(recording))
    return by_spectrum_s


def _worn_s(recording: Recording) -> int:
    """Return the time for which the breathing front end takes the sensor to be worn."""
    front_end = BreathFrontEnd()
    for wave in _waves(recording):
        front_end.add(wave)
        front_end.advance(end_of(wave))
    return front_end.worn_s


def _waves(recording: Recording) -> Iterator[Wave]:
    return (chunk for chunk in recording.chunks() if isinstance(chunk, Wave))


def _window_counts(recording: Recording) -> Iterator[_WindowCounts]:
    """Cut a recording into windows, and yield the counts for one batch of them at a time."""
    resampler = Resampler(_RATE_HZ, _LONGEST_BRIDGED_GAP_S)
    pending = np.empty(0)
    for wave in _waves(recording):
        pending = np.concatenate((pending, resampler.push(wave.times_s, wave.values)))
        window_count = len(pending) // _WINDOW_SAMPLES
        if window_count:
            used = window_count * _WINDOW_SAMPLES
            yield _count_windows(pending[:used].reshape(window_count, _WINDOW_SAMPLES))
            pending = pending[used:]
    is_brief = recording.duration_s < 2 * _WINDOW_S
    if is_brief and len(pending) >= _WINDOW_SAMPLES / 4:  # so a part of a window has to do
        yield _count_windows(pending.reshape(1, -1))


def _count_windows(windows: Floats) -> _WindowCounts:
    """Count the windows, one to a row, that move and that breathe."""
    steps = np.nan_to_num(np.diff(windows, axis=1))
    largest_value = np.abs(np.nan_to_num(windows)).max()
    moves = np.abs(steps).max(axis=1) > _FLAT_SHARE * largest_value
    without_gaps = steps.cumsum(axis=1)  # the wave again, level wherever it had a gap
    breathes = moves & _is_mostly_in_breathing_band(_detrended(without_gaps))
    return _WindowCounts(moving=int(moves.sum()), breathing=int(breathes.sum()))


def _detrended(windows: Floats) -> Floats:
    """Return each window less the straight line that fits it best."""
    ramp = np.linspace(-1, 1, windows.shape[1])
    slopes = windows @ ramp / (ramp @ ramp)
    lines: Floats = windows.mean(axis=1, keepdims=True) + np.outer(slopes, ramp)
    return windows - lines


def _is_mostly_in_breathing_band(windows: Floats) -> NDArray[np.bool_]:
    """Return for each window whether most of its power, drift apart, is at a rate of breathing."""
    length = windows.shape[1]
    power = np.abs(np.fft.rfft(windows * np.hanning(length))) ** 2
    frequencies_hz = np.fft.rfftfreq(length, 1 / _RATE_HZ)
    in_band = (frequencies_hz > _SLOWEST_BREATHING_HZ) & (frequencies_hz < _FASTEST_BREATHING_HZ)
    breathing_power: Floats = power[:, in_band].sum(axis=1)
    total_power: Floats = power[:, frequencies_hz > _DRIFT_HZ].sum(axis=1)
    return breathing_power > _BREATHING_POWER_SHARE * total_power
