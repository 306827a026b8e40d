"""Detects desaturations, by the rule that docs/reference/oxygen.md states.

The baseline is the highest level that oxygen has held lately. A fall begins when oxygen goes 2
points under it. The fall becomes a desaturation, and is announced, once it is 3 points deep and has
lasted long enough. It ends when oxygen is back, or has risen and then stops rising.
"""

from collections import Counter, deque
from dataclasses import dataclass, replace

from eupnea.frontend.oxygen.cleaning import STEADY_S, CleanedSecond
from eupnea.messages import Event

BASELINE_S = 60
SHORTEST_S = 8
LONGEST_LOW_S = 100

# Falls are rounded to whole points, so each of these is half a point less than its name says.
_ONE_POINT = 0.5
_TWO_POINTS = 1.5
_THREE_POINTS = 2.5
_FOUR_POINTS = 3.5

_STOPPED_RISING_S = 10  # without a new peak, a recovery is over
_LONGEST_GAP_S = 10
_MEDIAN_LAG_S = STEADY_S // 2  # by which the running median trails the readings

# The sleeper's usual level is high among the recent readings, but under any brief rise.
_USUAL_LEVEL_S = 180
_USUAL_LEVEL_QUANTILE = 0.65
# A breathing event begins about this long before the finger shows it.
_EVENT_LEAD_S = 15


@dataclass(kw_only=True)
class _Fall:
    """A fall of oxygen that is under way, whether or not it is a desaturation yet."""

    baseline: float
    onset_s: int
    nadir: float
    area: float
    """The area under the baseline, in points times seconds."""
    low_s: int = 0
    """How long it has spent 2 points or more under the baseline."""
    peak: float
    """The highest value since the nadir."""
    peak_s: int
    area_at_peak: float = 0.0
    start: Event | None = None
    """The message that announced it as a desaturation."""

    @property
    def drop(self) -> float:
        return round(self.baseline - self.nadir, 1)

    def has_stopped_recovering(self, now_s: int, percent: float) -> bool:
        """Whether oxygen regained 2 points and half the fall, and has since sunk or levelled."""
        has_risen = self.peak - self.nadir >= max(_TWO_POINTS, self.drop / 2)
        if not has_risen:
            return False
        return self.peak - percent >= _TWO_POINTS or now_s - self.peak_s >= _STOPPED_RISING_S

    def add(self, now_s: int, percent: float) -> None:
        """Add one second. A new nadir starts the search for the peak anew."""
        if percent < self.nadir or percent > self.peak + _ONE_POINT:
            self.nadir = min(self.nadir, percent)
            self.peak = percent
            self.peak_s = now_s
            self.area_at_peak = self.area
        depth = self.baseline - percent
        self.area += depth
        if depth >= _TWO_POINTS:
            self.low_s += 1


class _Baseline:
    """The highest level that oxygen has held in the last minute.

    A level counts once it has been held for 5 s, so that no flicker sets the baseline.
    """

    def __init__(self) -> None:
        self._last_percents: deque[float] = deque(maxlen=STEADY_S)
        # The held levels that no later one has matched, and when each was held. So the oldest is
        # the highest, and the next takes over when it expires.
        self._levels: deque[float] = deque()
        self._times_s: deque[int] = deque()

    def follow(self, now_s: int, percent: float) -> float | None:
        """Add one second, and return the baseline; None until a level has been held."""
        self._last_percents.append(percent)
        if len(self._last_percents) < STEADY_S:
            return None
        held_level = min(self._last_percents)
        while self._levels and self._levels[-1] <= held_level:
            self._levels.pop()
            self._times_s.pop()
        self._levels.append(held_level)
        self._times_s.append(now_s)
        if self._times_s[0] <= now_s - BASELINE_S:
            self.forget_before(now_s - BASELINE_S + 1)
        return self._levels[0]

    def forget_before(self, time_s: int) -> None:
        while self._times_s and self._times_s[0] < time_s:
            self._levels.popleft()
            self._times_s.popleft()


class Desaturations:
    """Detects and counts desaturations, second by second."""

    def __init__(self) -> None:
        self.count_of_3 = 0
        """The number of desaturations, all of which fall by 3 points or more."""
        self.count_of_4 = 0
        """How many of those fell by 4 points or more."""
        self.dips = 0
        """How many went under the usual level, and did not just come back from a brief rise."""
        self.area = 0.0
        """Their area under the baseline, in points times seconds."""
        self.by_minute: Counter[int] = Counter()
        """Their number in each minute, dated by the breathing event that would have caused them."""
        self._baseline = _Baseline()
        self._fall: _Fall | None = None
        self._started_count = 0
        self._last_reading_s = 0
        self._recent_readings: deque[tuple[int, float]] = deque(maxlen=BASELINE_S)
        """The time and value of each, in which a fall's onset is looked for."""
        self._percents_for_usual_level: deque[float] = deque(maxlen=_USUAL_LEVEL_S)

    def add(self, second: CleanedSecond, at_s: float) -> list[Event]:
        """Take the next second, and return the start or end of a desaturation, if it brings one."""
        now_s = second.start_s - _MEDIAN_LAG_S
        percent = second.smoothed_percent
        if percent is None:
            if now_s - self._last_reading_s != _LONGEST_GAP_S:
                return []
            self._baseline = _Baseline()
            return self.close(at_s)

        self._last_reading_s = now_s
        self._recent_readings.append((now_s, percent))
        self._percents_for_usual_level.append(percent)
        baseline = self._baseline.follow(now_s, percent)
        if baseline is None:
            return []
        if self._fall is None:
            if baseline - percent < _TWO_POINTS:
                return []
            self._fall = self._begin_fall(baseline, now_s, percent)
        return self._follow_fall(self._fall, now_s, percent, baseline, at_s)

    def close(self, at_s: float) -> list[Event]:
        """End any open fall at the last reading, since the readings have stopped."""
        if self._fall is None:
            return []
        return self._end_fall(self._fall, self._last_reading_s + 1, self._fall.area, at_s)

    def _begin_fall(self, baseline: float, now_s: int, percent: float) -> _Fall:
        """Make a fall, dated back to when oxygen left the baseline, with the area since then."""
        onset_s = now_s
        area = 0.0
        earlier_readings = list(self._recent_readings)[:-1]
        for time_s, earlier_percent in reversed(earlier_readings):
            if baseline - earlier_percent < _ONE_POINT:
                break
            onset_s = time_s
            area = area + baseline - earlier_percent
        return _Fall(
            baseline=baseline, onset_s=onset_s, nadir=percent, area=area, peak=percent, peak_s=now_s
        )

    def _follow_fall(
        self, fall: _Fall, now_s: int, percent: float, baseline_now: float, at_s: float
    ) -> list[Event]:
        """Take a fall through one more second, in which it may end, lapse or be announced."""
        depth = fall.baseline - percent
        if depth < _ONE_POINT:
            return self._end_fall(fall, now_s, fall.area, at_s)
        if fall.start is None and depth < _TWO_POINTS:  # too brief for a desaturation
            self._fall = None
            return []
        if fall.has_stopped_recovering(now_s, percent):
            return self._end_fall(fall, fall.peak_s, fall.area_at_peak, at_s)

        fall.add(now_s, percent)
        if now_s - fall.peak_s > LONGEST_LOW_S:  # a new level, as after turning over
            return self._end_fall(fall, now_s, 0, at_s, discard=True)
        if fall.start is not None:
            return []
        if baseline_now < fall.baseline:  # too slow for a desaturation: its baseline has expired
            self._fall = None
            return []
        if fall.drop >= _THREE_POINTS and fall.low_s >= SHORTEST_S:
            return [self._announce(fall, at_s)]
        return []

    def _announce(self, fall: _Fall, at_s: float) -> Event:
        """Make a fall a desaturation, and return the message for its start."""
        self._started_count += 1
        fall.start = Event(
            at_s=at_s,
            phase="start",
            id=self._started_count,
            kind="desaturation",
            onset_s=max(fall.onset_s, 0),
            duration_s=None,
            confidence=1.0,
            drop_percent=fall.drop,
        )
        return fall.start

    def _end_fall(
        self, fall: _Fall, end_s: int, area: float, at_s: float, *, discard: bool = False
    ) -> list[Event]:
        """End a fall. If it was announced, return its end, and count it unless it is discarded."""
        self._fall = None
        if fall.start is None:
            return []
        # The next fall is measured from what came after this one.
        self._baseline.forget_before(end_s)
        if not discard:
            self._count(fall, area)
        end = replace(
            fall.start,
            at_s=at_s,
            phase="end",
            duration_s=end_s - fall.start.onset_s,
            drop_percent=fall.drop,
            discarded=discard,
        )
        return [end]

    def _count(self, fall: _Fall, area: float) -> None:
        self.count_of_3 += 1
        self.by_minute[max(fall.onset_s - _EVENT_LEAD_S, 0) // 60] += 1
        if fall.drop >= _FOUR_POINTS:
            self.count_of_4 += 1
        self.area += area
        ranked = sorted(self._percents_for_usual_level)
        usual_level = ranked[int(len(ranked) * _USUAL_LEVEL_QUANTILE)]
        if usual_level - fall.nadir >= _TWO_POINTS:
            self.dips += 1
