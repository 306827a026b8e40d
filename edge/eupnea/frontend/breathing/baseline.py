"""The baseline: the current size of this sleeper's ordinary breaths."""

from bisect import bisect_left, insort
from collections import deque

BASELINE_S = 120
# A high quantile of recent sizes: the breaths between events hold it up through any run of them,
# while a change of posture, which has no such breaths, is followed within two minutes.
_RANK = 0.85
_FIRST_GUESS_S = 8
_FROZEN_AFTER_STILL_S = 10  # however long the pause then lasts


class Baseline:
    def __init__(self, first_guess: float = 0.0) -> None:
        self.size = 0.0
        self._sizes = deque([first_guess] * _FIRST_GUESS_S)
        self._ranked = list(self._sizes)

    @property
    def median(self) -> float:
        return self._ranked[len(self._ranked) // 2]

    def follow(self, size: float, still_s: int) -> float:
        """Add one second's breath size, and return the updated baseline."""
        sizes, ranked = self._sizes, self._ranked
        if still_s < _FROZEN_AFTER_STILL_S:
            sizes.append(size)
            insort(ranked, size)
            if len(sizes) > BASELINE_S:
                del ranked[bisect_left(ranked, sizes.popleft())]
        self.size = ranked[int(len(ranked) * _RANK)] or self.size
        return self.size
