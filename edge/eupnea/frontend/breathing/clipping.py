"""Whether a breathing signal has left its sensor's range."""

from collections import deque

from eupnea.frontend.breathing.band_pass import RATE_HZ

_WINDOW_S = 32
_RANGE_EVERY_S = 4
_RANGE_TRIM = 8  # an eighth of the levels, at either end, lies outside their usual range
_STUCK_STEP = 1e-4  # of the baseline, as is the next
_PLATEAUS_APART = 0.5
_FLAT_SHARE = 0.4  # of the window's samples


class Clipping:
    """Detects a breathing signal that has left its sensor's range."""

    def __init__(self) -> None:
        self._plateaus: deque[tuple[int, float]] = deque()
        self._usual_range = (0.0, 0.0)

    def forget(self) -> None:
        self._plateaus.clear()

    def check(
        self,
        end_s: int,
        cells: list[float],
        steps: list[float],
        levels: deque[float],
        baseline: float,
        still_s: int,
    ) -> bool:
        """Whether this second is clipped.

        It is if both peaks are cut flat, or if the signal is stuck beyond where breathing took it.
        """
        least = _STUCK_STEP * baseline
        stuck = [cell for cell, step in zip(cells, steps, strict=True) if -least < step < least]
        if len(stuck) == RATE_HZ or still_s:
            low, high = self._usual_range
            beyond = not low - baseline < cells[0] < high + baseline
            if still_s or beyond:
                return len(stuck) == RATE_HZ and beyond
        if not stuck and end_s % _RANGE_EVERY_S == 0:
            ranked, trim = sorted(levels), len(levels) // _RANGE_TRIM
            self._usual_range = (ranked[trim], ranked[-1 - trim])
        plateaus = self._plateaus
        plateaus.extend([(end_s, cell) for cell in stuck])
        while plateaus and plateaus[0][0] <= end_s - _WINDOW_S:
            plateaus.popleft()
        if len(plateaus) < _FLAT_SHARE * _WINDOW_S * RATE_HZ:
            return False
        ranked = sorted([level for _, level in plateaus])
        return ranked[-len(ranked) // 4] - ranked[len(ranked) // 4] > _PLATEAUS_APART * baseline
