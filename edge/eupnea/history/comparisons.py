"""Compares the nights that have a tag with the rest."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean, variance

from eupnea.messages import Summary

LEAST_NIGHTS = 3
CAUTION = (
    "This shows what goes together, not what causes what: the tagged nights may differ in other "
    "ways too. Don't change a treatment without your doctor."
)


@dataclass(frozen=True)
class Measure:
    """A figure by which nights are compared, and how to get it from a summary."""

    name: str
    unit: str
    of: Callable[[Summary], float | None]


def _percent(summary: Summary) -> float | None:
    return None if summary.as_ratio is None else 100 * summary.as_ratio


MEASURES = (
    Measure("Breathing events", " an hour", lambda summary: summary.events_per_hour),
    Measure("AS ratio", "%", _percent),
    Measure("Desaturations", " an hour", lambda summary: (summary.oxygen or {}).get("odi3")),
)


@dataclass(frozen=True)
class Difference:
    """One measure's mean in the tagged nights and in the rest."""

    measure: str
    unit: str
    tagged: float
    rest: float
    low: float
    high: float
    """`low` and `high` bound the 95% interval of tagged minus rest, by Welch's method."""

    @property
    def finding(self) -> str:
        return "higher" if self.low > 0 else "lower" if self.high < 0 else "no clear difference"

    def __str__(self) -> str:
        points = " points" if self.unit == "%" else ""
        return (
            f"{self.measure}: {self.finding}. {self.tagged:.0f}{self.unit} against "
            f"{self.rest:.0f}{self.unit}, a difference of {self.tagged - self.rest:+.1f}{points} "
            f"(95% interval {self.low:+.1f} to {self.high:+.1f})."
        )


@dataclass(frozen=True)
class Comparison:
    tag: str
    tagged_nights: int
    other_nights: int
    differences: list[Difference]
    """A difference for each measure; empty until there are enough nights."""

    @property
    def lines(self) -> list[str]:
        too_few = (
            f"Too few nights to compare yet: it takes {LEAST_NIGHTS} with a result and this tag, "
            f"and {LEAST_NIGHTS} without it."
        )
        return list(map(str, self.differences)) or [too_few]


def compare(tag: str, tagged: Sequence[Summary], rest: Sequence[Summary]) -> Comparison:
    differences = []
    for measure in MEASURES:
        sides = [[v for v in map(measure.of, side) if v is not None] for side in (tagged, rest)]
        if min(map(len, sides)) >= LEAST_NIGHTS:
            (ours, theirs), (low, high) = map(fmean, sides), _welch_interval(*sides)
            differences.append(Difference(measure.name, measure.unit, ours, theirs, low, high))
    return Comparison(tag, len(tagged), len(rest), differences)


def _welch_interval(tagged: list[float], rest: list[float]) -> tuple[float, float]:
    from scipy.stats import ttest_ind  # slow to import, and seldom needed

    if not (variance(tagged) or variance(rest)):
        return (tagged[0] - rest[0],) * 2
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # if a side is flat
        interval = ttest_ind(tagged, rest, equal_var=False).confidence_interval(0.95)
    return float(interval.low), float(interval.high)
