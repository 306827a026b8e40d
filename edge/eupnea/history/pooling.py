"""One estimate from several nights of one person, since any one night can mislead."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean

from eupnea.judgement.ahi_classes import AHI_PER_AS_RATIO, ELEVATED_AHI, SEVERE_AHI
from eupnea.judgement.estimate import Estimate, of_nights, rough
from eupnea.judgement.result_kinds import BORDERLINE_NIGHTS, has_result, kind_of_night
from eupnea.messages import Summary, Verdict
from eupnea.presentation.sentences.findings import FINDINGS, findings_of, warns_of_stranger
from eupnea.presentation.sentences.numbers import format_estimate
from eupnea.presentation.sentences.results import RESULTS, class_of

NIGHTS = 7
DAYS = 90
RULE = (
    f"The last {NIGHTS} nights from each kind of sensor, within {DAYS} days, are pooled, and each "
    "counts once. Ruling out takes two nights that do so by themselves, and none with clear signs."
)
_LEAST_NIGHTS = 2
# Calm nights would average away what one signal, or one part of a night, showed plainly.
_SUSPECT_ONCE, _SUSPECT_TWICE = SEVERE_AHI, 22
_SHORTEST_PART_S = 1800


@dataclass(frozen=True, kw_only=True)
class Pooled:
    """The result of several nights taken together."""

    verdict: Verdict
    elevated: int
    not_elevated: int
    inconclusive: int
    borderline: int = 0
    """How many of the inconclusive nights were borderline."""
    advice: str | None = None
    treated: bool = False
    ahi_estimate: float | None = None
    ahi_interval: list[float] | None = None
    findings: list[dict[str, str]] = field(default_factory=list)
    results: dict[str, int] = field(default_factory=dict)
    """How many nights had each result, as lists and charts name them."""
    counted: list[str] = field(default_factory=list)
    """The id of the recording that spoke for each night."""

    @property
    def nights(self) -> int:
        return self.elevated + self.not_elevated + self.inconclusive

    @property
    def concern(self) -> int:
        """How worrying the result is, from 0 to 3. A person's most worrying result goes first."""
        if self.verdict != "inconclusive":
            return 3 if self.verdict == "elevated" else 1
        return 2 if self.elevated or self.borderline or self.findings else 0

    @property
    def counts(self) -> str:
        names = RESULTS | {
            "low_oxygen": "unclear with low oxygen",
            "inconclusive": "with no result",
        }
        return ", ".join(f"{self.results[k]} {names[k]}" for k in names if k in self.results)

    @property
    def figure(self) -> str:
        """The estimate as a sentence, if there is one."""
        if self.ahi_estimate is None or not self.ahi_interval:
            return ""
        words = format_estimate(self.ahi_estimate, self.ahi_interval).capitalize()
        name = class_of(self.verdict, self.ahi_estimate, self.ahi_interval)
        return f"{words}, {name}." if name else f"{words}."

    def __str__(self) -> str:
        result = f"{self.verdict.replace('_', ' ')} ({self.counts})."
        return " ".join(filter(None, (result, self.figure, self.advice)))


def estimate_of(summary: Summary) -> Estimate | None:
    """A night's estimate. One stored without it gets a rough one that agrees with its verdict."""
    if summary.ahi_estimate is not None and summary.ahi_interval:
        return Estimate(summary.ahi_interval[0], summary.ahi_estimate, summary.ahi_interval[1])
    if not has_result(summary):
        return None
    return rough(_plain_rate(summary), summary.verdict)


def _plain_rate(summary: Summary) -> float:
    from_ratio = AHI_PER_AS_RATIO * (summary.as_ratio or 0)
    counted = [summary.events_per_hour, (summary.oxygen or {}).get("odi3")]
    rates = [rate for rate in counted if rate is not None]
    return fmean(rates + [from_ratio] * (summary.beats is not None or not rates))


def _worst_case(summary: Summary) -> float:
    """The highest AHI that a recording speaks for, even one that gave no result."""
    if estimate := estimate_of(summary):
        return estimate.high
    return _plain_rate(summary) if summary.scored_s >= _SHORTEST_PART_S else 0


def speaker_of(recordings: Sequence[Summary]) -> Summary:
    """Of several recordings of one night, the one that counts."""
    return max(
        recordings,
        key=lambda each: (
            each.verdict == "elevated",
            each.verdict != "inconclusive" or each.borderline,
            len(each.signals),
            _worst_case(each),
        ),
    )


def pool(nights: Sequence[Sequence[Summary]], among: str = "") -> Pooled:
    """Pool several nights into one result. Each night is given as all of its recordings.

    `among` is what the findings call these nights, where "these" would mislead.
    """
    summaries = list(map(speaker_of, nights))
    verdicts = Counter(each.verdict for each in summaries)
    elevated, calm = verdicts["elevated"], verdicts["not_elevated"]
    borderline = sum(each.borderline for each in summaries)
    found = Counter(kind for night in nights for kind in _findings_of(night))
    among = among or (f"these {len(nights)} nights" if len(nights) > 1 else "these nights")
    findings = [
        {"kind": kind, "text": f"{title} in {found[kind]} of {among}. Show it to a doctor."}
        for kind, title in FINDINGS.items()
        if found[kind]
    ]
    worst = [max(map(_worst_case, night)) for night in nights]
    suspect = sum(each >= _SUSPECT_TWICE for each in worst)
    is_suspect = suspect >= 2 or max(worst) >= _SUSPECT_ONCE
    estimate = None
    if len(estimates := list(filter(None, map(estimate_of, summaries)))) >= _LEAST_NIGHTS:
        estimate = of_nights(estimates)
        if elevated >= max(_LEAST_NIGHTS, 2 * (calm + borderline)):
            estimate = estimate.held_to("elevated")
        elif elevated or is_suspect or calm < _LEAST_NIGHTS:
            estimate = estimate.reaching(ELEVATED_AHI)
    verdict = estimate.verdict if estimate else "inconclusive"
    if verdict == "not_elevated" and found["low_oxygen"]:
        verdict = "inconclusive"
    advice = []
    if verdict == "inconclusive" and elevated:
        were = "night was" if elevated == 1 else "nights were"
        advice.append(f"{elevated} {were} elevated, which is a reason to see a doctor.")
    elif verdict == "inconclusive" and suspect >= 2:
        advice.append(
            f"{suspect} nights may have been moderate or worse: a reason to see a doctor."
        )
    elif verdict == "inconclusive" and borderline >= BORDERLINE_NIGHTS:
        advice.append(f"{borderline} borderline nights are a reason to see a doctor.")
    if theirs := sum(any(map(warns_of_stranger, night)) for night in nights):
        advice.append(
            f"In {theirs} of these nights the oxygen was left out as perhaps someone else's. It "
            "was elevated or had a finding: whoever wore the oximeter should see a doctor."
        )
    return Pooled(
        verdict=verdict,
        elevated=elevated,
        not_elevated=calm,
        inconclusive=verdicts["inconclusive"],
        borderline=borderline,
        advice=" ".join(advice) or None,
        ahi_estimate=estimate.ahi if estimate else None,
        ahi_interval=[estimate.low, estimate.high] if estimate else None,
        findings=findings,
        results=dict(Counter(map(kind_of_night, summaries))),
    )


def _findings_of(recordings: Sequence[Summary]) -> set[str]:
    return {each["kind"] for summary in recordings for each in findings_of(summary)}
