"""One estimate from several nights of one person, since any one night can mislead.

A night can have several recordings: one from each sensor, or one for each part. So a night is
given here as the summaries of all its recordings.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Literal, NamedTuple, TypeAlias

from eupnea.judgement.ahi_classes import AHI_PER_AS_RATIO, ELEVATED_AHI, SEVERE_AHI
from eupnea.judgement.estimate import Estimate, join_nights, rough_estimate
from eupnea.judgement.findings import FINDING_RULES, LOW_OXYGEN
from eupnea.judgement.result_kinds import (
    finding_kinds,
    has_result,
    kind_of_night,
    other_wearer_needs_doctor,
)
from eupnea.messages import Summary, Verdict

# The usual pool is the last RECENT_NIGHTS from each kind of sensor, within RECENT_DAYS.
RECENT_NIGHTS = 7
RECENT_DAYS = 90
LEAST_NIGHTS = 2
BORDERLINE_NIGHTS_FOR_DOCTOR = 3

# Calm nights would average away what one signal, or one part of a night, showed plainly. So apnea
# is not ruled out if one night may have been severe, or several may have reached _SUSPECT_AHI.
_SUSPECT_AHI = 22
_SUSPECT_NIGHTS_FOR_DOCTOR = 2
# A shorter recording says nothing, however bad it looks.
_SHORTEST_PART_S = 1800

DoctorReason: TypeAlias = Literal["elevated_nights", "suspect_nights", "borderline_nights"]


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
    findings: Sequence[FindingCount]
    # How many nights had each verdict.
    elevated: int
    not_elevated: int
    inconclusive: int
    borderline: int
    """How many of the inconclusive nights were borderline."""
    suspect: int
    """How many nights may have been well into the moderate range, by any of their recordings."""
    other_wearer_nights: int
    """How many nights had worrying oxygen that was left out as someone else's."""
    nights_by_kind: Mapping[str, int]
    """How many nights were of each kind that `kind_of_night` tells apart."""

    @property
    def nights(self) -> int:
        return self.elevated + self.not_elevated + self.inconclusive

    @property
    def reason_to_see_doctor(self) -> DoctorReason | None:
        """Why these nights call for a doctor although together they give no verdict, if they do."""
        if self.verdict != "inconclusive":
            return None
        if self.elevated:
            return "elevated_nights"
        if self.suspect >= _SUSPECT_NIGHTS_FOR_DOCTOR:
            return "suspect_nights"
        if self.borderline >= BORDERLINE_NIGHTS_FOR_DOCTOR:
            return "borderline_nights"
        return None


def pool(nights: Sequence[Sequence[Summary]]) -> PooledResult:
    """Pool several nights into one result. Each night is given as all of its recordings."""
    summaries = [representative_of(night) for night in nights]
    verdicts = Counter(summary.verdict for summary in summaries)
    findings = _count_findings(nights)

    worst_cases = [_worst_case_of(night) for night in nights]
    suspect = sum(1 for ahi in worst_cases if ahi >= _SUSPECT_AHI)
    has_plain_signs = suspect >= _SUSPECT_NIGHTS_FOR_DOCTOR or max(worst_cases) >= SEVERE_AHI

    estimate = _pooled_estimate(summaries, has_plain_signs)
    verdict = estimate.verdict if estimate else "inconclusive"
    has_low_oxygen = any(count.kind == LOW_OXYGEN.kind for count in findings)
    if verdict == "not_elevated" and has_low_oxygen:
        verdict = "inconclusive"

    return PooledResult(
        verdict=verdict,
        estimate=estimate,
        findings=findings,
        elevated=verdicts["elevated"],
        not_elevated=verdicts["not_elevated"],
        inconclusive=verdicts["inconclusive"],
        borderline=sum(1 for summary in summaries if summary.borderline),
        suspect=suspect,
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
    return rough_estimate(_uncalibrated_rate(summary), summary.verdict)


def _pooled_estimate(summaries: Sequence[Summary], has_plain_signs: bool) -> Estimate | None:
    """The mean of the nights' estimates, with its range made to agree with their verdicts."""
    estimates = [estimate_of(summary) for summary in summaries]
    usable = [estimate for estimate in estimates if estimate]
    if len(usable) < LEAST_NIGHTS:
        return None
    mean = join_nights(usable)

    elevated = sum(1 for summary in summaries if summary.verdict == "elevated")
    calm = sum(1 for summary in summaries if summary.verdict == "not_elevated")
    borderline = sum(1 for summary in summaries if summary.borderline)
    two_thirds_are_elevated = elevated >= 2 * (calm + borderline)
    if elevated >= LEAST_NIGHTS and two_thirds_are_elevated:
        return mean.adjusted_to("elevated")
    may_rule_out = calm >= LEAST_NIGHTS and not elevated and not has_plain_signs
    return mean if may_rule_out else mean.extended_up_to(ELEVATED_AHI)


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


def _warns_other_wearer(night: Sequence[Summary]) -> bool:
    return any(other_wearer_needs_doctor(summary) for summary in night)


def _worst_case_of(night: Sequence[Summary]) -> float:
    return max(_highest_likely_ahi(summary) for summary in night)


def _highest_likely_ahi(summary: Summary) -> float:
    """The highest AHI that a recording speaks for, even one that gave no result."""
    estimate = estimate_of(summary)
    if estimate:
        return estimate.high
    if summary.scored_s < _SHORTEST_PART_S:
        return 0
    return _uncalibrated_rate(summary)


def _uncalibrated_rate(summary: Summary) -> float:
    """Events an hour for a recording without an estimate: the mean of what its signals counted."""
    rates = []
    if summary.events_per_hour is not None:
        rates.append(summary.events_per_hour)
    if summary.oxygen:
        rates.append(summary.oxygen["odi3"])
    if summary.beats is not None or not rates:
        rates.append(AHI_PER_AS_RATIO * (summary.as_ratio or 0))
    return fmean(rates)
