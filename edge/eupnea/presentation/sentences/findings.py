"""A night's findings in words."""

from collections.abc import Mapping

from eupnea.messages import Summary
from eupnea.presentation.sentences.numbers import (
    format_duration,
)

THEIR_NIGHT = "But whoever wore the oximeter had"
_LOW_SHARE, _LOW_S, _LOW_MEAN, _AT_MOST_88_S = 0.1, 600, 92, 300
FINDINGS = {
    "low_oxygen": "Low oxygen",
    "irregular_rhythm": "An irregular heart rhythm",
    "slow_pulse": "A slow pulse",
    "fast_pulse": "A fast pulse",
}
FINDING_MARK = "!"


def advice_on_low_oxygen(oxygen: Mapping[str, float] | None) -> str | None:
    if not oxygen:
        return None
    valid_s, below_s, mean = oxygen["valid_s"], oxygen["below_90_s"], oxygen["mean_percent"]
    if (lowest_s := oxygen.get("at_most_88_s", 0)) >= _AT_MOST_88_S:
        found = f"88% or less for {format_duration(lowest_s)}"
    elif below_s >= max(_LOW_SHARE * valid_s, _LOW_S) or (mean < _LOW_MEAN and valid_s >= _LOW_S):
        found = f"under 90% for {format_duration(below_s)}"
    else:
        return None
    return (
        f"Oxygen was low: {found}, and {mean:.0f}% on average. Besides apnea, lungs, heart, "
        "altitude or a poor fit can cause that. Show it to a doctor. If you are short of breath "
        "now, get medical help at once."
    )


def findings_of(summary: Summary) -> list[dict[str, str]]:
    """A night's findings. If none were stored, low oxygen is looked for in its figures."""
    if summary.findings or not (advice := advice_on_low_oxygen(summary.oxygen)):
        return summary.findings
    return [{"kind": "low_oxygen", "text": advice}]


def warns_of_stranger(summary: Summary) -> bool:
    """Whether oxygen that was left out as someone else's showed signs of apnea, or a finding."""
    return any(reason.startswith(THEIR_NIGHT) for reason in summary.reasons)
