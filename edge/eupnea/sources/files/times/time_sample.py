"""Tells what the first rows of a time column show, before anything has settled its unit."""

from functools import cached_property

import numpy as np

from eupnea.errors import FileError
from eupnea.samples import Floats
from eupnea.sources.files.text.cells import to_numbers
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.timestamps import NumericStamps, TextStamps, holds_numbers
from eupnea.sources.files.times.units import scale_named_in, unix_scale_of

# The share of its steps that must be 1 for a column to count rows, if not all need be.
_COUNTING_SHARE = 0.98


class TimeSample:
    """The sampled cells of a column that may hold times, and the facts that follow from them."""

    def __init__(self, table: Table, column: int) -> None:
        self._table = table
        self.column = column
        self.cells = table.sampled(column)

    @cached_property
    def is_numeric(self) -> bool:
        return holds_numbers(self.cells)

    @cached_property
    def stamps(self) -> Floats:
        """Each row's time from the first, or NaN: in seconds for text, else in its own unit."""
        reader = NumericStamps(self.cells) if self.is_numeric else TextStamps()
        return reader.seconds(self.cells)

    @cached_property
    def readable_stamps(self) -> Floats:
        return self.stamps[np.isfinite(self.stamps)]

    @cached_property
    def steps(self) -> Floats:
        """The change from each readable stamp to the next."""
        return np.diff(self.readable_stamps)

    @cached_property
    def median(self) -> float:
        """The median of the cells' numbers, or NaN if they hold none.

        The first number won't do in its place: it may be from before the clock was set.
        """
        numbers = to_numbers(self.cells)
        numbers = np.sort(numbers[np.isfinite(numbers)])
        return float(numbers[len(numbers) // 2]) if len(numbers) else np.nan

    @property
    def named_scale(self) -> float | None:
        """The seconds in one unit, if the column's name gives its unit."""
        return scale_named_in(self._table.key_of(self.column))

    @property
    def unix_scale(self) -> float | None:
        """The seconds in one unit, if the column holds Unix times."""
        return unix_scale_of(self.median)

    @property
    def is_absolute(self) -> bool:
        """Whether the column holds times of day or Unix times, which need no name to be known."""
        time_of_day_count = sum(":" in cell for cell in self.cells)
        return time_of_day_count > len(self.cells) / 2 or self.unix_scale is not None

    @property
    def usual_step_s(self) -> float | None:
        """The median seconds between rows, either way; None unless the values tell their unit."""
        if not self.is_absolute or not len(self.steps):
            return None
        scale = self.unix_scale or 1
        return float(np.median(np.abs(self.steps))) * scale

    def counts_rows(self, *, in_every_row: bool = False, despite_unit: bool = False) -> bool:
        """Whether the column is plain numbers that go up by one a row, and so may be no clock.

        A few other steps are allowed, unless `in_every_row`. A column whose name gives a unit of
        time is a clock, unless `despite_unit`.
        """
        if not self.is_numeric or self.unix_scale:
            return False
        if self.named_scale and not despite_unit:
            return False
        is_step_of_one = self.steps == 1
        if in_every_row:
            return bool(is_step_of_one.all())
        return bool(len(self.steps) and is_step_of_one.mean() > _COUNTING_SHARE)

    def refuse_if_newest_first(self, *, backward_share: float, fewest_steps: int = 0) -> None:
        """Refuse the table if it has `fewest_steps`, and over `backward_share` of them go back."""
        backward_count = (self.steps < 0).sum()
        if len(self.steps) >= fewest_steps and backward_count > backward_share * len(self.steps):
            raise FileError(
                self._table.path, "its rows run from newest to oldest; sort them by time"
            )
