"""One result from several nights, since any one night can mislead."""

from collections.abc import Sequence
from dataclasses import dataclass

from eupnea.messages import Summary, Verdict
from eupnea.wording import BORDERLINE_RUN, kind_of_night

NIGHTS = 7
RULE = (
    f"Of the last {NIGHTS} nights from the same sensor (or saved replays), at least two must have "
    "a verdict, and at least two thirds of those must agree. "
    "Borderline nights count against ruling out."
)


@dataclass(frozen=True)
class Combined:
    verdict: Verdict
    elevated: int
    not_elevated: int
    inconclusive: int
    borderline: int = 0
    """Among the inconclusive."""
    advice: str | None = None
    treated: bool = False

    @property
    def nights(self) -> int:
        return self.elevated + self.not_elevated + self.inconclusive

    @property
    def concern(self) -> int:
        """Of two results about one person, the one with more of it goes first."""
        if self.verdict != "inconclusive":
            return 3 if self.verdict == "elevated" else 1
        return 2 if self.elevated or self.borderline or self.advice else 0

    @property
    def counts(self) -> str:
        among = f", {self.borderline} of them borderline" if self.borderline else ""
        return (
            f"{self.elevated} elevated, {self.not_elevated} not elevated, "
            f"{self.inconclusive} inconclusive{among}"
        )

    def __str__(self) -> str:
        advice = f" {self.advice}" if self.advice else ""
        return f"{self.verdict.replace('_', ' ')} ({self.counts}).{advice}"


def combine(summaries: Sequence[Summary], nights: int = NIGHTS) -> Combined:
    """`summaries` are one person's, oldest first."""
    summaries = summaries[-nights:]
    recent = ["borderline" if each.borderline else each.verdict for each in summaries]
    elevated, calm, borderline = map(recent.count, ("elevated", "not_elevated", "borderline"))
    # Only a night that rules out breaks a run: one of bad signal says nothing either way.
    run = longest_run = 0
    for kind in recent:
        run = 0 if kind == "not_elevated" else run + (kind == "borderline")
        longest_run = max(longest_run, run)
    advice = None
    if longest_run >= BORDERLINE_RUN:
        advice = f"{longest_run} borderline nights in a row are a reason to see a doctor."
    if low := [kind_of_night(each) for each in summaries].count("low_oxygen"):
        advice = f"Oxygen was low in {low} of these nights, which is a reason to see a doctor."
    verdict: Verdict = "inconclusive"
    if elevated >= max(2, 2 * calm):
        verdict = "elevated"
    elif calm >= max(2, 2 * (elevated + borderline)) and not advice:
        verdict = "not_elevated"
    return Combined(verdict, elevated, calm, len(recent) - elevated - calm, borderline, advice)
