"""The baseline: the current size of this sleeper's ordinary breaths."""

from bisect import bisect_left, insort
from collections import deque

BASELINE_S = 120
_QUANTILE = 0.85
_FIRST_GUESS_S = 8  # the first guess weighs as much as this many seconds of breaths
# After so much stillness the baseline stays as it is, however long the pause then lasts.
_FROZEN_AFTER_STILL_S = 10


class Baseline:
    """A high quantile of the breath sizes in the last two minutes.

    The breaths between events hold it up through any run of events. A change of posture has no such
    breaths, and so is followed within two minutes.
    """

    def __init__(self, first_guess: float = 0.0) -> None:
        self.size = 0.0
        """The baseline, in the signal's own unit; 0 until the first call of `follow`."""
        self._sizes_by_age = deque([first_guess] * _FIRST_GUESS_S)
        self._sorted_sizes = list(self._sizes_by_age)

    @property
    def median(self) -> float:
        return self._sorted_sizes[len(self._sorted_sizes) // 2]

    def follow(self, breath_size: float, still_s: int) -> float:
        """Add one second's breath size, and return the updated baseline."""
        sorted_sizes = self._sorted_sizes
        if still_s < _FROZEN_AFTER_STILL_S:
            self._sizes_by_age.append(breath_size)
            insort(sorted_sizes, breath_size)
            if len(sorted_sizes) > BASELINE_S:
                oldest = self._sizes_by_age.popleft()
                del sorted_sizes[bisect_left(sorted_sizes, oldest)]
        quantile = sorted_sizes[int(len(sorted_sizes) * _QUANTILE)]
        if quantile:  # sizes are divided by the baseline, so it doesn't follow to 0
            self.size = quantile
        return self.size
