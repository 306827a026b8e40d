"""Checks that a strap's R-R intervals are real: they must exist, and add up to the time passed."""

from bisect import bisect_right
from collections import deque
from math import inf
from typing import NamedTuple

from eupnea_bridge.readings import Heartbeats

_FILLER_S = 0.5
_FILLER_BELOW_BPM = 90  # a real interval of 500 ms means 120 beats a minute

_RADIO_JITTER_S = 0.6
_PACKETS_REMEMBERED = 200
_HABITUAL_REPEAT_SHARE = 0.02

# A strap is judged over a window of two halves.
_HALF_WINDOW_S = 50
_WINDOW_S = 2 * _HALF_WINDOW_S
_MOST_TOTALS_KEPT = 8192
# Coverage is the sum of the intervals over the time that passed. A good strap's is 1.
_LEAST_COVERAGE = 0.85
_MOST_COVERAGE = 1.15
# To count as usable again, coverage must be this far inside those limits for this long.
_RECOVERY_MARGIN = 0.07
_RECOVERY_S = 20
_PACKET_PERIOD_S = 1.0
_LONG_SILENCE_S = 2.5


def is_filler(interval_s: float, bpm: int) -> bool:
    """Return whether an interval is the exact 500 ms that some wrist bands send as padding."""
    return interval_s == _FILLER_S and 0 < bpm < _FILLER_BELOW_BPM


class RepeatDetector:
    """Spots a strap sending its last interval again, as some do when no beat has come.

    Equal neighbours are also real, in up to 14% of beats, so only the clock can tell.
    """

    def __init__(self) -> None:
        self._last_interval_s: float | None = None
        self._repeat_share = 0.0
        """A moving average of the share of packets that were repeats."""
        self._packets_since_empty = _PACKETS_REMEMBERED

    def is_repeat(self, packet: Heartbeats, lead_s: float) -> bool:
        """Return whether a packet only repeats the last interval. Call it once for each packet.

        `lead_s` is how far keeping the packet would put beat time ahead of the clock.
        """
        if not packet.intervals_s:
            if self._last_interval_s and packet.bpm and packet.contact is not False:
                self._packets_since_empty = 0
            return False
        self._packets_since_empty += 1

        # A strap that sends empty packets between beats has no need to repeat.
        may_repeat = self._packets_since_empty > _PACKETS_REMEMBERED
        # One that is known to repeat doesn't get the benefit of the radio's jitter.
        leeway_s = 0 if self._repeat_share > _HABITUAL_REPEAT_SHARE else _RADIO_JITTER_S
        is_same_interval = packet.intervals_s == (self._last_interval_s,)
        is_repeat = may_repeat and is_same_interval and lead_s > leeway_s

        self._last_interval_s = packet.intervals_s[-1]
        latest_share = 1 if is_repeat else 0
        self._repeat_share += (latest_share - self._repeat_share) / _PACKETS_REMEMBERED
        return is_repeat


class _Totals(NamedTuple):
    """The time for which a strap has been worn, and the sum of its intervals in that time."""

    elapsed_s: float
    intervals_s: float


_NO_TOTALS = _Totals(0.0, 0.0)


class IntervalCheck:
    """Judges whether a strap's intervals add up to the time that passes."""

    def __init__(self) -> None:
        self.problem: str | None = None
        """Why the strap is unusable, in words for the user; None while it is usable."""
        self._last_arrival_s: float | None = None
        self._unfilled_silence_s = 0.0
        self._burst_ends_s = 0.0
        self._history = deque([_NO_TOTALS], maxlen=_MOST_TOTALS_KEPT)
        """The totals after each packet, reaching back one window."""

    def add(self, packet: Heartbeats) -> None:
        """Take a packet into account, and bring `problem` up to date."""
        waited_s = 0.0
        if self._last_arrival_s is not None:
            waited_s = max(packet.arrival_s - self._last_arrival_s, 0)
        self._last_arrival_s = packet.arrival_s
        shows_heartbeat = packet.bpm or packet.intervals_s
        if packet.contact is False or not shows_heartbeat:
            return

        intervals_s = sum(
            interval_s for interval_s in packet.intervals_s if not is_filler(interval_s, packet.bpm)
        )
        counted_s = self._time_to_count(packet.arrival_s, waited_s, intervals_s)
        before = self._history[-1]
        totals = _Totals(before.elapsed_s + counted_s, before.intervals_s + intervals_s)
        self._history.append(totals)
        while self._history[1].elapsed_s <= totals.elapsed_s - _WINDOW_S:
            self._history.popleft()
        self._judge(totals)

    def _time_to_count(self, arrival_s: float, waited_s: float, intervals_s: float) -> float:
        """Return how much of the wait for a packet the strap has to account for.

        A long silence is the radio's doing. It counts only as far as the intervals in the burst of
        packets after it fill it.
        """
        counted_s = waited_s
        if waited_s >= _LONG_SILENCE_S:
            counted_s = _PACKET_PERIOD_S
            self._unfilled_silence_s = waited_s - _PACKET_PERIOD_S
            self._burst_ends_s = arrival_s + _LONG_SILENCE_S
        if arrival_s < self._burst_ends_s:
            filled_s = min(self._unfilled_silence_s, max(intervals_s - counted_s, 0))
            self._unfilled_silence_s -= filled_s
            counted_s += filled_s
        return counted_s

    def _judge(self, totals: _Totals) -> None:
        """Clear the problem if the strap has recovered, or look for one over a whole window."""
        if self.problem:
            coverage = self._coverage(_RECOVERY_S, 0)
            if _LEAST_COVERAGE + _RECOVERY_MARGIN < coverage < _MOST_COVERAGE - _RECOVERY_MARGIN:
                self.problem = None
                self._history = deque([totals], maxlen=_MOST_TOTALS_KEPT)
        elif totals.elapsed_s - self._history[0].elapsed_s >= _WINDOW_S:
            earlier_half = self._coverage(_WINDOW_S, _HALF_WINDOW_S)
            later_half = self._coverage(_HALF_WINDOW_S, 0)
            self.problem = _describe_problem(earlier_half, later_half)

    def _coverage(self, from_ago_s: float, to_ago_s: float) -> float:
        """Return the sum of the intervals over the time that passed, between two past moments."""
        first = self._totals_at(from_ago_s)
        last = self._totals_at(to_ago_s)
        elapsed_s = max(last.elapsed_s - first.elapsed_s, 1e-9)  # never divide by zero
        return (last.intervals_s - first.intervals_s) / elapsed_s

    def _totals_at(self, ago_s: float) -> _Totals:
        """Return the totals as they stood some seconds of wear ago."""
        then_s = self._history[-1].elapsed_s - ago_s
        entries_until_then = bisect_right(self._history, (then_s, inf))
        if not entries_until_then:
            return _NO_TOTALS
        return self._history[entries_until_then - 1]


def _describe_problem(earlier: float, later: float) -> str | None:
    """Say what is wrong with a strap, if anything, given the coverage of a window's two halves.

    Both halves must be off the same way, since one long dropout doesn't make a strap unusable.
    """
    if earlier == later == 0:
        return (
            "This sensor is unusable: it sends heart rate but no R-R intervals. "
            "Use a chest strap that sends them."
        )
    if max(earlier, later) < _LEAST_COVERAGE or min(earlier, later) > _MOST_COVERAGE:
        return (
            f"This sensor is unusable: its R-R intervals add up to {(earlier + later) / 2:.0%} "
            "of the time that passed. Moisten and tighten it, or use a chest strap."
        )
    return None
