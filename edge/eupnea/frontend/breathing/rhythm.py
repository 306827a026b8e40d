"""Whether a signal repeats as breathing does, and how fast."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_SHORTEST_BREATH_S = 1.5
_LONGEST_BREATH_S = 10
_LOOKS_AVERAGED = 30


@dataclass(frozen=True)
class Rhythm:
    """How strongly a signal repeats, and the length of one breath."""

    strength: float = 0.0
    """The autocorrelation one breath apart; 0 if there is no such peak."""
    breath_s: float = 0.0


class RhythmListener:
    """Finds a breathing rhythm by autocorrelation, both now and averaged over minutes.

    Noise can seem to repeat for half a minute, but not at one pace for minutes.
    """

    def __init__(self, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        self._average = np.zeros(_LONGEST_BREATH_S * rate_hz + 2)

    def listen(self, wave: Sequence[float]) -> tuple[Rhythm, Rhythm]:
        """The rhythm in `wave`, and the one that has lasted over the recent calls."""
        samples = np.array(wave)
        # Compressed, so that one sigh or jolt doesn't drown the ordinary breaths around it.
        samples = np.copysign(np.sqrt(np.abs(samples)), samples)
        samples -= samples.sum() / len(samples)
        products = np.correlate(samples, samples[: 1 - len(self._average)])
        # Each lag over the larger of the two energies, so that a lone blip correlates with nothing.
        energies = np.convolve(
            samples * samples, np.ones(len(samples) - len(products) + 1), "valid"
        )
        products /= np.maximum(np.maximum(energies, energies[0]), 1e-300)
        self._average += (products - self._average) / _LOOKS_AVERAGED
        return self._first_peak(products.tolist()), self._first_peak(self._average.tolist())

    def _first_peak(self, products: list[float]) -> Rhythm:
        best, best_lag, dipped = 0.0, 0, False
        for lag, here in enumerate(products[:-1]):
            if here < 0:
                dipped = True
            # A later peak must be clearly higher: two breaths apart also correlates.
            elif dipped and here > best * 1.3 and products[lag - 1] <= here > products[lag + 1]:
                best, best_lag = here, lag
        if best_lag < _SHORTEST_BREATH_S * self._rate_hz:
            return Rhythm()
        before, after = products[best_lag - 1], products[best_lag + 1]
        exact_lag = best_lag + (before - after) / (2 * (before - 2 * best + after))
        return Rhythm(min(best, 1.0), exact_lag / self._rate_hz)
