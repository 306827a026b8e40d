"""Whether a channel holds a signal, or only a flat line or an amplifier's noise."""

import numpy as np

from eupnea.frontend.resampling import Resampler
from eupnea.samples import Wave
from eupnea.signals import BREATHING, SIGNALS
from eupnea.sources.recording import Recording

_RATE_HZ, _WINDOW_S = 4, 32
# Of the power from 0.1 Hz on. White noise has a third of it under 0.75 Hz.
_BREATHING_HZ, _BREATHING_SHARE = (0.09, 0.75), 0.6


def live_share(recording: Recording) -> float:
    """Of its length."""
    resampler, size = Resampler(_RATE_HZ, 1.5), _RATE_HZ * _WINDOW_S
    waves = (chunk for chunk in recording.chunks() if isinstance(chunk, Wave))
    cells = np.concatenate([[], *(resampler.push(wave.times_s, wave.values) for wave in waves)])
    if not (count := len(cells) // size):
        return float(len(cells) and np.nanmax(np.abs(np.diff(cells)), initial=0) > 0)
    windows = np.nan_to_num(np.diff(cells[: count * size].reshape(count, size), axis=1)).cumsum(1)
    moves = np.ptp(windows, axis=1) > 1e-7 * np.abs(np.nan_to_num(cells)).max()
    if SIGNALS[recording.signal].family is BREATHING:
        centred = (windows - windows.mean(axis=1, keepdims=True)) * np.hanning(size - 1)
        power, hertz = np.abs(np.fft.rfft(centred)) ** 2, np.fft.rfftfreq(size - 1, 1 / _RATE_HZ)
        power = power * (hertz > _BREATHING_HZ[0])
        moves &= power[:, hertz < _BREATHING_HZ[1]].sum(axis=1) > _BREATHING_SHARE * power.sum(1)
    return float(moves.sum() * _WINDOW_S / recording.duration_s)
