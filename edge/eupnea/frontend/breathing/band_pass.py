"""A causal band-pass filter for breathing."""

RATE_HZ = 4
# First-order sections don't ring, so a belt that stops shows as stopped within 3 s.
_HIGH_PASS_POLE = 0.78  # a corner at 0.16 Hz
_LOW_PASS_GAIN = 0.7  # twice, after a mean of two samples: a corner at 0.47 Hz
PASS_BAND_HZ = (0.10, 0.65)
"""Where the whole filter is 3 dB under its peak, which is at 0.28 Hz."""
SMOOTH_RANGE = 3
"""Breathing's range is at least so many times its roughness. Noise is rougher."""


class BreathFilter:
    def __init__(self) -> None:
        self._previous: float | None = None
        self._state = (0.0, 0.0, 0.0, 0.0)

    def skip(self) -> None:
        """Note a gap, so that the jump to the next sample is not taken for a breath."""
        self._previous = None

    def push(self, cells: list[float]) -> tuple[list[float], float, list[float]]:
        """Filter one second. Returns the wave, its roughness above the band, and the raw steps."""
        previous = cells[0] if self._previous is None else self._previous
        high, slope, low_1, low_2 = self._state
        wave, steps, rough = [], [], 0.0
        for cell in cells:
            steps.append(cell - previous)
            high, earlier = _HIGH_PASS_POLE * (high + cell - previous), high
            previous = cell
            rough += abs(high - earlier - slope)
            slope = high - earlier
            low_1 += _LOW_PASS_GAIN * ((high + earlier) / 2 - low_1)
            low_2 += _LOW_PASS_GAIN * (low_1 - low_2)
            wave.append(low_2)
        self._previous, self._state = previous, (high, slope, low_1, low_2)
        return wave, rough / RATE_HZ, steps
