"""Counts the surges of heart rate with which breathing events end."""

from collections.abc import Sequence

import numpy as np

from eupnea.frontend.beats.frames import RATE_HZ, SAMPLES, BeatFrame
from eupnea.samples import Floats

_CELL_S = 2
_PROMINENCE = 1.6  # in standard deviations of the minutes around
_SMOOTHING_S, _TREND_S = 5, 24


def _bell(width_s: float) -> Floats:
    bell = np.exp(-0.5 * (np.arange(-40, 41, _CELL_S) / width_s) ** 2)
    return np.asarray(bell / bell.sum())


# Passes cycles of about 25 to 150 s, and turns short intervals into peaks.
_BAND = _bell(_TREND_S) - _bell(_SMOOTHING_S)


def count_surges(frames: Sequence[BeatFrame], from_s: int, to_s: int) -> int:
    """Count the surges that peak between two times, given from the start of `frames`."""
    swings = np.concatenate([frame.features[:SAMPLES] for frame in frames])
    rates = np.convolve(swings.reshape(-1, _CELL_S * RATE_HZ).sum(axis=1), _BAND, "same")
    least = _PROMINENCE * (float(rates @ rates) / len(rates)) ** 0.5
    count, is_rising, turn_s, turn = 0, False, 0, float(rates[0])
    for cell, rate in enumerate(rates.tolist()):
        if (rate > turn) == is_rising:
            turn_s, turn = cell * _CELL_S, rate
        elif abs(rate - turn) > least:
            count += is_rising and from_s <= turn_s < to_s
            is_rising, turn_s, turn = not is_rising, cell * _CELL_S, rate
    return count
