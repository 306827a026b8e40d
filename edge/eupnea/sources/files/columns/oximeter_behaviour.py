"""Measures how a column's values behave, to tell an oximeter's oxygen from its pulse."""

from typing import NamedTuple

import numpy as np

from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.time_columns import row_steps_s

# Makers mark a missing reading with 127, 255, 500 and the like.
_NO_READING = 127
_HIGHEST_READING = 254
_FEWEST_READINGS = 20
_MOST_MARKS_FOR_NO_READING = 20
# An oximeter's table is narrow, and its rows are slow.
_MOST_COLUMNS = 40
_SHORTEST_ROW_STEP_S = 0.4


class Behaviour(NamedTuple):
    """The level and shape of a column's readings."""

    median: float
    reach_up: float
    """How far the highest values, outliers apart, lie over the median."""
    reach_down: float
    """How far the lowest values, outliers apart, lie under the median."""
    mean_step: float
    """The mean change from row to row, up or down."""
    is_percent: bool
    """Whether hardly any value is over 100."""
    lingers: bool
    """Whether a value is much like the one before, as noise around a level is not."""

    @property
    def downward_skew(self) -> float:
        """How much further the values reach down than up."""
        return self.reach_down - self.reach_up

    @property
    def fits_oxygen(self) -> bool:
        """Whether these could be oxygen readings: a percentage that changes slowly.

        Oxygen falls from a ceiling and returns, where a pulse surges from a floor.
        """
        has_ceiling = self.median >= 93 or self.reach_up <= self.reach_down + 3
        is_steady = self.lingers and self.mean_step <= 4
        return self.is_percent and self.median >= 65 and is_steady and has_ceiling

    @property
    def fits_pulse(self) -> bool:
        """Whether these could be a pulse in beats per minute. Oxygen passes this test too."""
        return 28 <= self.median < 200 and self.mean_step <= 8


def behaviour_of(table: Table, column: int) -> Behaviour | None:
    """Return how a column behaves; None if it has few readings, or only rises, falls or stays."""
    values = table.numbers(column)
    readings = values[(values > 0) & (values <= _HIGHEST_READING) & (values != _NO_READING)]
    steps = np.diff(readings)
    goes_both_ways = (steps > 0).any() and (steps < 0).any()
    if len(readings) < _FEWEST_READINGS or not goes_both_ways:
        return None
    low, median, high = np.percentile(readings, (2, 50, 98))
    without_outliers = readings.clip(low - 5, high + 5)
    return Behaviour(
        median=median,
        reach_up=high - median,
        reach_down=median - low,
        mean_step=float(np.abs(steps).mean()),
        is_percent=bool((readings > 100).sum() <= max(1, len(readings) / 1000)),
        # The steps of pure noise have twice the variance of its values.
        lingers=bool(np.diff(without_outliers).var() < 1.3 * without_outliers.var()),
    )


def behaviours_by_column(table: Table) -> dict[int, Behaviour]:
    """Return how each varying column behaves; nothing if the table can't be an oximeter's."""
    longest_step_s = max(row_steps_s(table), default=0)
    if table.width > _MOST_COLUMNS or 0 < longest_step_s < _SHORTEST_ROW_STEP_S:
        return {}
    behaviours = {}
    for column in range(table.width):
        behaviour = behaviour_of(table, column)
        if behaviour and not _goes_past_a_pulse(table, column):
            behaviours[column] = behaviour
    return behaviours


def _goes_past_a_pulse(table: Table, column: int) -> bool:
    """Whether a column has many different values above any pulse, as a count or a wave does."""
    values = table.numbers(column)
    return len(np.unique(values[values > _HIGHEST_READING])) > _MOST_MARKS_FOR_NO_READING


def is_oxygen_beside(candidate: Behaviour, rival: Behaviour) -> bool:
    """Whether one column is clearly the oxygen, though its rival may stay under 100 too.

    The higher level alone won't do: a sick sleeper's pulse can lie above the oxygen. So the less
    the shapes speak for the candidate, the more the levels must.
    """
    if not rival.is_percent or rival.median < 55:
        return True
    shape_score = _shape_score(candidate, rival)
    lead = candidate.median - rival.median
    return (
        (shape_score >= 2 and candidate.median >= 75)
        or (shape_score >= 1 and lead >= 0)
        or (shape_score >= 0 and candidate.median >= 92 and lead >= 8)
        or (shape_score >= -1 and candidate.median >= 85 and rival.median < 75)
        or (candidate.median >= 92 and rival.median < 70)
    )


def _shape_score(candidate: Behaviour, rival: Behaviour) -> int:
    """Return how much more the candidate is shaped like oxygen than its rival, from -2 to 2.

    One point goes to the clearly smoother column, and one to that which is clearly more skewed
    downward.
    """
    score = 0
    if 1.5 * candidate.mean_step < rival.mean_step:
        score += 1
    elif 1.5 * rival.mean_step < candidate.mean_step:
        score -= 1
    extra_skew = candidate.downward_skew - rival.downward_skew
    if extra_skew >= 3:
        score += 1
    elif extra_skew <= -3:
        score -= 1
    return score
