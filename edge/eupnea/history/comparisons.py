"""Compares the nights that have a tag with the rest."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean, variance
from typing import Literal, NamedTuple

from eupnea.history.pooling import representative_of
from eupnea.history.stored_recording import (
    StoredRecording,
    group_by_night,
    summaries_of,
)
from eupnea.judgement.result_kinds import kind_of_night
from eupnea.messages import Summary

LEAST_NIGHTS = 3
"""A measure is compared once each side has this many nights."""


@dataclass(frozen=True)
class Difference:
    """One measure's mean in the tagged nights and in the rest.

    `low` and `high` bound the 95% interval of tagged minus rest, by Welch's method.
    """

    measure: str
    unit: str
    tagged: float
    rest: float
    low: float
    high: float

    @property
    def direction(self) -> Literal["higher", "lower", "unclear"]:
        """How the tagged nights differ. It is unclear while the interval holds zero."""
        if self.low > 0:
            return "higher"
        if self.high < 0:
            return "lower"
        return "unclear"


@dataclass(frozen=True)
class Comparison:
    """How the nights with one tag differ from those without it."""

    tag: str
    tagged_nights: int
    other_nights: int
    differences: list[Difference]
    """A difference for each measure; empty until there are enough nights."""


class _Measure(NamedTuple):
    """A figure by which nights are compared."""

    name: str
    unit: str
    read: Callable[[Summary], float | None]

    def values_in(self, summaries: Sequence[Summary]) -> list[float]:
        """The figure of each night that has it."""
        values = [self.read(summary) for summary in summaries]
        return [value for value in values if value is not None]


def _as_percent(summary: Summary) -> float | None:
    return None if summary.as_ratio is None else 100 * summary.as_ratio


def _odi3(summary: Summary) -> float | None:
    return summary.oxygen["odi3"] if summary.oxygen else None


_MEASURES = (
    _Measure("Breathing events", " an hour", lambda summary: summary.events_per_hour),
    _Measure("AS ratio", "%", _as_percent),
    _Measure("Desaturations", " an hour", _odi3),
)


def compare_by_tag(recordings: Sequence[StoredRecording]) -> list[Comparison]:
    """A comparison for each tag on these recordings, in the order of the alphabet."""
    tags: set[str] = set()
    for recording in recordings:
        tags.update(_labels_of(recording))
    nights = _nights_with_a_result(recordings)
    return [_compare_like_with_like(tag, nights) for tag in sorted(tags, key=str.casefold)]


def compare(tag: str, tagged: Sequence[Summary], rest: Sequence[Summary]) -> Comparison:
    """Compare two groups of nights by each measure that enough of them have."""
    differences = []
    for measure in _MEASURES:
        tagged_values = measure.values_in(tagged)
        rest_values = measure.values_in(rest)
        if len(tagged_values) < LEAST_NIGHTS or len(rest_values) < LEAST_NIGHTS:
            continue
        low, high = _welch_interval(tagged_values, rest_values)
        difference = Difference(
            measure.name, measure.unit, fmean(tagged_values), fmean(rest_values), low, high
        )
        differences.append(difference)
    return Comparison(tag, len(tagged), len(rest), differences)


def _labels_of(recording: StoredRecording) -> list[str]:
    """A recording's tags. A period's treatment counts as one, in place of a tag of its name."""
    treatments = {name.casefold() for name in recording.treatments}
    return recording.treatments + [
        tag for tag in recording.tags if tag.casefold() not in treatments
    ]


def _nights_with_a_result(recordings: Sequence[StoredRecording]) -> list[StoredRecording]:
    """One entry for each night with a result: the summary that counts, and all its parts' tags."""
    entries = []
    for night in group_by_night(recordings):
        summary = representative_of(summaries_of(night))
        if kind_of_night(summary) == "inconclusive":
            continue
        tags: list[str] = []
        for recording in night:
            tags.extend(_labels_of(recording))
        entries.append(replace(night[0], summary=summary, tags=tags))
    return entries


def _compare_like_with_like(tag: str, nights: Sequence[StoredRecording]) -> Comparison:
    """Compare the nights with a tag against the others that were treated alike.

    A treatment outweighs all else. So a treatment is compared with untreated nights. Any other tag
    is compared among treated nights or among untreated ones, wherever most of its own are.
    """
    tagged = [night for night in nights if tag in night.tags]
    rest = [night for night in nights if tag not in night.tags]
    if any(tag in night.treatments for night in nights):
        rest = [night for night in rest if not night.is_treated]
    else:
        treated_count = sum(1 for night in tagged if night.is_treated)
        is_mostly_treated = treated_count > len(tagged) / 2
        tagged = [night for night in tagged if night.is_treated == is_mostly_treated]
        rest = [night for night in rest if night.is_treated == is_mostly_treated]
    return compare(tag, summaries_of(tagged), summaries_of(rest))


def _welch_interval(tagged: list[float], rest: list[float]) -> tuple[float, float]:
    """The 95% interval of the difference of two means, whose variances may differ."""
    from scipy.stats import ttest_ind  # here, as it is slow to import and seldom needed

    if variance(tagged) == 0 and variance(rest) == 0:
        difference = tagged[0] - rest[0]
        return difference, difference
    # SciPy warns if one side is flat, but its interval is right.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        interval = ttest_ind(tagged, rest, equal_var=False).confidence_interval(0.95)
    return float(interval.low), float(interval.high)
