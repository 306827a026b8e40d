"""Tells normal beats from missed, extra and ectopic ones, using earlier beats only.

Intervals are compared by their natural logarithms, so a difference is a ratio: 0.17 means about 19%
longer, whatever the heart rate.
"""

from collections import deque
from math import exp, log

SHORTEST_S = 0.28
"""The shortest interval of a real beat: 214 a minute."""
LONGEST_S = 2.4
"""The longest interval of a real beat: 25 a minute."""
_LONGEST_WITH_MISSED_BEATS_S = 2 * LONGEST_S

# These sizes are differences between log intervals.
_CLOSE = 0.17  # a smaller change from the last normal beat is always normal
_FAR = 0.36  # a larger one is never normal by itself, however variable the rhythm
_ABRUPT = 0.5  # a larger rise may be missed beats
_COMPENSATORY_PAUSE = _CLOSE / 2  # a larger rise after an early beat shows that it was ectopic
_FIRST_USUAL_CHANGE = 0.04
_TYPICAL_CREEP = 0.004  # how far one beat moves the typical interval

# Between `_CLOSE` and `_FAR`, a change is normal if it is under this many of the usual ones.
_USUAL_CHANGES_TOLERATED = 5.0
_USUAL_CHANGE_MEMORY_BEATS = 200
# A beat that jumps is believed if other beats agree with it, to within this share of the tolerance.
_AGREEMENT_SHARE = 0.7
_MEDIAN_BEATS = 7


class BeatCleaner:
    """Judges R-R intervals one by one.

    Missed beats are divided out, extra ones are merged, and ectopic ones are dropped.
    """

    def __init__(self) -> None:
        self.premature_s = 0.0
        """The last interval, if it was dropped for being short; otherwise 0."""
        # The next four hold log intervals.
        self._last_normal: float | None = None
        self._last_seen = 0.0
        """The last interval that was judged, whether it was kept or not."""
        self._typical = 0.0
        """It creeps like a running median, so that a burst of faults can't drag it off."""
        self._recent: deque[float] = deque(maxlen=_MEDIAN_BEATS)
        self._usual_change = _FIRST_USUAL_CHANGE
        """The running mean of this sleeper's change from one normal beat to the next."""

    def clean(self, interval_s: float) -> float | None:
        """Return the log of the normal interval that this beat stands for, or None to drop it.

        This runs for every beat, so a normal one passes through without calling another method.
        """
        premature_before_s = self.premature_s
        self.premature_s = 0.0
        if not SHORTEST_S <= interval_s <= _LONGEST_WITH_MISSED_BEATS_S:
            if 0 < interval_s < SHORTEST_S:
                self.premature_s = interval_s
            return None

        log_interval = log(interval_s)
        if self._last_normal is None:  # the first plausible beat is taken on trust
            if interval_s > LONGEST_S:
                return None
            self._last_normal = log_interval
            self._typical = log_interval
        last_normal = self._last_normal
        last_seen = self._last_seen
        self._last_seen = log_interval
        self._typical += _TYPICAL_CREEP if log_interval > self._typical else -_TYPICAL_CREEP

        rise = log_interval - last_normal
        if rise > _ABRUPT:
            single_interval = self._without_missed_beats(log_interval, last_normal)
            if single_interval is not None:
                return single_interval
        if interval_s > LONGEST_S:
            return None

        # Dropped beats count here too, so that a real change of rate is followed within four beats.
        self._recent.append(log_interval)
        if premature_before_s:
            merged = log(premature_before_s + interval_s)
            if abs(merged - last_normal) < _CLOSE:  # an extra beat had split one interval
                return merged
            if rise > _COMPENSATORY_PAUSE:
                return None

        change = abs(rise)
        tolerance = _USUAL_CHANGES_TOLERATED * self._usual_change
        if change < _CLOSE or (change < tolerance and change < _FAR):
            self._usual_change += (change - self._usual_change) / _USUAL_CHANGE_MEMORY_BEATS
        elif not self._is_new_rate(log_interval, change, last_seen, tolerance):
            if log_interval < last_normal:
                self.premature_s = interval_s
            return None
        self._last_normal = log_interval
        return log_interval

    def _without_missed_beats(self, log_interval: float, last_normal: float) -> float | None:
        """Return one beat's share of a long interval, if that is several normal ones in a row."""
        beat_count = round(exp(log_interval - last_normal))
        single_interval = log_interval - log(beat_count)
        fits_last_beat = abs(single_interval - last_normal) < _CLOSE
        is_more_typical = abs(single_interval - self._typical) < abs(log_interval - self._typical)
        if fits_last_beat and is_more_typical:
            return single_interval
        return None

    def _is_new_rate(
        self, log_interval: float, change: float, last_seen: float, tolerance: float
    ) -> bool:
        """Whether a beat that jumps from the last normal one shows a real change of heart rate.

        It does if the beat just before was much like it, or if it lies near the recent median.
        """
        if change < _ABRUPT and abs(log_interval - last_seen) < _AGREEMENT_SHARE * _CLOSE:
            return True
        recent_median = sorted(self._recent)[len(self._recent) // 2]
        bounded_tolerance = min(max(tolerance, _CLOSE), _FAR)
        return abs(log_interval - recent_median) <= _AGREEMENT_SHARE * bounded_tolerance
