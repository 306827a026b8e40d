"""A finished night's result in words: its headline, its explanation, and short forms for lists.

The tables are keyed by the kinds of night that `judgement.result_kinds.kind_of_night` tells apart.
"""

from collections.abc import Sequence

from eupnea.judgement.ahi_classes import MILD_AHI, is_probably_mild, severity_of
from eupnea.judgement.result_kinds import finding_kinds, kind_of_night, other_wearer_needs_doctor
from eupnea.legacy_summaries import with_one_as_ratio
from eupnea.messages import Summary, Verdict
from eupnea.presentation.sentences.findings import FINDING_MARK
from eupnea.presentation.sentences.numbers import format_estimate, format_rates

HEADLINES = {
    "elevated": "Signs of moderate-to-severe sleep apnea",
    "not_elevated": "No signs of moderate-to-severe sleep apnea",
    "borderline": "Borderline: sleep apnea is neither shown nor ruled out",
    "low_oxygen": "Low oxygen, without clear signs of sleep apnea",
    "inconclusive": "No result for this night",
}
_LOW_OXYGEN_AND_BORDERLINE = "Low oxygen, and sleep apnea is neither shown nor ruled out"
RESULTS = {
    "elevated": "elevated",
    "not_elevated": "not elevated",
    "borderline": "borderline",
    "low_oxygen": "low oxygen",
    "inconclusive": "no result",
}
MARKS = {
    "elevated": "▲",
    "not_elevated": "●",
    "borderline": "◆",
    "low_oxygen": "▼",
    "inconclusive": "?",
}


def headline(summary: Summary, *, treated: bool = False) -> str:
    """A night's result in one line. `treated` is for a night that only its tags call treated."""
    kind = kind_of_night(summary)
    if kind == "low_oxygen" and summary.borderline:
        line = _LOW_OXYGEN_AND_BORDERLINE
    else:
        line = HEADLINES[kind]
    if treated or summary.treated:
        line = f"Under treatment: {line.lower()}"

    if kind == "low_oxygen" or summary.ahi_estimate is None or not summary.ahi_interval:
        return line
    severity = severity_phrase(summary.verdict, summary.ahi_estimate, summary.ahi_interval)
    return f"{line} ({severity})" if severity else line


def severity_phrase(verdict: Verdict, ahi: float, interval: Sequence[float]) -> str | None:
    """The estimate's class in plain words. A borderline one has a class only if probably mild."""
    if verdict == "inconclusive":
        _, high = interval
        return "probably mild" if is_probably_mild(ahi, high) else None
    if ahi < MILD_AHI:
        return "in the normal range"
    return f"probably {severity_of(ahi)}"


def explanation(summary: Summary) -> str:
    """A night's reasons as one text, without the findings, which are shown before it."""
    # The reasons begin with the text of each finding.
    reasons = summary.reasons[len(summary.findings) :]
    if len(summary.signals) > 1:
        reasons = [with_one_as_ratio(reason) for reason in reasons]
    return " ".join(reasons)


def flags_of(summary: Summary) -> list[str]:
    """Short flags for a list of nights: what needs a doctor, unless the result names it itself."""
    flags = []
    for kind in finding_kinds(summary):
        if kind != kind_of_night(summary):
            flags.append(f"{FINDING_MARK} {kind.replace('_', ' ')}")
    if other_wearer_needs_doctor(summary):
        flags.append(f"{FINDING_MARK} oximeter's wearer")
    return flags


def result_of(summary: Summary) -> str:
    """A night's result for a list, such as "! slow pulse, not elevated, treated"."""
    parts = flags_of(summary)
    parts.append(RESULTS[kind_of_night(summary)])
    if summary.treated:
        parts.append("treated")
    return ", ".join(parts)


def main_figure(summary: Summary) -> str:
    """The most telling figure that a night has: its estimate, its count, or its AS ratio."""
    if summary.ahi_estimate is not None and summary.ahi_interval:
        return format_estimate(summary.ahi_estimate, summary.ahi_interval)
    if summary.events_per_hour is not None:
        rates = format_rates(summary.events_per_hour, summary.possible_events_per_hour)
        return f"{rates} events an hour"
    return f"apnea in {summary.as_ratio or 0:.0%} of sleep"
