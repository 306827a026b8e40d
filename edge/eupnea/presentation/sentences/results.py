"""A finished night's result in words: its headline, and its short forms for lists."""

from collections.abc import Sequence

from eupnea.judgement.ahi_classes import MILD_AHI, is_probably_mild, severity_of
from eupnea.judgement.result_kinds import kind_of_night
from eupnea.messages import Summary, Verdict
from eupnea.presentation.sentences.findings import (
    FINDING_MARK,
    findings_of,
    warns_of_stranger,
)
from eupnea.presentation.sentences.numbers import (
    format_estimate,
    format_rates,
)

HEADLINES = {
    "elevated": "Signs of moderate-to-severe sleep apnea",
    "not_elevated": "No signs of moderate-to-severe sleep apnea",
    "borderline": "Borderline: sleep apnea is neither shown nor ruled out",
    "low_oxygen": "Low oxygen, without clear signs of sleep apnea",
    "inconclusive": "No result for this night",
}
_LOW_AND_BORDERLINE = "Low oxygen, and sleep apnea is neither shown nor ruled out"
TOGETHER = {
    "elevated": "signs of moderate-to-severe sleep apnea",
    "not_elevated": "no signs of moderate-to-severe sleep apnea",
    "inconclusive": "no clear result yet",
}
RESULTS = {
    "elevated": "elevated",
    "not_elevated": "not elevated",
    "borderline": "borderline",
    "low_oxygen": "low oxygen",
    "inconclusive": "no result",
}
MARKS = dict(zip(RESULTS, "▲●◆▼?", strict=True))


def class_of(verdict: Verdict, ahi: float, interval: Sequence[float]) -> str | None:
    """The severity class in plain words. A borderline estimate has one only if probably mild."""
    if verdict == "inconclusive":
        return "probably mild" if is_probably_mild(ahi, interval[1]) else None
    return f"probably {severity_of(ahi)}" if ahi >= MILD_AHI else "in the normal range"


def headline(summary: Summary, *, treated: bool = False) -> str:
    line = HEADLINES[kind := kind_of_night(summary)]
    if kind == "low_oxygen" and summary.borderline:
        line = _LOW_AND_BORDERLINE
    if treated or summary.treated:
        line = f"Under treatment: {line[0].lower()}{line[1:]}"
    if summary.ahi_estimate is None or not summary.ahi_interval or kind == "low_oxygen":
        return line
    name = class_of(summary.verdict, summary.ahi_estimate, summary.ahi_interval)
    return f"{line} ({name})" if name else line


def explanation(summary: Summary) -> str:
    """The reasons as one text, without the findings, which are shown before it."""
    shown = [each["text"] for each in summary.findings]
    text = " ".join(reason for reason in summary.reasons if reason not in shown)
    # A stored night can give each signal's own ratio under the name of the joined one.
    return text.replace("(the AS ratio)", "by this signal alone") if summary.signals[1:] else text


def flags_of(summary: Summary) -> list[str]:
    """Short flags for a list of nights: the findings that the night's result doesn't name."""
    kinds = [
        each["kind"] for each in findings_of(summary) if each["kind"] != kind_of_night(summary)
    ]
    kinds += ["oximeter's wearer"] * warns_of_stranger(summary)
    return [f"{FINDING_MARK} {kind.replace('_', ' ')}" for kind in kinds]


def result_of(summary: Summary) -> str:
    return ", ".join(
        [*flags_of(summary), RESULTS[kind_of_night(summary)], *["treated"] * summary.treated]
    )


def in_brief(summary: Summary) -> str:
    if summary.ahi_estimate is not None and summary.ahi_interval:
        return format_estimate(summary.ahi_estimate, summary.ahi_interval)
    if (rate := summary.events_per_hour) is not None:
        return f"{format_rates(rate, summary.possible_events_per_hour)} events an hour"
    return f"apnea in {summary.as_ratio or 0:.0%} of sleep"
