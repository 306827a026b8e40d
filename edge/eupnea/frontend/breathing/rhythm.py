"""Measures whether a signal repeats as breathing does, and how fast."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eupnea.samples import Floats

_SHORTEST_BREATH_S = 1.5
_LONGEST_BREATH_S = 10
_MEASUREMENTS_AVERAGED = 30
# Two breaths apart also correlates, so a later peak must be this many times higher to win.
_LATER_PEAK_FACTOR = 1.3
_TINY = 1e-300  # in place of a divisor of zero


@dataclass(frozen=True)
class Rhythm:
    """How strongly a signal repeats, and the length of one breath."""

    strength: float = 0.0
    """The autocorrelation one breath apart; 0 if there is no such peak."""
    breath_s: float = 0.0


class RhythmDetector:
    """Finds a breathing rhythm by autocorrelation, both now and averaged over minutes.

    Noise can seem to repeat for half a minute, but not at one pace for minutes.
    """

    def __init__(self, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        # From lag 0 to one past the longest breath, since a peak needs a neighbour on each side.
        self._lag_count = _LONGEST_BREATH_S * rate_hz + 2
        self._mean_correlations = np.zeros(self._lag_count)

    def measure(self, wave: Sequence[float]) -> tuple[Rhythm, Rhythm]:
        """Return the rhythm in `wave`, and the one that has lasted over the recent calls."""
        correlations = _autocorrelation(wave, self._lag_count)
        self._mean_correlations += (correlations - self._mean_correlations) / _MEASUREMENTS_AVERAGED
        present = self._rhythm_in(correlations.tolist())
        lasting = self._rhythm_in(self._mean_correlations.tolist())
        return present, lasting

    def _rhythm_in(self, correlations: list[float]) -> Rhythm:
        """Find the peak of an autocorrelation that lies one breath from lag 0.

        That is the first peak after it has been negative, unless a later one is clearly higher.
        """
        peak = 0.0
        peak_lag = 0
        has_been_negative = False
        for lag, correlation in enumerate(correlations[:-1]):
            if correlation < 0:
                has_been_negative = True
            elif has_been_negative and correlation > peak * _LATER_PEAK_FACTOR:
                is_peak = correlations[lag - 1] <= correlation > correlations[lag + 1]
                if is_peak:
                    peak = correlation
                    peak_lag = lag
        if peak_lag < _SHORTEST_BREATH_S * self._rate_hz:
            return Rhythm()

        # The top of a parabola through the peak and its neighbours gives a lag between samples.
        before = correlations[peak_lag - 1]
        after = correlations[peak_lag + 1]
        exact_lag = peak_lag + (before - after) / (2 * (before - 2 * peak + after))
        return Rhythm(min(peak, 1.0), exact_lag / self._rate_hz)


def _autocorrelation(wave: Sequence[float], lag_count: int) -> Floats:
    """Correlate the first part of a wave with the part that starts each lag later."""
    samples = np.array(wave)
    # Compressed, so that one sigh or jolt doesn't drown the ordinary breaths around it.
    samples = np.copysign(np.sqrt(np.abs(samples)), samples)
    samples -= samples.sum() / len(samples)

    part_length = len(samples) - lag_count + 1
    products = np.correlate(samples, samples[:part_length])
    part_energies = np.convolve(samples * samples, np.ones(part_length), "valid")
    # Each lag over the larger of the two energies, so that a lone blip correlates with nothing.
    larger_energies = np.maximum(part_energies, part_energies[0])
    correlations: Floats = products / np.maximum(larger_energies, _TINY)
    return correlations
