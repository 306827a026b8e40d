"""Counts the seconds at each saturation, less a ring's false readings as it goes on and off.

A ring reads far too low while it settles on the finger, and again while it slips off. Such readings
lie at the *edge* of a run of readings. Real falls lie there too, since the gasp that ends an apnea
can shake a ring. So an edge is dropped only where it is lower than anything else in the night.
"""

from collections import Counter, deque

from eupnea.frontend.oxygen.cleaning import CleanedSecond

_EDGE_S = 60
_GAP_THAT_ENDS_A_RUN_S = 10
_MOST_POINTS_UNDER_THE_REST = 2
# With less than this between the edges, nobody knows how low this sleeper goes.
_LEAST_INTERIOR_S = 1800


class OxygenHistogram:
    """The time that a night spent at each saturation."""

    def __init__(self) -> None:
        self._interior: Counter[float] = Counter()
        self._edges: Counter[float] = Counter()
        self._latest_percents: deque[float] = deque()
        """The end of the current run, which is an edge unless more readings follow."""
        self._run_s = 0
        self._last_reading_s = 0

    def add(self, second: CleanedSecond) -> None:
        if second.percent is None:
            return
        if second.start_s - self._last_reading_s > _GAP_THAT_ENDS_A_RUN_S:
            self._edges.update(self._latest_percents)
            self._latest_percents.clear()
            self._run_s = 0
        self._last_reading_s = second.start_s
        self._run_s += 1

        if self._run_s <= _EDGE_S:
            self._edges[second.percent] += 1
            return
        self._latest_percents.append(second.percent)
        if len(self._latest_percents) > _EDGE_S:
            self._interior[self._latest_percents.popleft()] += 1

    def seconds_by_percent(self) -> Counter[float]:
        """The number of seconds at each saturation that is believed."""
        edges = self._edges + Counter(self._latest_percents)
        if self._interior.total() < _LEAST_INTERIOR_S:
            return self._interior + edges
        lowest_believed = min(self._interior) - _MOST_POINTS_UNDER_THE_REST
        believed = self._interior.copy()
        for percent, seconds in edges.items():
            if percent >= lowest_believed:
                believed[percent] += seconds
        return believed
