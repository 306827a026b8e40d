"""A night's oxygen indices: the mean, the nadir, the time spent low, the ODI and the burden."""

from math import inf

from eupnea.scoring.oxygen.desaturations import Desaturations

# Readings with tenths count as the whole point that a display would show.
_BELOW_90 = 89.5
_AT_MOST_88 = 88.5
_FROZEN_AFTER_S = 3600  # no living finger gives one reading for so long


class OxygenTotals:
    """The running totals of a night's valid readings, from which its indices come."""

    def __init__(self) -> None:
        self.valid_s = 0
        self._percent_sum = 0.0
        self._nadir_percent = inf
        self._below_90_s = 0
        self._at_most_88_s = 0
        self._last_reading: tuple[float, float | None] | None = None
        self._unchanged_s = 0
        self._frozen_s = 0

    def add(self, percent: float, pulse_bpm: float | None) -> None:
        """Add one second that has a valid reading."""
        self.valid_s += 1
        self._percent_sum += percent
        if percent < self._nadir_percent:
            self._nadir_percent = percent
        if percent < _BELOW_90:
            self._below_90_s += 1
        if percent < _AT_MOST_88:
            self._at_most_88_s += 1

        reading = (percent, pulse_bpm)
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

    def indices(self, desaturations: Desaturations) -> dict[str, float] | None:
        """Return the indices under their names in the summary; None without a valid reading."""
        if not self.valid_s:
            return None
        hours = self.valid_s / 3600
        return {
            "mean_percent": round(self._percent_sum / self.valid_s, 3),
            "nadir_percent": self._nadir_percent,
            "below_90_s": self._below_90_s,
            "at_most_88_s": self._at_most_88_s,
            "valid_s": self.valid_s,
            "odi3": round(desaturations.count_of_3 / hours, 1),
            "odi4": round(desaturations.count_of_4 / hours, 1),
            "burden_percent_min_per_h": round(desaturations.area / 60 / hours, 1),
        }
