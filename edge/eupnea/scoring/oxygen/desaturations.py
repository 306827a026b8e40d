"""Falls of oxygen, by the rule that docs/oxygen.md states."""

from collections import deque
from dataclasses import dataclass, replace

from eupnea.frontend.oxygen.cleaning import STEADY_S, Second
from eupnea.messages import Event

BASELINE_S = 60
SHORTEST_S = 8
LONGEST_LOW_S = 100
# Half a point less than each is called, since a fall is rounded to whole points.
_UNDER, _DROP_3, _DROP_4, _RISE = 1.5, 2.5, 3.5, 1.5
_AT_BASELINE = 0.5
_SETTLED_S = 10
_LONGEST_GAP_S = 10
_LATE_S = STEADY_S // 2
# The sleeper's usual level is high among the recent readings, but under any brief rise.
_USUAL_S, _USUAL_RANK = 180, 0.65


@dataclass
class _Fall:
    baseline: float
    onset_s: int
    area: float
    """The area under the baseline, in points times seconds."""
    nadir: float
    under_s: int = 0
    peak: float = 0.0
    """The highest value since the nadir."""
    peak_s: int = 0
    area_at_peak: float = 0.0
    event: Event | None = None

    @property
    def drop(self) -> float:
        return round(self.baseline - self.nadir, 1)


class Desaturations:
    """Detects and counts falls of oxygen, second by second."""

    def __init__(self) -> None:
        self.of_3 = self.of_4 = 0
        self.dips = 0
        """How many falls went under the usual level, not just back from a brief rise."""
        self.area = 0.0
        self._started = self._latest_s = 0
        self._recent: deque[tuple[int, float]] = deque(maxlen=BASELINE_S)
        self._lately: deque[float] = deque(maxlen=_USUAL_S)
        self._holding: deque[float] = deque(maxlen=STEADY_S)
        self._levels: deque[tuple[int, float]] = deque()
        """Candidates for the baseline, the highest first."""
        self._fall: _Fall | None = None

    def add(self, second: Second, at_s: float) -> list[Event]:
        now_s, value = second.start_s - _LATE_S, second.steady
        if value is None:
            if now_s - self._latest_s != _LONGEST_GAP_S:
                return []
            self._holding.clear()
            self._levels.clear()
            return self.close(at_s)
        self._latest_s = now_s
        self._recent.append((now_s, value))
        self._lately.append(value)
        self._note_level(now_s, value)
        if not self._fall and self._levels and self._levels[0][1] - value >= _UNDER:
            self._fall = self._begin(self._levels[0][1], value)
        return self._follow(self._fall, now_s, value, at_s) if self._fall else []

    def close(self, at_s: float) -> list[Event]:
        """End any open fall at the last reading, since the readings have stopped."""
        return self._end(fall, self._latest_s + 1, fall.area, at_s) if (fall := self._fall) else []

    def _note_level(self, now_s: int, value: float) -> None:
        """Update the candidates for the baseline.

        A level counts once it has been held for 5 s, so that no flicker sets the baseline.
        """
        levels = self._levels
        self._holding.append(value)
        if len(self._holding) == STEADY_S:
            held = min(self._holding)
            while levels and levels[-1][1] <= held:
                levels.pop()
            levels.append((now_s, held))
        while levels and levels[0][0] <= now_s - BASELINE_S:
            levels.popleft()

    def _begin(self, baseline: float, value: float) -> _Fall:
        fall = _Fall(baseline, self._latest_s, 0, value, peak=value, peak_s=self._latest_s)
        for time_s, earlier in list(self._recent)[-2::-1]:
            if baseline - earlier < _AT_BASELINE:
                break
            fall.onset_s, fall.area = time_s, fall.area + baseline - earlier
        return fall

    def _follow(self, fall: _Fall, now_s: int, value: float, at_s: float) -> list[Event]:
        if (depth := fall.baseline - value) < _AT_BASELINE:
            return self._end(fall, now_s, fall.area, at_s)
        if not fall.event and depth < _UNDER:
            self._fall = None
            return []
        has_risen = fall.peak - fall.nadir >= max(_RISE, fall.drop / 2)
        if has_risen and (fall.peak - value >= _RISE or now_s - fall.peak_s >= _SETTLED_S):
            return self._end(fall, fall.peak_s, fall.area_at_peak, at_s)
        if value < fall.nadir or value > fall.peak + _AT_BASELINE:
            fall.nadir = min(fall.nadir, value)
            fall.peak, fall.peak_s, fall.area_at_peak = value, now_s, fall.area
        fall.area += depth
        fall.under_s += depth >= _UNDER
        if now_s - fall.peak_s > LONGEST_LOW_S:  # a new level, as after turning over
            return self._end(fall, now_s, 0, at_s, discard=True)
        if not fall.event and self._levels[0][1] < fall.baseline:  # too slow for a desaturation
            self._fall = None
        elif not fall.event and fall.drop >= _DROP_3 and fall.under_s >= SHORTEST_S:
            self._started += 1
            fall.event = Event(
                at_s=at_s,
                phase="start",
                id=self._started,
                kind="desaturation",
                onset_s=max(fall.onset_s, 0),
                duration_s=None,
                confidence=1.0,
                drop_percent=fall.drop,
            )
            return [fall.event]
        return []

    def _end(
        self, fall: _Fall, end_s: int, area: float, at_s: float, *, discard: bool = False
    ) -> list[Event]:
        self._fall = None
        if not fall.event:
            return []
        # The next fall is measured from what came after this one.
        while self._levels and self._levels[0][0] < end_s:
            self._levels.popleft()
        if not discard:
            self.of_3 += 1
            self.of_4 += fall.drop >= _DROP_4
            self.area += area
            usual = sorted(self._lately)[int(len(self._lately) * _USUAL_RANK)]
            self.dips += usual - fall.nadir >= _UNDER
        return [
            replace(
                fall.event,
                at_s=at_s,
                phase="end",
                duration_s=end_s - fall.event.onset_s,
                drop_percent=fall.drop,
                discarded=discard,
            )
        ]
