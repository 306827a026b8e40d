"""Aligns an oximeter's pulse with a strap's heart rate, whatever their clocks say."""

import numpy as np

from eupnea.samples import Beats, Floats, Oximetry

_NEAR_S = 30 * 60
# Near the clocks' answer a fair likeness will do. Anywhere else it must be long and strong.
_NEEDED = ((_NEAR_S, 240, 0.5), (np.inf, 1800, 0.6))
_PULSE_AVERAGE_S, _TREND_S = 7, 181
_LEVEL_BPM = 4


def find_offset(beats: Beats, oximetry: Oximetry, by_clock_s: float) -> float | None:
    """What to add to the oximeter's times; None if no shift makes the two alike."""
    real = (beats.intervals_s > 0.25) & (beats.intervals_s < 2)
    heart = _on_grid(beats.times_s[real], 60 / beats.intervals_s[real])
    pulse = _on_grid(oximetry.times_s, oximetry.pulse_bpm)
    if min(np.isfinite(heart).sum(), np.isfinite(pulse).sum()) < _NEEDED[0][1]:
        return None
    heart = _smooth(heart, _PULSE_AVERAGE_S)
    ours, theirs = (np.clip(each - _smooth(each, _TREND_S), -15, 15) for each in (heart, pulse))
    has_ours, has_theirs = (np.isfinite(each).astype(float) for each in (ours, theirs))
    ours, theirs = np.nan_to_num(ours), np.nan_to_num(theirs)
    shared_s = _slide(has_ours, has_theirs).round()
    power = _slide(ours**2, has_theirs) * _slide(has_ours, theirs**2)
    likeness = _slide(ours, theirs) / np.sqrt(np.maximum(power, 1))
    offsets_s = np.arange(len(likeness)) - len(theirs) + 1
    for reach_s, least_s, least in _NEEDED:
        allowed = (np.abs(offsets_s - by_clock_s) <= reach_s) & (shared_s >= least_s)
        # Likeness is weighted by the overlap, since a short one can be alike by chance.
        best = int(np.argmax(np.where(allowed, likeness * np.sqrt(shared_s.clip(0)), -1)))
        if allowed[best] and likeness[best] >= least and _agree(heart, pulse, offsets_s[best]):
            return float(offsets_s[best])
    return None


def _on_grid(times_s: Floats, bpm: Floats) -> Floats:
    """The rate resampled to a value a second, with NaN where no sample is near."""
    times_s, bpm = times_s[np.isfinite(bpm)], bpm[np.isfinite(bpm)]
    if not len(times_s):
        return np.empty(0)
    grid = np.arange(int(times_s[-1]) + 1)
    near = times_s[np.searchsorted(times_s, grid)] - grid <= 4
    return np.where(near, np.interp(grid, times_s, bpm), np.nan)


def _smooth(values: Floats, width_s: int) -> Floats:
    known, window = np.isfinite(values), np.ones(width_s)
    total, count = (np.convolve(each, window, "same") for each in (np.nan_to_num(values), known))
    return np.where(known, total / np.maximum(count, 1), np.nan)


def _slide(ours: Floats, theirs: Floats) -> Floats:
    """The cross-correlation: the sum of products at each shift."""
    size = 1 << (length := len(ours) + len(theirs) - 1).bit_length()
    return np.fft.irfft(np.fft.rfft(ours, size) * np.fft.rfft(theirs[::-1], size), size)[:length]


def _agree(heart: Floats, pulse: Floats, offset_s: int) -> bool:
    heart, pulse = heart[max(offset_s, 0) :], pulse[max(-offset_s, 0) :]
    differences = heart[: len(pulse)] - pulse[: len(heart)]
    return bool(abs(np.nanmedian(differences)) <= _LEVEL_BPM)
