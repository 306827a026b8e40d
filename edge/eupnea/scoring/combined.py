"""One result from several nights, since any one night can mislead."""

from collections.abc import Sequence
from dataclasses import dataclass

from eupnea.messages import Summary, Verdict

NIGHTS = 7
RULE = (
    f"Of the last {NIGHTS} nights from the same sensor (or saved replays), "
    "at least two must have a "
    "verdict, and at least two thirds of those must agree."
)


@dataclass(frozen=True)
class Combined:
    verdict: Verdict
    elevated: int
    not_elevated: int
    inconclusive: int

    def __str__(self) -> str:
        return (
            f"{self.verdict.replace('_', ' ')} ({self.elevated} elevated, "
            f"{self.not_elevated} not elevated, {self.inconclusive} inconclusive)."
        )


def combine(summaries: Sequence[Summary]) -> Combined:
    """`summaries` are one person's, oldest first."""
    verdicts = [summary.verdict for summary in summaries[-NIGHTS:]]
    elevated, calm = verdicts.count("elevated"), verdicts.count("not_elevated")
    verdict: Verdict = "inconclusive"
    if elevated + calm >= 2 and max(elevated, calm) >= 2 * min(elevated, calm):
        verdict = "elevated" if elevated > calm else "not_elevated"
    return Combined(verdict, elevated, calm, verdicts.count("inconclusive"))
