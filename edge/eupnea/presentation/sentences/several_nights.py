"""The result over several nights, in words."""

from eupnea.history.combining import CombinedResult
from eupnea.history.pooling import RECENT_DAYS, RECENT_NIGHTS, FindingCount, PooledResult
from eupnea.judgement.findings import FINDING_RULES, LOW_OXYGEN
from eupnea.presentation.sentences.notices import TREATED_NIGHTS
from eupnea.presentation.sentences.numbers import format_chance, format_estimate, format_whole_ahi
from eupnea.presentation.sentences.results import (
    MIXED_SIGNS,
    RESULTS,
    likely_class_line,
    under_treatment,
)

RULE = (
    f"The result is the mean of the last {RECENT_NIGHTS} nights from each kind of sensor, within "
    f"{RECENT_DAYS} days, and each counts once. Ruling out takes two nights that do so by "
    "themselves, and none with clear signs."
)
# The kinds of night as they read after a number.
_COUNTED_RESULTS = RESULTS | {
    "low_oxygen": "unclear with low oxygen",
    "partial": "seen only in part",
    "inconclusive": "with no result",
}
_UNCLAIMED = "the nights that nobody has claimed"


def headline(combined: CombinedResult) -> str:
    """The result of several nights in one line."""
    pooled = combined.pooled
    line = "No clear result yet"
    if pooled.estimate and pooled.estimate.likely_class == "normal" and pooled.reason_to_see_doctor:
        line = MIXED_SIGNS
    elif pooled.estimate:
        likely_class = pooled.estimate.likely_class
        line = likely_class_line(
            pooled.verdict, likely_class, has_other_cause=pooled.has_other_cause
        )
    return under_treatment(line) if combined.is_treated else line


def paragraph(combined: CombinedResult) -> str:
    """The whole result, but for its findings and the next step."""
    pooled = combined.pooled
    sentences = [f"{headline(combined)} ({counts_text(pooled)})."]
    for text in (estimate_text(pooled), advice_text(combined)):
        if text:
            sentences.append(text)
    return " ".join(sentences)


def counts_text(pooled: PooledResult) -> str:
    """How many nights had each result, such as "2 elevated, 5 borderline"."""
    counts = []
    for kind, name in _COUNTED_RESULTS.items():
        if kind in pooled.nights_by_kind:
            counts.append(f"{pooled.nights_by_kind[kind]} {name}")
    return ", ".join(counts)


def estimate_text(pooled: PooledResult) -> str:
    """The pooled estimate as a sentence; empty if there is none."""
    estimate = pooled.estimate
    if not estimate:
        return ""
    figure = format_estimate(estimate.ahi, (estimate.low, estimate.high)).capitalize()
    if pooled.verdict != estimate.verdict:  # the chance would contradict the withheld verdict
        return f"{figure}, on average."
    chance = format_chance(estimate.chance_moderate)
    return f"{figure}. The chance that a sleep study finds moderate apnea or worse is {chance}."


def worded_findings(combined: CombinedResult) -> list[dict[str, str]]:
    """This person's findings, each with its `kind` and `text`.

    Those of their nights that were left out of the pool stand here too: they are no less urgent.
    Only low oxygen without treatment is left to the comparison, once treated nights are free of it.
    """
    worded = []
    for count in combined.pooled.findings:
        nights = f"these {count.of_nights} nights" if count.of_nights > 1 else "these nights"
        worded.append({"kind": count.kind, "text": _finding_text(count, nights)})
    if combined.other_treatment:
        nights = _nights_of_other_treatment(combined)
        is_mended = combined.is_treated and combined.pooled.verdict == "not_elevated"
        for count in combined.other_treatment.findings:
            if is_mended and count.kind == LOW_OXYGEN.kind:
                continue
            worded.append({"kind": count.kind, "text": _finding_text(count, nights)})
    return worded


def advice_text(combined: CombinedResult) -> str:
    """Any reason to see a doctor, how nights varied, and which were left out; it may be empty."""
    pooled = combined.pooled
    sentences = _reasons_to_see_a_doctor(pooled)
    if pooled.variation:
        best = format_whole_ahi(pooled.variation.best)
        worst = format_whole_ahi(pooled.variation.worst)
        sentences.append(
            f"The nights vary much, from {best} to {worst} events an hour. Tags such as alcohol "
            "may show why."
        )
    if combined.is_treated:
        sentences.append(TREATED_NIGHTS)
    if combined.other_treatment:
        nights = _nights_of_other_treatment(combined)
        sentences.append(f"Left out are {nights}: {counts_text(combined.other_treatment)}.")
    if combined.unclaimed:
        counts = counts_text(combined.unclaimed)
        sentences.append(f"Left out are {_UNCLAIMED}: {counts}.")
        for count in combined.unclaimed.findings:
            sentences.append(_finding_text(count, _UNCLAIMED))
    if combined.earlier_elevated and pooled.verdict != "elevated":
        elevated = combined.earlier_elevated
        sentences.append(f"Left out are earlier nights, {elevated} of them elevated.")
    return " ".join(sentences)


def _reasons_to_see_a_doctor(pooled: PooledResult) -> list[str]:
    sentences = []
    match pooled.reason_to_see_doctor:
        case "elevated_nights":
            nights = "1 night was" if pooled.elevated == 1 else f"{pooled.elevated} nights were"
            sentences.append(f"{nights} elevated, which is a reason to see a doctor.")
        case "suspect_nights":
            sentences.append(
                f"{pooled.suspect} nights had clear signs, which is a reason to see a doctor."
            )
        case "chance":
            sentences.append(
                "Moderate apnea is too likely to leave open: a reason to see a doctor."
            )
    if pooled.other_wearer_nights:
        sentences.append(
            f"In {pooled.other_wearer_nights} of these nights the oxygen was left out as perhaps "
            "someone else's. It was elevated or had a finding: whoever wore the oximeter should "
            "see a doctor."
        )
    return sentences


def _nights_of_other_treatment(combined: CombinedResult) -> str:
    return "the nights without treatment" if combined.is_treated else "the nights with treatment"


def _finding_text(count: FindingCount, nights: str) -> str:
    return f"{FINDING_RULES[count.kind].title} in {count.nights} of {nights}. Show it to a doctor."
