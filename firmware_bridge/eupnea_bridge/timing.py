"""Gives samples their times, when a sensor says only how long each one lasts.

The lengths are added up, and the sum is held to the clock on which the packets arrive. A packet's
"lag" is the time from the end of its last sample to its arrival. While the lag stays as it usually
is, nothing is corrected. If it grows, samples were lost or the sensor's clock is slow; if it
shrinks, that clock is fast.
"""

from collections import deque
from collections.abc import Sequence
from itertools import accumulate

# Arrival jitters by a good part of a second, so only the least lag in a window is trusted.
_WINDOW_S = 20
_MOST_LAGS_KEPT = 4096
_MEAN_LAG_PACKETS = 16  # how many packets the moving average of the lag spans

_SURELY_LOST_S = 3.5  # a packet this much later than usual is beyond all jitter
# Late packets look like a loss until the rest of their burst has had time to come.
_BURST_S = 1.5
_LONGEST_STALL_S = 15  # after a longer silence, no burst is waited for

_GENTLE_SQUEEZE_SHARE = 0.05  # of a packet's length, when the stream is a little ahead
_FURTHEST_AHEAD_S = 10

# The first packet may itself have been late, which makes the lags of the others negative.
_ASSUMED_LAG_S = -1.0  # until the usual lag is known
_LEAST_USUAL_LAG_S = -2.0


class Timeline:
    """The times of one stream's samples.

    Lost packets become gaps, and the error of the sensor's clock never adds up.
    """

    def __init__(self, *, may_run_ahead: bool = False, tolerance_s: float = 0.6) -> None:
        """`tolerance_s` is how far the lag may stray from the usual before it is corrected.

        With `may_run_ahead`, samples that come faster than real time keep their own pace.
        """
        self._tolerance_s = tolerance_s
        self._may_run_ahead = may_run_ahead
        self._end_s: float | None = None
        """The time of the last sample so far."""
        self._usual_lag_s: float | None = None
        """The least lag of the first whole window."""
        self._mean_lag_s = 0.0
        self._late_since_s: float | None = None
        """While a burst is waited for, when the first of the late packets came."""
        self._recent_lags: deque[tuple[float, float]] = deque(maxlen=_MOST_LAGS_KEPT)
        """Each packet's arrival and lag. Plain pairs, since a file adds one for each row."""

    def place(
        self, arrival_s: float, lengths_s: Sequence[float], *, lost_s: float = 0.0
    ) -> list[float]:
        """Return the time at which each of one packet's samples or intervals ends.

        `lost_s` is the length of the samples that are known to be missing before this packet.
        """
        total_s = sum(lengths_s)
        if not total_s:
            at_s = arrival_s if self._end_s is None else self._end_s
            return [at_s] * len(lengths_s)
        if self._end_s is None:
            self._end_s = arrival_s - total_s
        start_s = self._end_s + lost_s
        lag_s = arrival_s - start_s - total_s
        correction_s = self._correction_s(arrival_s, lag_s, total_s)

        self._recent_lags.append((arrival_s, lag_s))
        if self._late_since_s is None:
            self._mean_lag_s += (lag_s - correction_s - self._mean_lag_s) / _MEAN_LAG_PACKETS
        if correction_s:
            self._correct_recent_lags(correction_s)

        # Forward, a correction is a gap. Backward it is a squeeze, since time never runs back.
        start_s += max(correction_s, 0)
        scale = 1 + min(correction_s, 0) / total_s
        times_s = [start_s + elapsed_s * scale for elapsed_s in accumulate(lengths_s)]
        self._end_s = times_s[-1]
        return times_s

    def lead_s(self, arrival_s: float, length_s: float) -> float:
        """Return how far one more sample of this length would put the stream ahead of the clock."""
        if self._end_s is None:
            return 0.0
        usual_lag_s = _ASSUMED_LAG_S if self._usual_lag_s is None else self._usual_lag_s
        return self._end_s + length_s + usual_lag_s - arrival_s

    def _correct_recent_lags(self, correction_s: float) -> None:
        corrected = [(arrival_s, lag_s - correction_s) for arrival_s, lag_s in self._recent_lags]
        self._recent_lags = deque(corrected, maxlen=_MOST_LAGS_KEPT)

    def _correction_s(self, arrival_s: float, lag_s: float, total_s: float) -> float:
        """Return how far to move the end of a packet: forward if positive, and mostly 0."""
        usual_lag_s = self._usual_lag_s or 0

        # Far too late: packets were lost, or the radio stalled.
        late_by_s = lag_s - max(self._mean_lag_s, usual_lag_s)
        if late_by_s > _SURELY_LOST_S:
            return self._gap_before_late_packet_s(arrival_s, lag_s, late_by_s)
        self._late_since_s = None

        # Too early: the stream is running ahead of the clock.
        excess_lag_s = lag_s - usual_lag_s
        if excess_lag_s < -self._tolerance_s and not self._may_run_ahead:
            if excess_lag_s < -_FURTHEST_AHEAD_S:
                return max(excess_lag_s + _FURTHEST_AHEAD_S, -total_s)
            if self._usual_lag_s is not None:
                return max(excess_lag_s + self._tolerance_s / 2, -_GENTLE_SQUEEZE_SHARE * total_s)

        # A little late can be jitter, unless even the least lag of a whole window is too long.
        lags = self._recent_lags
        if not lags:
            return 0.0
        oldest_arrival_s, _ = lags[0]
        if arrival_s - oldest_arrival_s < _WINDOW_S:
            return 0.0
        least_lag_s = min(lag_s, min(recent_lag_s for _, recent_lag_s in lags))
        while lags:
            oldest_arrival_s, _ = lags[0]
            if arrival_s - oldest_arrival_s < _WINDOW_S:
                break
            lags.popleft()
        if self._usual_lag_s is None:
            self._usual_lag_s = max(least_lag_s, _LEAST_USUAL_LAG_S)
        elif least_lag_s - usual_lag_s > self._tolerance_s:
            return least_lag_s - usual_lag_s
        return 0.0

    def _gap_before_late_packet_s(self, arrival_s: float, lag_s: float, late_by_s: float) -> float:
        """Return the gap to leave before a very late packet; 0 while a burst may yet fill it."""
        if self._late_since_s is None:
            self._late_since_s = arrival_s
        if late_by_s < _LONGEST_STALL_S and arrival_s - self._late_since_s < _BURST_S:
            return 0.0
        self._late_since_s = None
        self._recent_lags.clear()
        return max(lag_s - self._mean_lag_s, 0)
