"""From a night's totals to a verdict, with its reasons in plain words."""

from eupnea.messages import Verdict
from eupnea.scoring.tally import Tally
from eupnea.wording import format_duration

SHORTEST_SCORED_S = 4 * 3600


def judge_beats(tally: Tally, threshold: float) -> tuple[Verdict, list[str]]:
    ratio = tally.as_ratio
    if ratio is None or tally.scored_s < SHORTEST_SCORED_S:
        scored = format_duration(tally.scored_s)
        return "inconclusive", [f"Only {scored} could be scored; a result needs 4 hours."]
    elevated = ratio >= threshold
    reason = (
        f"The AS ratio, {ratio:.0%}, is {'at or above' if elevated else 'below'} "
        f"the threshold of {threshold:.0%}."
    )
    return "elevated" if elevated else "not_elevated", [reason]
