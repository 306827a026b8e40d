"""Sorts finished nights and minutes into the kinds that lists and charts show."""

from eupnea.judgement.caveats import PART_OF_NIGHT, PlainCaveat
from eupnea.judgement.findings import LOW_OXYGEN, Finding, low_oxygen_in
from eupnea.messages import OTHER_WEARER_NEEDS_DOCTOR, Minute, Summary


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
