"""A causal band-pass filter for breathing: one high-pass section, then two low-pass ones.

First-order sections don't ring, so a belt that stops shows as stopped within 3 s.
"""

RATE_HZ = 4
"""The rate of the grid that breathing is resampled to."""
PASS_BAND_HZ = (0.10, 0.65)
"""Where the whole filter is 3 dB under its peak, which is at 0.28 Hz."""
LEAST_RANGE_OVER_ROUGHNESS = 3
"""Breathing's range is at least so many times its roughness. Noise is rougher."""

_HIGH_PASS_POLE = 0.78  # a corner at 0.16 Hz
_LOW_PASS_GAIN = 0.7  # twice, after a mean of two samples: a corner at 0.47 Hz


class BreathFilter:
    """Filters one breathing signal, a second at a time."""

    def __init__(self) -> None:
        self._last_sample: float | None = None
        # The high-pass output, its slope, and the two low-pass outputs, at the last sample.
        self._state = (0.0, 0.0, 0.0, 0.0)

    def skip(self) -> None:
        """Note a gap, so that the jump to the next sample is not taken for a breath."""
        self._last_sample = None

    def push(self, samples: list[float]) -> tuple[list[float], float, list[float]]:
        """Filter one second, and return its wave, its roughness and its raw changes.

        The roughness measures what lies above the band: it is the mean size of the high-passed
        signal's second difference. A raw change is an unfiltered sample less the one before.
        """
        last_sample = samples[0] if self._last_sample is None else self._last_sample
        last_high_passed, last_slope, smoothed_once, smoothed_twice = self._state
        wave = []
        raw_changes = []
        total_roughness = 0.0
        for sample in samples:
            raw_changes.append(sample - last_sample)
            high_passed = _HIGH_PASS_POLE * (last_high_passed + sample - last_sample)
            slope = high_passed - last_high_passed
            total_roughness += abs(slope - last_slope)

            mean_of_two = (high_passed + last_high_passed) / 2
            smoothed_once += _LOW_PASS_GAIN * (mean_of_two - smoothed_once)
            smoothed_twice += _LOW_PASS_GAIN * (smoothed_once - smoothed_twice)
            wave.append(smoothed_twice)

            last_sample = sample
            last_high_passed = high_passed
            last_slope = slope
        self._last_sample = last_sample
        self._state = (last_high_passed, last_slope, smoothed_once, smoothed_twice)
        return wave, total_roughness / RATE_HZ, raw_changes
