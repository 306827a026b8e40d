"""Sample times from sample lengths, anchored to the clock on which the packets arrived."""

from collections import deque
from collections.abc import Sequence
from itertools import accumulate

# Arrival jitters by a good part of a second, so only the least lag in a window is trusted.
_WINDOW_S = 20
_SURELY_LOST_S = 3.5
# Late packets look like a loss until the rest of their burst has had time to come.
_BURST_S = 1.5
_LONGEST_STALL_S = 15
_PULL_BACK = 0.05
_FURTHEST_AHEAD_S = 10
_EARLIEST_LAG_S = -1.0  # until the usual lag is known: the first packet may itself have been late


class Timeline:
    """Lost packets become gaps, and a sensor's clock error never adds up.

    With `may_run_ahead`, samples that come faster than real time keep their own pace.
    """

    def __init__(self, *, may_run_ahead: bool = False, tolerance_s: float = 0.6) -> None:
        self._tolerance_s = tolerance_s
        self._may_run_ahead = may_run_ahead
        self._end_s: float | None = None
        self._usual_lag_s: float | None = None
        self._mean_lag_s = 0.0
        self._late_since_s: float | None = None
        self._lags: deque[tuple[float, float]] = deque(maxlen=4096)

    def place(
        self, arrival_s: float, lengths_s: Sequence[float], *, lost_s: float = 0.0
    ) -> list[float]:
        """The time at which each of one packet's samples or intervals ends."""
        if not (total_s := sum(lengths_s)):
            return [arrival_s if self._end_s is None else self._end_s] * len(lengths_s)
        if self._end_s is None:
            self._end_s = arrival_s - total_s
        start_s = self._end_s + lost_s
        lag_s = arrival_s - start_s - total_s
        correction_s = self._correction(arrival_s, lag_s, total_s)
        self._lags.append((arrival_s, lag_s))
        if self._late_since_s is None:
            self._mean_lag_s += (lag_s - correction_s - self._mean_lag_s) / 16
        if correction_s:
            self._lags = deque([(at, lag - correction_s) for at, lag in self._lags], maxlen=4096)
        # Forward, a correction is a gap. Backward it is a squeeze: time never runs back.
        scale = 1 + min(correction_s, 0) / total_s
        start_s += max(correction_s, 0)
        times = [start_s + elapsed * scale for elapsed in accumulate(lengths_s)]
        self._end_s = times[-1]
        return times

    def lead_s(self, arrival_s: float, length_s: float) -> float:
        """How far one more sample of this length would put the stream ahead of the clock."""
        if self._end_s is None:
            return 0.0
        usual_s = _EARLIEST_LAG_S if self._usual_lag_s is None else self._usual_lag_s
        return self._end_s + length_s + usual_s - arrival_s

    def _correction(self, arrival_s: float, lag_s: float, total_s: float) -> float:
        lags, usual_s = self._lags, self._usual_lag_s
        excess_s = lag_s - (usual_s or 0)
        since_s, self._late_since_s = self._late_since_s, None
        if (late_s := lag_s - max(self._mean_lag_s, usual_s or 0)) > _SURELY_LOST_S:
            since_s = arrival_s if since_s is None else since_s
            if late_s < _LONGEST_STALL_S and arrival_s - since_s < _BURST_S:
                self._late_since_s = since_s
                return 0.0
            lags.clear()
            return max(lag_s - self._mean_lag_s, 0)
        if excess_s < -self._tolerance_s and not self._may_run_ahead:
            if excess_s < -_FURTHEST_AHEAD_S:
                return max(excess_s + _FURTHEST_AHEAD_S, -total_s)
            if usual_s is not None:
                return max(excess_s + self._tolerance_s / 2, -_PULL_BACK * total_s)
        if not lags or arrival_s - lags[0][0] < _WINDOW_S:
            return 0.0
        least_s = min(lag_s, min(lag for _, lag in lags))
        while lags and arrival_s - lags[0][0] >= _WINDOW_S:
            lags.popleft()
        if usual_s is None:
            self._usual_lag_s = max(least_s, -2.0)
        elif least_s - usual_s > self._tolerance_s:
            return least_s - usual_s
        return 0.0
