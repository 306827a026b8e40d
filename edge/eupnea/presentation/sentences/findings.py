"""A night's findings in words. Each finding's own wording is in its `FindingRule`."""

from eupnea.judgement.findings import FINDING_RULES, Finding
from eupnea.judgement.result_kinds import unlisted_findings
from eupnea.messages import Summary
from eupnea.presentation.sentences.numbers import format_duration

FINDING_MARK = "!"


def worded_finding(finding: Finding) -> dict[str, str]:
    """A finding as messages carry it: its `kind` and its `text`."""
    observation = finding.observation
    duration = format_duration(observation.duration_s)
    text = finding.rule.text.format(duration=duration, **observation.details)
    return {"kind": finding.rule.kind, "text": text}


def findings_of(summary: Summary) -> list[dict[str, str]]:
    """A finished night's findings in words, also where it was stored without any."""
    return summary.findings + [worded_finding(finding) for finding in unlisted_findings(summary)]


def finding_heading(kind: str) -> str:
    """The heading over a finding's text, such as "! Low oxygen"."""
    return f"{FINDING_MARK} {FINDING_RULES[kind].title}"
