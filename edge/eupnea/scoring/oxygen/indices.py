"""A night's oxygen indices: the mean, the nadir, the time spent low, the ODI and the burden."""

from collections import Counter

from eupnea.frontend.oxygen.cleaning import CleanedSecond
from eupnea.scoring.oxygen.desaturations import Desaturations
from eupnea.scoring.oxygen.histogram import OxygenHistogram

# Readings with tenths count as the whole point that a display would show.
_BELOW_90 = 89.5
_AT_MOST_88 = 88.5
_FROZEN_AFTER_S = 3600  # no living finger gives one reading for so long
# Even in severe apnea, oxygen is back at its baseline for this share of the night.
_SHARE_AT_BASELINE = 0.1


class OxygenTotals:
    """The running totals of a night's valid readings, from which its indices come."""

    def __init__(self) -> None:
        self.valid_s = 0
        self._histogram = OxygenHistogram()
        self._last_reading: tuple[float | None, float | None] | None = None
        self._unchanged_s = 0
        self._frozen_s = 0

    def add(self, second: CleanedSecond) -> None:
        """Add one second that has a valid reading."""
        self.valid_s += 1
        self._histogram.add(second)

        reading = (second.percent, second.pulse_bpm)
        if reading != self._last_reading:
            self._last_reading = reading
            self._unchanged_s = 0
        self._unchanged_s += 1
        if self._unchanged_s == _FROZEN_AFTER_S:
            self._frozen_s += _FROZEN_AFTER_S  # it has been frozen all along
        elif self._unchanged_s > _FROZEN_AFTER_S:
            self._frozen_s += 1

    @property
    def is_frozen(self) -> bool:
        """Whether the oximeter was stuck on one reading or another for most of the night."""
        return self._frozen_s > self.valid_s / 2

    @property
    def baseline_percent(self) -> float | None:
        """The level to which oxygen returns between falls; None without a valid reading."""
        seconds_by_percent = self._histogram.seconds_by_percent()
        remaining_s = _SHARE_AT_BASELINE * seconds_by_percent.total()
        for percent in sorted(seconds_by_percent, reverse=True):
            remaining_s -= seconds_by_percent[percent]
            if remaining_s <= 0:
                return percent
        return None

    def indices(self, desaturations: Desaturations) -> dict[str, float] | None:
        """Return the indices under their names in the summary; None without a valid reading."""
        seconds_by_percent = self._histogram.seconds_by_percent()
        valid_s = seconds_by_percent.total()
        if not valid_s:
            return None
        hours = valid_s / 3600
        percent_sum = sum(percent * seconds for percent, seconds in seconds_by_percent.items())
        return {
            "mean_percent": round(percent_sum / valid_s, 3),
            "nadir_percent": min(seconds_by_percent),
            "below_90_s": _seconds_below(_BELOW_90, seconds_by_percent),
            "at_most_88_s": _seconds_below(_AT_MOST_88, seconds_by_percent),
            "valid_s": valid_s,
            "odi3": round(desaturations.count_of_3 / hours, 1),
            "odi4": round(desaturations.count_of_4 / hours, 1),
            "burden_percent_min_per_h": round(desaturations.area / 60 / hours, 1),
        }


def _seconds_below(limit_percent: float, seconds_by_percent: Counter[float]) -> int:
    return sum(
        seconds for percent, seconds in seconds_by_percent.items() if percent < limit_percent
    )
