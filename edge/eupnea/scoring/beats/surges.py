"""Counts the surges of heart rate with which breathing events end.

The heart slows during an apnea and races with the arousal that ends it. So a surge is a peak in the
heart rate, band-passed to the pace at which apneas repeat.
"""

from collections.abc import Sequence

import numpy as np

from eupnea.frontend.beats.frames import RATE_HZ, SAMPLES_PER_STEP, BeatFrame
from eupnea.samples import Floats

_CELL_S = 2  # the samples are summed into cells this long before they are filtered
_PROMINENCE = 1.6  # in standard deviations of the minutes around

# The filter is the difference of two Gaussian bells, with these standard deviations.
_SMOOTHING_S = 5
_TREND_S = 24
_BELL_REACH_S = 40


def _bell(deviation_s: float) -> Floats:
    """A Gaussian kernel over cells, whose weights add up to 1."""
    offsets_s = np.arange(-_BELL_REACH_S, _BELL_REACH_S + 1, _CELL_S)
    bell = np.exp(-0.5 * (offsets_s / deviation_s) ** 2)
    return np.asarray(bell / bell.sum())


# It passes cycles of about 25 to 150 s. Its sign turns short intervals, a fast heart, into peaks.
_BAND_PASS = _bell(_TREND_S) - _bell(_SMOOTHING_S)


def count_surges(frames: Sequence[BeatFrame], from_s: int, to_s: int) -> int:
    """Count the surges that peak between two times, given from the start of `frames`."""
    swings = np.concatenate([frame.features[:SAMPLES_PER_STEP] for frame in frames])
    cells = swings.reshape(-1, _CELL_S * RATE_HZ).sum(axis=1)
    rates = np.convolve(cells, _BAND_PASS, "same")
    deviation = (float(rates @ rates) / len(rates)) ** 0.5
    peaks = _prominent_peaks(rates.tolist(), _PROMINENCE * deviation)
    return len([cell for cell in peaks if from_s <= cell * _CELL_S < to_s])


def _prominent_peaks(values: list[float], prominence: float) -> list[int]:
    """Return the indices of the peaks that have a rise and a fall of more than `prominence`.

    The values are followed as a zigzag, which turns only once they have come that far back from
    their last extreme. It starts as if they were falling.
    """
    peaks = []
    is_rising = False
    extreme = values[0]
    peak_index = 0
    for index, value in enumerate(values):
        if is_rising:
            if value > extreme:
                extreme = value
                peak_index = index
            elif extreme - value > prominence:
                peaks.append(peak_index)
                is_rising = False
                extreme = value
        elif value <= extreme:
            extreme = value
        elif value - extreme > prominence:
            is_rising = True
            extreme = value
            peak_index = index
    return peaks
