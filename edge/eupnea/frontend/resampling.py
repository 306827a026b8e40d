"""Resamples from any sample times to a steady grid, without aliasing and whatever the chunking.

The grid cuts time into cells of equal length, and the output is the signal's mean over each cell.
To get those means, the samples are joined by straight lines and integrated. The area over a cell is
then the difference between the integral at its two edges.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eupnea.samples import Floats

_LARGEST_VALUE = 1e100  # a larger sample counts as missing


class _Integral(NamedTuple):
    """A run of samples, with the area under the signal up to each."""

    times_s: Floats
    values: Floats
    areas: Floats
    gap_counts: NDArray[np.int64]
    """How many gaps lie before each sample, since the start of the stream."""


class Resampler:
    """Resamples one stream to a steady rate.

    Output k is the mean of the interpolated signal from k / rate to (k + 1) / rate. Samples that
    are over `bridge_s` apart have a gap between them, and a cell that a gap touches is NaN.
    """

    def __init__(self, rate_hz: int, bridge_s: float) -> None:
        self._rate_hz = rate_hz
        self._bridge_s = bridge_s
        # The first value is taken off all values: a large offset would cost the integral its
        # precision.
        self._offset: float | None = None

        # The last sample, from which the next chunk's integral goes on.
        self._last_time_s = -np.inf
        self._last_value = 0.0
        self._last_area = 0.0
        self._last_gap_count = 0

        # Edge k lies at k / rate. The last edge that was passed begins the next cell.
        self._next_edge = 1
        self._last_edge_area = np.nan
        self._last_edge_gap_count = 0

    def push(self, times_s: Floats, values: Floats) -> Floats:
        """Take the next samples, and return the means of the cells that they complete."""
        is_usable = np.abs(values) < _LARGEST_VALUE  # False for NaN too
        if not is_usable.all():
            times_s = times_s[is_usable]
            values = values[is_usable]
        if not len(values):
            return np.empty(0)
        if self._offset is None:
            self._offset = float(values[0])
            # A made-up sample far enough back makes the time before the first real one a gap.
            self._last_time_s = min(times_s[0], 0) - 2 * self._bridge_s

        integral = self._integrate(times_s, values - self._offset)
        edges_s = self._take_edges_until(self._last_time_s)
        if not len(edges_s):
            return np.empty(0)
        return self._cell_means(integral, edges_s)

    def advance(self, now_s: float) -> Floats:
        """Return NaN for each cell in a gap, given that no sample before `now_s` will follow."""
        if now_s - self._last_time_s <= self._bridge_s:
            return np.empty(0)
        last_edge_in_gap = int((now_s - self._bridge_s) * self._rate_hz)
        cell_count = max(last_edge_in_gap + 1 - self._next_edge, 0)
        if cell_count:
            self._next_edge += cell_count
            self._last_edge_area = np.nan
        return np.full(cell_count, np.nan)

    def _integrate(self, new_times_s: Floats, new_values: Floats) -> _Integral:
        """Carry the integral on from the last sample through new ones, by the trapezium rule."""
        times_s = np.concatenate(([self._last_time_s], new_times_s))
        values = np.concatenate(([self._last_value], new_values))
        spans_s = times_s[1:] - times_s[:-1]
        is_gap = spans_s > self._bridge_s
        trapezia = np.where(is_gap, 0, spans_s * (values[1:] + values[:-1]) / 2)
        areas = np.cumsum(np.concatenate(([self._last_area], trapezia)))
        gap_counts = np.cumsum(np.concatenate(([self._last_gap_count], is_gap)))

        self._last_time_s = times_s[-1]
        self._last_value = values[-1]
        self._last_area = areas[-1]
        self._last_gap_count = gap_counts[-1]
        return _Integral(times_s, values, areas, gap_counts)

    def _take_edges_until(self, time_s: float) -> Floats:
        """Return the times of the cell edges up to `time_s` that have not been taken yet."""
        # One edge too many is made, so that the comparison decides and not the product's rounding.
        edges_s = np.arange(self._next_edge, int(time_s * self._rate_hz) + 2) / self._rate_hz
        passed_s = edges_s[edges_s <= time_s]
        self._next_edge += len(passed_s)
        return passed_s

    def _cell_means(self, integral: _Integral, edges_s: Floats) -> Floats:
        """Return the signal's mean over each cell that ends at one of `edges_s`."""
        times_s, values, areas, gap_counts = integral
        # For each edge, the indices of the samples on either side of it.
        after = np.searchsorted(times_s, edges_s)
        before = after - 1
        spans_s = times_s[after] - times_s[before]
        past_sample_s = edges_s - times_s[before]
        slopes = (values[after] - values[before]) / spans_s
        edge_areas = areas[before] + past_sample_s * (values[before] + slopes * past_sample_s / 2)
        edge_areas[spans_s > self._bridge_s] = np.nan

        means = np.diff(edge_areas, prepend=self._last_edge_area) * self._rate_hz
        edge_gap_counts = gap_counts[after]
        holds_gap = np.diff(edge_gap_counts, prepend=self._last_edge_gap_count) > 0
        means[holds_gap] = np.nan

        self._last_edge_area = edge_areas[-1]
        self._last_edge_gap_count = edge_gap_counts[-1]
        return np.asarray(means)
