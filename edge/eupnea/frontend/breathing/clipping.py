"""Detects that a breathing signal has left its sensor's range.

A sensor at the end of its range, its rail, repeats one value. Such samples are called stuck here.
"""

from collections import deque

from eupnea.frontend.breathing.band_pass import RATE_HZ

# A sample is stuck if it differs from the one before by less than this share of the baseline.
_STUCK_CHANGE = 1e-4

# The usual range is that of the recent levels, less an eighth of them at either end.
_RANGE_EVERY_S = 4
_RANGE_TRIM_DIVISOR = 8

# The peaks are cut flat if this share of the window's samples are stuck, at values that lie further
# apart than the next share of the baseline.
_WINDOW_S = 32
_STUCK_SHARE = 0.4
_RAILS_APART_SHARE = 0.5
_LEAST_STUCK_SAMPLES = _STUCK_SHARE * _WINDOW_S * RATE_HZ


class ClippingDetector:
    """Watches one breathing signal for clipping, a second at a time."""

    def __init__(self) -> None:
        # For each stuck sample in the window: the end of its second, and its value.
        self._stuck_ends_s: deque[int] = deque()
        self._stuck_values: deque[float] = deque()
        self._usual_low = 0.0
        self._usual_high = 0.0

    def forget(self) -> None:
        """Forget the stuck samples, as when the belt is put on anew."""
        self._stuck_ends_s.clear()
        self._stuck_values.clear()

    def is_clipped(
        self,
        end_s: int,
        samples: list[float],
        raw_changes: list[float],
        recent_levels: deque[float],
        baseline: float,
        still_s: int,
    ) -> bool:
        """Take the next second, and say whether it is clipped.

        It is if the signal is stuck beyond where breathing took it, or if both peaks of the breaths
        are cut flat. `recent_levels` are the raw signal's means in each of the last seconds.
        """
        tolerance = _STUCK_CHANGE * baseline
        stuck = [
            sample
            for sample, change in zip(samples, raw_changes, strict=True)
            if -tolerance < change < tolerance
        ]
        is_wholly_stuck = len(stuck) == RATE_HZ
        if is_wholly_stuck and self._is_beyond_breathing(samples[0], baseline):
            return True
        if still_s:  # a true pause is flat too, but it lies within the breathing's range
            return False

        if stuck:
            self._stuck_ends_s.extend([end_s] * len(stuck))
            self._stuck_values.extend(stuck)
        elif end_s % _RANGE_EVERY_S == 0:
            self._update_usual_range(recent_levels)
        while self._stuck_ends_s and self._stuck_ends_s[0] <= end_s - _WINDOW_S:
            self._stuck_ends_s.popleft()
            self._stuck_values.popleft()
        if len(self._stuck_values) < _LEAST_STUCK_SAMPLES:
            return False
        return self._is_stuck_at_both_rails(baseline)

    def _is_beyond_breathing(self, sample: float, baseline: float) -> bool:
        """Whether a sample lies a whole breath or more outside the usual range."""
        return not self._usual_low - baseline < sample < self._usual_high + baseline

    def _update_usual_range(self, recent_levels: deque[float]) -> None:
        sorted_levels = sorted(recent_levels)
        trimmed = len(sorted_levels) // _RANGE_TRIM_DIVISOR
        self._usual_low = sorted_levels[trimmed]
        self._usual_high = sorted_levels[-1 - trimmed]

    def _is_stuck_at_both_rails(self, baseline: float) -> bool:
        """Whether the stuck samples lie at a high and a low value, and not all at one."""
        sorted_values = sorted(self._stuck_values)
        lower_quartile = sorted_values[len(sorted_values) // 4]
        upper_quartile = sorted_values[-len(sorted_values) // 4]
        return upper_quartile - lower_quartile > _RAILS_APART_SHARE * baseline
