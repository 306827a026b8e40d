"""A finished night's result in words: its headline, its explanation, and short forms for lists.

The tables are keyed by the kinds of night that `judgement.result_kinds.kind_of_night` tells apart.
"""

from collections.abc import Sequence

from eupnea.judgement.ahi_classes import severity_of
from eupnea.judgement.result_kinds import (
    finding_kinds,
    has_signs_beyond_estimate,
    is_partial,
    kind_of_night,
    may_have_other_cause,
    other_wearer_needs_doctor,
)
from eupnea.legacy_summaries import with_one_as_ratio
from eupnea.messages import Summary, Verdict
from eupnea.presentation.sentences.caveats import caveats_from_tags
from eupnea.presentation.sentences.findings import FINDING_MARK
from eupnea.presentation.sentences.numbers import format_estimate, format_rates

HEADLINES_WITHOUT_ESTIMATE = {
    "elevated": "Signs of moderate-to-severe sleep apnea",
    "not_elevated": "No signs of moderate-to-severe sleep apnea",
    "borderline": "Some signs of sleep apnea",
    "low_oxygen": "Low oxygen, without clear signs of sleep apnea",
    "partial": "Too much of the night is missing to rule out sleep apnea",
    "inconclusive": "No result for this night",
}
_OPEN_HEADLINES = {
    "normal": "Few signs of sleep apnea, but it is not ruled out",
    "mild": "Probably sleep apnea: mild, or perhaps worse",
    "moderate": "Probably sleep apnea: moderate, or perhaps mild",
    "severe": "Probably sleep apnea: severe, or perhaps less",
}
MIXED_SIGNS = "Mixed signs: sleep apnea may be moderate or worse"
RESULTS = {
    "elevated": "elevated",
    "not_elevated": "not elevated",
    "borderline": "borderline",
    "low_oxygen": "low oxygen",
    "partial": "part of a night",
    "inconclusive": "no result",
}
MARKS = {
    "elevated": "▲",
    "not_elevated": "●",
    "borderline": "◆",
    "low_oxygen": "▼",
    "partial": "◐",
    "inconclusive": "?",
}


def headline(summary: Summary, *, treated: bool = False) -> str:
    """A night's result in one line. `treated` is for one that a period or a tag calls treated."""
    line = _untreated_headline(summary)
    return under_treatment(line) if treated or summary.treated else line


def under_treatment(line: str) -> str:
    """A headline as it reads for treated sleep."""
    return f"Under treatment, {line.lower()}"


def _untreated_headline(summary: Summary) -> str:
    kind = kind_of_night(summary)
    if summary.ahi_estimate is None:
        return HEADLINES_WITHOUT_ESTIMATE[kind]
    likely_class = severity_of(summary.ahi_estimate)
    if likely_class == "normal" and has_signs_beyond_estimate(summary):
        return MIXED_SIGNS
    if likely_class == "normal" and kind in ("low_oxygen", "partial"):
        return HEADLINES_WITHOUT_ESTIMATE[kind]
    has_other_cause = may_have_other_cause(summary)
    if summary.verdict == "inconclusive" and is_partial(summary) and not has_other_cause:
        return f"Signs of {likely_class} sleep apnea in the sleep that was seen"
    return likely_class_line(summary.verdict, likely_class, has_other_cause=has_other_cause)


def likely_class_line(verdict: Verdict, likely_class: str, *, has_other_cause: bool) -> str:
    """The likely class in plain words, with as much doubt as the verdict leaves."""
    if verdict != "inconclusive":
        if likely_class == "normal":
            return "Probably no sleep apnea, or mild at most"
        return f"Probably {likely_class} sleep apnea"
    if has_other_cause and likely_class != "normal":
        return f"Signs of {likely_class} sleep apnea, which may have another cause"
    return _OPEN_HEADLINES[likely_class]


def main_reason(summary: Summary) -> str:
    """The one reason that goes with the headline."""
    return " ".join(_reasons_of(summary)[:1])


def further_reasons(summary: Summary, tags: Sequence[str] = ()) -> str:
    """All that explains a night besides its main reason, as one text."""
    later_caveats = [caveat["text"] for caveat in caveats_from_tags(tags)]
    return " ".join(later_caveats + _reasons_of(summary)[1:])


def _reasons_of(summary: Summary) -> list[str]:
    """A night's reasons without the findings, which they begin with but are shown apart."""
    reasons = summary.reasons[len(summary.findings) :]
    if len(summary.signals) > 1:
        return [with_one_as_ratio(reason) for reason in reasons]
    return reasons


def flags_of(summary: Summary) -> list[str]:
    """Short flags for a list of nights: what needs a doctor, unless the result names it itself."""
    flags = []
    for kind in finding_kinds(summary):
        if kind != kind_of_night(summary):
            flags.append(f"{FINDING_MARK} {kind.replace('_', ' ')}")
    if other_wearer_needs_doctor(summary):
        flags.append(f"{FINDING_MARK} oximeter's wearer")
    return flags


def result_of(summary: Summary, *, treated: bool = False) -> str:
    """A night's result for a list, such as "! slow pulse, not elevated, treated"."""
    parts = flags_of(summary)
    parts.append(RESULTS[kind_of_night(summary)])
    if treated or summary.treated:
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
