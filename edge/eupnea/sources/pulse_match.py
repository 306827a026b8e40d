"""Aligns an oximeter's pulse with a strap's heart rate, whatever their clocks say.

Both rates are put on a grid of one value a second. Their swings are then correlated at every
possible shift, and the best shift is accepted if the rates also lie at the same level.
"""

from typing import NamedTuple

import numpy as np

from eupnea.samples import Beats, Floats, Oximetry


class _Search(NamedTuple):
    """How far from the clocks' answer to look for a match, and how good that must be."""

    reach_s: float
    least_overlap_s: int
    least_correlation: float


# Near the clocks' answer a fair correlation will do. Anywhere else it must be long and strong.
_NEARBY = _Search(reach_s=30 * 60, least_overlap_s=240, least_correlation=0.5)
_ANYWHERE = _Search(reach_s=np.inf, least_overlap_s=1800, least_correlation=0.6)

_SHORTEST_INTERVAL_S = 0.25
_LONGEST_INTERVAL_S = 2
_FURTHEST_SAMPLE_S = 4
# An oximeter averages its pulse, so the heart rate is averaged too before they are compared.
_PULSE_AVERAGE_S = 7
_TREND_S = 181
_LARGEST_SWING_BPM = 15
_LARGEST_LEVEL_DIFFERENCE_BPM = 4


class _Shifts(NamedTuple):
    """How well the pulse matches the heart rate, with one entry for each shift of the pulse."""

    offsets_s: np.ndarray
    overlaps_s: Floats
    """For how long both rates are known."""
    correlations: Floats


def find_offset(beats: Beats, oximetry: Oximetry, by_clock_s: float) -> float | None:
    """Return what to add to the oximeter's times, or None if no shift makes the two rates alike.

    `by_clock_s` is the offset that the two devices' clocks suggest.
    """
    heart_bpm = _heart_rate_each_second(beats)
    pulse_bpm = _resample_each_second(oximetry.times_s, oximetry.pulse_bpm)
    known_s = min(np.isfinite(heart_bpm).sum(), np.isfinite(pulse_bpm).sum())
    if known_s < _NEARBY.least_overlap_s:
        return None
    heart_bpm = _moving_average(heart_bpm, _PULSE_AVERAGE_S)
    shifts = _compare_at_every_shift(_swings_of(heart_bpm), _swings_of(pulse_bpm))
    for search in (_NEARBY, _ANYWHERE):
        offset_s = _best_offset(shifts, search, by_clock_s)
        if offset_s is not None and _levels_agree(heart_bpm, pulse_bpm, offset_s):
            return float(offset_s)
    return None


def _heart_rate_each_second(beats: Beats) -> Floats:
    intervals_s = beats.intervals_s
    is_plausible = (intervals_s > _SHORTEST_INTERVAL_S) & (intervals_s < _LONGEST_INTERVAL_S)
    return _resample_each_second(beats.times_s[is_plausible], 60 / intervals_s[is_plausible])


def _resample_each_second(times_s: Floats, bpm: Floats) -> Floats:
    """Resample a rate to one value a second, with NaN where no sample follows soon."""
    is_known = np.isfinite(bpm)
    times_s = times_s[is_known]
    bpm = bpm[is_known]
    if not len(times_s):
        return np.empty(0)
    grid_s = np.arange(int(times_s[-1]) + 1)
    next_sample_s = times_s[np.searchsorted(times_s, grid_s)]
    has_sample = next_sample_s - grid_s <= _FURTHEST_SAMPLE_S
    return np.where(has_sample, np.interp(grid_s, times_s, bpm), np.nan)


def _moving_average(values: Floats, width_s: int) -> Floats:
    """Average the known values in a centred window. An unknown value stays NaN."""
    is_known = np.isfinite(values)
    window = np.ones(width_s)
    totals = np.convolve(np.nan_to_num(values), window, "same")
    counts = np.convolve(is_known, window, "same")
    return np.where(is_known, totals / np.maximum(counts, 1), np.nan)


def _swings_of(bpm: Floats) -> Floats:
    """Return how far a rate lies from its slow trend, with the largest swings clipped."""
    trend = _moving_average(bpm, _TREND_S)
    return np.clip(bpm - trend, -_LARGEST_SWING_BPM, _LARGEST_SWING_BPM)


def _compare_at_every_shift(heart: Floats, pulse: Floats) -> _Shifts:
    """Correlate two series of swings at every shift, over the seconds in which both are known."""
    heart_is_known = np.isfinite(heart).astype(float)
    pulse_is_known = np.isfinite(pulse).astype(float)
    heart = np.nan_to_num(heart)
    pulse = np.nan_to_num(pulse)
    overlaps_s = _cross_correlate(heart_is_known, pulse_is_known).round()
    heart_power = _cross_correlate(heart**2, pulse_is_known)
    pulse_power = _cross_correlate(heart_is_known, pulse**2)
    scale = np.sqrt(np.maximum(heart_power * pulse_power, 1))
    correlations = _cross_correlate(heart, pulse) / scale
    offsets_s = np.arange(len(correlations)) - len(pulse) + 1
    return _Shifts(offsets_s, overlaps_s, correlations)


def _cross_correlate(fixed: Floats, moving: Floats) -> Floats:
    """Return the sum of products at each shift of `moving`, from the earliest to the latest.

    It goes by FFT, since a night has tens of thousands of shifts.
    """
    shift_count = len(fixed) + len(moving) - 1
    fft_size = 2 ** shift_count.bit_length()
    spectrum = np.fft.rfft(fixed, fft_size) * np.fft.rfft(moving[::-1], fft_size)
    return np.fft.irfft(spectrum, fft_size)[:shift_count]


def _best_offset(shifts: _Shifts, search: _Search, by_clock_s: float) -> int | None:
    """Return the best offset that a search allows, or None if even that matches too poorly."""
    is_in_reach = np.abs(shifts.offsets_s - by_clock_s) <= search.reach_s
    is_allowed = is_in_reach & (shifts.overlaps_s >= search.least_overlap_s)
    # A correlation is weighted by its overlap, since a short one can be high by chance.
    scores = shifts.correlations * np.sqrt(shifts.overlaps_s.clip(0))
    best = int(np.argmax(np.where(is_allowed, scores, -1)))
    if is_allowed[best] and shifts.correlations[best] >= search.least_correlation:
        return int(shifts.offsets_s[best])
    return None


def _levels_agree(heart_bpm: Floats, pulse_bpm: Floats, offset_s: int) -> bool:
    """Tell whether the two rates lie at about the same level, once the pulse is shifted."""
    if offset_s >= 0:
        heart_bpm = heart_bpm[offset_s:]
    else:
        pulse_bpm = pulse_bpm[-offset_s:]
    overlap_s = min(len(heart_bpm), len(pulse_bpm))
    differences = heart_bpm[:overlap_s] - pulse_bpm[:overlap_s]
    return bool(abs(np.nanmedian(differences)) <= _LARGEST_LEVEL_DIFFERENCE_BPM)
