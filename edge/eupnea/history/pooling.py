"""One estimate from several nights of one person, since any one night can mislead.

A night can have several recordings: one from each sensor, or one for each part. So a night is
given here as the summaries of all its recordings.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Literal, NamedTuple, TypeAlias

from eupnea.judgement.estimate import ASK_DOCTOR_FROM_CHANCE, Estimate, join_nights, rough_estimate
from eupnea.judgement.findings import FINDING_RULES, LOW_OXYGEN
from eupnea.judgement.result_kinds import (
    SHORTEST_PART_S,
    finding_kinds,
    has_plain_signs,
    has_result,
    kind_of_night,
    may_have_other_cause,
    needs_oximeter,
    other_wearer_needs_doctor,
    uncalibrated_rate,
)
from eupnea.messages import Summary, Verdict

# The usual pool is the last RECENT_NIGHTS from each kind of sensor, within RECENT_DAYS.
RECENT_NIGHTS = 7
RECENT_DAYS = 90
LEAST_NIGHTS = 2

_SUSPECT_NIGHTS_FOR_DOCTOR = 2
# Nights vary much if the worst is this many times the best, and this many events an hour above it.
_VARYING_RATIO = 2.5
_VARYING_AHI = 15

DoctorReason: TypeAlias = Literal["elevated_nights", "suspect_nights", "chance"]


class Spread(NamedTuple):
    """The lowest and the highest of several nights' estimates."""

    best: float
    worst: float


class FindingCount(NamedTuple):
    """In how many nights, of how many, one kind of finding was made."""

    kind: str
    nights: int
    of_nights: int


@dataclass(frozen=True, kw_only=True)
class PooledResult:
    """The result of several nights taken together."""

    verdict: Verdict
    estimate: Estimate | None
    """None with fewer than two nights that have a result."""
    mean_ahi: float | None
    """The mean of the nights' estimates, even if only one night has any."""
    findings: Sequence[FindingCount]
    # How many nights had each verdict.
    elevated: int
    not_elevated: int
    inconclusive: int
    borderline: int
    """How many of the inconclusive nights were borderline."""
    suspect: int
    """How many nights had plain signs in any of their recordings, whatever their verdict."""
    has_other_cause: bool
    """Whether most of the nights had signs that may not be those of apnea."""
    needs_oximeter: bool
    """Whether most of the nights were of heartbeats that can't be judged."""
    variation: Spread | None
    """How far the nights lay apart, if they varied much."""
    other_wearer_nights: int
    """How many nights had worrying oxygen that was left out as someone else's."""
    nights_by_kind: Mapping[str, int]
    """How many nights were of each kind that `kind_of_night` tells apart."""

    @property
    def nights(self) -> int:
        return self.elevated + self.not_elevated + self.inconclusive

    @property
    def has_low_oxygen(self) -> bool:
        return _has_low_oxygen(self.findings)

    @property
    def reason_to_see_doctor(self) -> DoctorReason | None:
        """Why these nights call for a doctor although together they give no verdict, if they do."""
        if self.verdict != "inconclusive":
            return None
        if self.elevated:
            return "elevated_nights"
        if self.suspect >= _SUSPECT_NIGHTS_FOR_DOCTOR:
            return "suspect_nights"
        if self.estimate and self.estimate.chance_moderate >= ASK_DOCTOR_FROM_CHANCE:
            return "chance"
        return None


def pool(nights: Sequence[Sequence[Summary]], *, calm_but_badly_slept: int = 0) -> PooledResult:
    """Pool several nights into one result. Each night is given as all of its recordings.

    `calm_but_badly_slept` is the number of `not_elevated` nights that are tagged as badly slept.
    """
    summaries = [representative_of(night) for night in nights]
    verdicts = Counter(summary.verdict for summary in summaries)
    findings = _count_findings(nights)
    suspect = sum(1 for night in nights if any(has_plain_signs(summary) for summary in night))
    doubted = sum(1 for summary in summaries if may_have_other_cause(summary))
    has_other_cause = doubted > len(summaries) / 2

    estimates_or_none = [estimate_of(summary) for summary in summaries]
    estimates = [estimate for estimate in estimates_or_none if estimate]
    estimate = join_nights(estimates) if len(estimates) >= LEAST_NIGHTS else None
    verdict = estimate.verdict if estimate else "inconclusive"
    # A mean would let calm nights hide what one night, or one part of it, showed plainly.
    may_rule_out = (
        verdicts["not_elevated"] - calm_but_badly_slept >= LEAST_NIGHTS
        and not suspect
        and not _has_low_oxygen(findings)
    )
    if verdict == "not_elevated" and not may_rule_out:
        verdict = "inconclusive"
    if verdict == "elevated" and has_other_cause:
        verdict = "inconclusive"

    return PooledResult(
        verdict=verdict,
        estimate=estimate,
        mean_ahi=fmean(night.ahi for night in estimates) if estimates else None,
        findings=findings,
        elevated=verdicts["elevated"],
        not_elevated=verdicts["not_elevated"],
        inconclusive=verdicts["inconclusive"],
        borderline=sum(1 for summary in summaries if summary.borderline),
        suspect=suspect,
        has_other_cause=has_other_cause,
        needs_oximeter=sum(1 for night in summaries if needs_oximeter(night)) > len(summaries) / 2,
        variation=_variation_of(estimates),
        other_wearer_nights=sum(1 for night in nights if _warns_other_wearer(night)),
        nights_by_kind=dict(Counter(kind_of_night(summary) for summary in summaries)),
    )


def representative_of(recordings: Sequence[Summary]) -> Summary:
    """Of several recordings of one night, the one that counts.

    An elevated one comes first, then one with a result, then the one with more signals, and last
    the one that may be worse.
    """

    def rank(summary: Summary) -> tuple[bool, bool, int, float]:
        is_elevated = summary.verdict == "elevated"
        was_judged = summary.verdict != "inconclusive" or summary.borderline
        return is_elevated, was_judged, len(summary.signals), _highest_likely_ahi(summary)

    return max(recordings, key=rank)


def estimate_of(summary: Summary) -> Estimate | None:
    """A night's estimate. One stored without it gets a rough one that agrees with its verdict."""
    if summary.ahi_estimate is not None and summary.ahi_interval:
        low, high = summary.ahi_interval
        return Estimate(low, summary.ahi_estimate, high)
    if not has_result(summary):
        return None
    return rough_estimate(uncalibrated_rate(summary), summary.verdict)


def _variation_of(estimates: Sequence[Estimate]) -> Spread | None:
    if not estimates:
        return None
    best = min(estimate.ahi for estimate in estimates)
    worst = max(estimate.ahi for estimate in estimates)
    varies_much = worst >= max(_VARYING_RATIO * best, best + _VARYING_AHI)
    return Spread(best, worst) if varies_much else None


def _count_findings(nights: Sequence[Sequence[Summary]]) -> list[FindingCount]:
    """In how many nights each kind of finding was made, the most urgent kind first."""
    nights_with: Counter[str] = Counter()
    for night in nights:
        kinds: set[str] = set()
        for summary in night:
            kinds.update(finding_kinds(summary))
        nights_with.update(kinds)
    return [
        FindingCount(kind, nights_with[kind], of_nights=len(nights))
        for kind in FINDING_RULES
        if kind in nights_with
    ]


def _has_low_oxygen(findings: Sequence[FindingCount]) -> bool:
    return any(count.kind == LOW_OXYGEN.kind for count in findings)


def _warns_other_wearer(night: Sequence[Summary]) -> bool:
    return any(other_wearer_needs_doctor(summary) for summary in night)


def _highest_likely_ahi(summary: Summary) -> float:
    """The highest AHI that a recording speaks for, even one that gave no result."""
    estimate = estimate_of(summary)
    if estimate:
        return estimate.high
    if summary.scored_s < SHORTEST_PART_S:
        return 0
    return uncalibrated_rate(summary)
