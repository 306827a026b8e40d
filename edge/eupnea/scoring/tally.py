"""A night's running totals. Unscored time is in no denominator."""

from collections import Counter


class Tally:
    def __init__(self) -> None:
        self.scored_s = 0.0
        self.apnea_s = 0.0
        self.unscored_s: dict[str, float] = {}

    def add_scored(self, length_s: float, *, apnea: bool) -> None:
        self.scored_s += length_s
        self.apnea_s += length_s * apnea

    def add_unscored(self, length_s: float, reason: str) -> None:
        self.unscored_s[reason] = round(self.unscored_s.get(reason, 0) + length_s, 3)

    @property
    def as_ratio(self) -> float | None:
        return round(self.apnea_s / self.scored_s, 4) if self.scored_s else None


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
