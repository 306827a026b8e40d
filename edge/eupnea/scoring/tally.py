"""A night's running totals. Unscored time is in no denominator, and waking time not in AS's."""

from collections import Counter

_ONSET_AFTER_S = 600


class Tally:
    """A night's running totals of scored, sleeping, apnea and unscored time."""

    def __init__(self) -> None:
        self.scored_s = self.sleep_s = self.apnea_s = 0.0
        self.unscored_s: dict[str, float] = {}
        self.sleep_onset_s: float | None = None
        """The start of the first ten scored minutes of unbroken sleep."""
        self._now_s = self._run_from_s = self._run_s = 0.0

    def add_scored(self, length_s: float, *, apnea: bool, asleep: bool = True) -> None:
        self.scored_s += length_s
        self.sleep_s += length_s * asleep
        self.apnea_s += length_s * (apnea and asleep)
        if not self._run_s:
            self._run_from_s = self._now_s
        self._run_s = (self._run_s + length_s) * asleep
        if self.sleep_onset_s is None and self._run_s >= _ONSET_AFTER_S:
            self.sleep_onset_s = self._run_from_s
        self._now_s += length_s

    def add_unscored(self, length_s: float, reason: str) -> None:
        self.unscored_s[reason] = round(self.unscored_s.get(reason, 0) + length_s, 3)
        self._now_s += length_s

    @property
    def as_ratio(self) -> float | None:
        return round(self.apnea_s / self.sleep_s, 4) if self.sleep_s else None

    def per_hour(self, count: int) -> float | None:
        return round(count * 3600 / self.scored_s, 1) if self.scored_s else None


def median_of(counts: Counter[int]) -> float | None:
    """The median of values kept as a histogram, which doesn't grow with the night."""
    total, seen, lower = counts.total(), 0, None
    for value in sorted(counts):
        seen += counts[value]
        if lower is None and 2 * seen >= total:
            lower = value
        if lower is not None and 2 * seen > total:
            return (lower + value) / 2
    return None
