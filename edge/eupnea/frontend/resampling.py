"""From samples at any times to a steady grid, without aliasing and whatever the chunking."""

import numpy as np

from eupnea.samples import Floats


class Resampler:
    """Resamples to a steady rate.

    Each output is the mean of the interpolated signal over its cell; NaN if a gap touches it.
    Output k covers the time from k / rate to (k + 1) / rate.
    """

    def __init__(self, rate_hz: int, bridge_s: float) -> None:
        self._rate_hz, self._bridge_s = rate_hz, bridge_s
        self._next_edge = 1
        self._offset: float | None = None
        # The last sample: its time, its value, the integral up to it, and the gaps before it.
        self._last = (-np.inf, 0.0, 0.0, 0)
        self._edge_area, self._edge_gaps = np.nan, 0

    def push(self, times_s: Floats, values: Floats) -> Floats:
        usable = np.abs(values) < 1e100
        if not usable.all():
            times_s, values = times_s[usable], values[usable]
        if not len(values):
            return np.empty(0)
        if self._offset is None:  # a large offset would cost the integral its precision
            self._offset = float(values[0])
            self._last = (min(times_s[0], 0) - 2 * self._bridge_s, 0.0, 0.0, 0)
        times = np.concatenate(([self._last[0]], times_s))
        levels = np.concatenate(([self._last[1]], values - self._offset))
        spans = np.diff(times)
        broken = spans > self._bridge_s
        strips = np.where(broken, 0, spans * (levels[1:] + levels[:-1]) / 2)
        areas = np.cumsum(np.concatenate(([self._last[2]], strips)))
        gaps = np.cumsum(np.concatenate(([self._last[3]], broken)))
        self._last = (times[-1], levels[-1], areas[-1], gaps[-1])

        edges = np.arange(self._next_edge, int(times[-1] * self._rate_hz) + 2) / self._rate_hz
        if not len(edges := edges[edges <= times[-1]]):
            return np.empty(0)
        self._next_edge += len(edges)
        span = np.searchsorted(times, edges) - 1
        into = edges - times[span]
        slopes = (levels[span + 1] - levels[span]) / spans[span]
        edge_areas = areas[span] + into * (levels[span] + slopes * into / 2)
        edge_areas[broken[span]] = np.nan
        means = np.diff(edge_areas, prepend=self._edge_area) * self._rate_hz
        means[np.diff(gaps[span + 1], prepend=self._edge_gaps) > 0] = np.nan
        self._edge_area, self._edge_gaps = edge_areas[-1], gaps[span[-1] + 1]
        return np.asarray(means)

    def advance(self, now_s: float) -> Floats:
        """The cells that lie in a gap, given that no sample before `now_s` will follow."""
        if now_s - self._last[0] <= self._bridge_s:
            return np.empty(0)
        count = max(int((now_s - self._bridge_s) * self._rate_hz) + 1 - self._next_edge, 0)
        if count:
            self._next_edge += count
            self._edge_area = np.nan
        return np.full(count, np.nan)
