"""Whether a strap's intervals are real: they must exist and add up to the time that passed."""

from collections import deque

from eupnea_bridge.readings import Heartbeats

_HALF_S = 50
_RECOVERY_S = 20
_LOW, _HIGH = 0.85, 1.15


def is_filler(interval_s: float, bpm: int) -> bool:
    """Some wrist bands pad with exactly 500 ms, whatever the heart rate."""
    return interval_s == 0.5 and 0 < bpm < 90


class IntervalCheck:
    def __init__(self) -> None:
        self.problem: str | None = None
        self._arrival_s: float | None = None
        self._elapsed_s = self._summed_s = 0.0
        self._history: deque[tuple[float, float]] = deque([(0.0, 0.0)], maxlen=8192)

    def add(self, packet: Heartbeats) -> None:
        waited_s = 0 if self._arrival_s is None else packet.arrival_s - self._arrival_s
        self._arrival_s = packet.arrival_s
        if packet.contact is False or not (packet.bpm or packet.intervals_s):
            return
        # A long silence is the radio's doing, not the sensor's.
        self._elapsed_s += waited_s if waited_s < 2.5 else 1.0
        self._summed_s += sum(s for s in packet.intervals_s if not is_filler(s, packet.bpm))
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
        first, last = (
            next((m for m in reversed(self._history) if m[0] <= self._elapsed_s - ago), (0, 0))
            for ago in (from_ago_s, to_ago_s)
        )
        return (last[1] - first[1]) / max(last[0] - first[0], 1e-9)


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
