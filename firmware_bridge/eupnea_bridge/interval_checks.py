"""Whether a strap's intervals are real: they must exist and add up to the time that passed."""

from bisect import bisect_right
from collections import deque
from math import inf

from eupnea_bridge.readings import Heartbeats

_HALF_S = 50
_RECOVERY_S = 20
_SILENCE_S = 2.5
_LOW, _HIGH = 0.85, 1.15
_JITTER_S = 0.6
_HABITUAL_SHARE, _PACKETS_REMEMBERED = 0.02, 200


def is_filler(interval_s: float, bpm: int) -> bool:
    """Some wrist bands pad with exactly 500 ms, whatever the heart rate."""
    return interval_s == 0.5 and 0 < bpm < 90


class Repeats:
    """Some straps send their last interval again when no beat has come.

    Equal neighbours are also real, in up to 14% of beats, so only the clock can tell.
    """

    def __init__(self) -> None:
        self._last_s: float | None = None
        self._share, self._since_empty = 0.0, _PACKETS_REMEMBERED

    def is_one(self, packet: Heartbeats, lead_s: float) -> bool:
        """`lead_s` is how far keeping the packet would put beat time ahead of the clock."""
        if not packet.intervals_s:
            if self._last_s and packet.bpm and packet.contact is not False:
                self._since_empty = 0
            return False
        self._since_empty += 1
        # A strap that is known to do it no longer gets the benefit of the radio's jitter.
        leeway_s = 0 if self._share > _HABITUAL_SHARE else _JITTER_S
        # One that sends empty packets has no need to repeat.
        suspect = self._since_empty > _PACKETS_REMEMBERED
        repeat = suspect and packet.intervals_s == (self._last_s,) and lead_s > leeway_s
        self._last_s = packet.intervals_s[-1]
        self._share += (repeat - self._share) / _PACKETS_REMEMBERED
        return repeat


class IntervalCheck:
    def __init__(self) -> None:
        self.problem: str | None = None
        self._arrival_s: float | None = None
        self._elapsed_s = self._summed_s = 0.0
        self._unfilled_s = self._burst_ends_s = 0.0
        self._history: deque[tuple[float, float]] = deque([(0.0, 0.0)], maxlen=8192)

    def add(self, packet: Heartbeats) -> None:
        waited_s = 0 if self._arrival_s is None else max(packet.arrival_s - self._arrival_s, 0)
        self._arrival_s = packet.arrival_s
        if packet.contact is False or not (packet.bpm or packet.intervals_s):
            return
        brought_s = sum(s for s in packet.intervals_s if not is_filler(s, packet.bpm))
        # A long silence is the radio's doing. It counts as far as the burst after it fills it.
        if waited_s >= _SILENCE_S:
            self._unfilled_s, self._burst_ends_s = waited_s - 1, packet.arrival_s + _SILENCE_S
            waited_s = 1.0
        if packet.arrival_s < self._burst_ends_s:
            filled_s = min(self._unfilled_s, max(brought_s - waited_s, 0))
            self._unfilled_s -= filled_s
            waited_s += filled_s
        self._elapsed_s += waited_s
        self._summed_s += brought_s
        history = self._history
        history.append((self._elapsed_s, self._summed_s))
        while history[1][0] <= self._elapsed_s - 2 * _HALF_S:
            history.popleft()
        if self.problem:
            if _LOW + 0.07 < self._ratio(_RECOVERY_S, 0) < _HIGH - 0.07:
                self.problem = None
                self._history = deque([history[-1]], maxlen=history.maxlen)
        elif self._elapsed_s - history[0][0] >= 2 * _HALF_S:
            self.problem = _describe(self._ratio(2 * _HALF_S, _HALF_S), self._ratio(_HALF_S, 0))

    def _ratio(self, from_ago_s: float, to_ago_s: float) -> float:
        first, last = self._as_it_was(from_ago_s), self._as_it_was(to_ago_s)
        return (last[1] - first[1]) / max(last[0] - first[0], 1e-9)

    def _as_it_was(self, ago_s: float) -> tuple[float, float]:
        count = bisect_right(self._history, (self._elapsed_s - ago_s, inf))
        return self._history[count - 1] if count else (0, 0)


def _describe(earlier: float, later: float) -> str | None:
    """Both halves must be off the same way: one long dropout is not the sensor's nature."""
    if earlier == later == 0:
        return (
            "This sensor is unusable: it sends heart rate but no R-R intervals. "
            "Use a chest strap that sends them."
        )
    if max(earlier, later) < _LOW or min(earlier, later) > _HIGH:
        return (
            f"This sensor is unusable: its R-R intervals add up to {(earlier + later) / 2:.0%} "
            "of the time that passed. Moisten and tighten it, or use a chest strap."
        )
    return None
