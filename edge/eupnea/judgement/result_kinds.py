"""Sorts finished nights and minutes into the kinds that lists and charts show."""

from statistics import fmean

from eupnea.judgement.ahi_classes import AHI_PER_AS_RATIO, ELEVATED_AHI
from eupnea.judgement.caveats import PART_OF_NIGHT, TOO_LITTLE_SLEEP, PlainCaveat
from eupnea.judgement.findings import LOW_OXYGEN, Finding, low_oxygen_in
from eupnea.messages import OTHER_WEARER_NEEDS_DOCTOR, Minute, Summary
from eupnea.signals import BELT

SHORTEST_PART_S = 1800
"""A shorter recording says nothing, however bad it looks."""


def kind_of_night(summary: Summary) -> str:
    """The verdict, with `low_oxygen`, `borderline` and `partial` told apart from `inconclusive`."""
    if summary.verdict != "inconclusive":
        return summary.verdict
    if low_oxygen_in(summary.oxygen):
        return "low_oxygen"
    if summary.borderline:
        return "borderline"
    return "partial" if is_partial(summary) else "inconclusive"


def has_caveat(summary: Summary, kind: str) -> bool:
    return any(caveat["kind"] == kind for caveat in summary.caveats)


def is_partial(summary: Summary) -> bool:
    """Whether the result rests on only a part of a night."""
    return has_caveat(summary, PART_OF_NIGHT) or has_caveat(summary, PlainCaveat.SHORT_NIGHT.kind)


def may_have_other_cause(summary: Summary) -> bool:
    """Whether a night had clear signs, but was left open as they may not be those of apnea."""
    doubts = (PlainCaveat.ONLY_BEATS_RAISED, PlainCaveat.FALLS_UNLIKE_APNEA)
    has_doubt = any(has_caveat(summary, doubt.kind) for doubt in doubts)
    return summary.verdict == "inconclusive" and has_doubt


def has_plain_signs(summary: Summary) -> bool:
    """Whether a recording, one of its signals or a CPAP's count was moderate or worse.

    Beside an estimate, airflow's plain count is no such sign: much of it is shallow dips.
    """
    if summary.verdict == "elevated" or may_have_other_cause(summary):
        return True
    if summary.verdict == "not_elevated" or summary.scored_s < SHORTEST_PART_S:
        return False
    rates = [summary.machine_events_per_hour or 0]
    if summary.ahi_estimate is None:
        return max(*rates, uncalibrated_rate(summary)) >= ELEVATED_AHI
    rates.append(summary.ahi_estimate)
    if summary.oxygen and summary.oxygen["valid_s"] >= SHORTEST_PART_S:
        rates.append(summary.oxygen["odi3"])
    if summary.signal == BELT.name:
        rates.append(summary.events_per_hour or 0)
    return max(rates) >= ELEVATED_AHI


def has_signs_beyond_estimate(summary: Summary) -> bool:
    """Whether a night's estimate is under moderate, although one of its counts is not."""
    estimate = summary.ahi_estimate
    return estimate is not None and estimate < ELEVATED_AHI and has_plain_signs(summary)


def uncalibrated_rate(summary: Summary) -> float:
    """Events an hour for a recording without an estimate: the mean of what its signals counted."""
    rates = []
    if summary.events_per_hour is not None:
        rates.append(summary.events_per_hour)
    if summary.oxygen:
        rates.append(summary.oxygen["odi3"])
    if summary.beats is not None or not rates:
        rates.append(AHI_PER_AS_RATIO * (summary.as_ratio or 0))
    return fmean(rates)


def needs_oximeter(summary: Summary) -> bool:
    """Whether a night had only heartbeats, of a kind that another night would not mend."""
    kinds = (TOO_LITTLE_SLEEP, PlainCaveat.PACEMAKER.kind, PlainCaveat.UNREADABLE_RHYTHM.kind)
    return summary.oxygen is None and any(has_caveat(summary, kind) for kind in kinds)


def has_result(summary: Summary) -> bool:
    """Whether enough was recorded to judge apnea, even if only as borderline."""
    return summary.verdict != "inconclusive" or summary.borderline or bool(summary.ahi_interval)


def unlisted_findings(summary: Summary) -> list[Finding]:
    """The findings that a summary's figures show, if it lists none itself.

    The first releases stored no findings, but low oxygen can still be told from their figures.
    """
    if summary.findings:
        return []
    low_oxygen = low_oxygen_in(summary.oxygen)
    return [Finding(LOW_OXYGEN, low_oxygen)] if low_oxygen else []


def finding_kinds(summary: Summary) -> list[str]:
    """The kinds of a night's findings, the most urgent first."""
    listed = [finding["kind"] for finding in summary.findings]
    return listed + [finding.rule.kind for finding in unlisted_findings(summary)]


def other_wearer_needs_doctor(summary: Summary) -> bool:
    """Whether oxygen that was left out as someone else's showed signs of apnea, or a finding."""
    return has_caveat(summary, OTHER_WEARER_NEEDS_DOCTOR)


def kind_of_minute(minute: Minute) -> str:
    """A minute as `unscored`, `apnea`, `awake` or `normal`."""
    if minute.apnea is None:
        return "unscored"
    if minute.apnea:
        return "apnea"
    if minute.asleep is False:
        return "awake"
    return "normal"
