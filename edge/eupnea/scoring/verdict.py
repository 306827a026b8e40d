"""From a night's totals to a verdict, with its reasons in plain words."""

from collections.abc import Mapping
from math import asin, pi, sin, sqrt

from eupnea.messages import Verdict
from eupnea.scoring.tally import Tally
from eupnea.wording import UNSCORED, format_duration

SHORTEST_SCORED_S = 4 * 3600
_SHORTEST_SLEEP_S = 2 * 3600
_RHYTHMS = ("irregular_rhythm", "ectopy", "flat_rhythm")
ELEVATED_PER_HOUR = 15
_SEVERITIES = ((30, "severe"), (ELEVATED_PER_HOUR, "moderate"), (5, "mild"), (0, "normal"))


def severity_of(events_per_hour: float) -> str:
    return next(name for least, name in _SEVERITIES if events_per_hour >= least)


def angle_of(ratio: float) -> float:
    """The scale on which a ratio's error is about the same for low and high ratios."""
    return asin(sqrt(ratio))


def interval_around(ratio: float | None, thresholds: Mapping[str, float]) -> list[float] | None:
    """Where the experts' ratio lay for 80% of the cross-validated nights."""
    if ratio is None or (spread := thresholds.get("ratio_spread")) is None:
        return None
    ends = (max(angle_of(ratio) - spread, 0), min(angle_of(ratio) + spread, pi / 2))
    return [round(sin(end) ** 2, 4) for end in ends]


def _too_little(tally: Tally) -> list[str]:
    """Why too little of the night was scored, with advice; empty if enough was."""
    doubtful_s = sum(tally.unscored_s.get(reason, 0) for reason in _RHYTHMS)
    scored = format_duration(tally.scored_s)
    if tally.scored_s < SHORTEST_SCORED_S:
        reasons = [f"Only {scored} could be scored; a result needs 4 hours."]
    elif doubtful_s > tally.scored_s * 0.5:  # the minutes in between are suspect too
        reasons = ["For over a third of the night the rhythm could not be scored."]
    else:
        return []
    lost = sorted(tally.unscored_s.items(), key=lambda item: -item[1])
    return reasons + [
        f"{format_duration(seconds)} {UNSCORED[reason].cause}. {UNSCORED[reason].advice}"
        for reason, seconds in lost[:2]
        if seconds >= max(120, 0.1 * tally.scored_s)
    ]


def judge_breathing(tally: Tally, rate: float | None, signal: str) -> tuple[Verdict, list[str]]:
    if signal == "acc":
        return "inconclusive", [
            "Breathing from an accelerometer is experimental: it gives no verdict."
        ]
    if (reasons := _too_little(tally)) or rate is None:
        return "inconclusive", reasons
    source = "one belt" if signal == "belt" else "airflow alone"
    reason = (
        f"{rate:.1f} events an hour is in the {severity_of(rate)} range. "
        f"It is an estimate from {source}, not an AHI."
    )
    return "elevated" if rate >= ELEVATED_PER_HOUR else "not_elevated", [reason]


def judge_beats(tally: Tally, thresholds: Mapping[str, float]) -> tuple[Verdict, list[str]]:
    ratio, threshold = tally.as_ratio, thresholds["night"]
    if reasons := _too_little(tally):
        return "inconclusive", reasons
    if ratio is None or tally.sleep_s < _SHORTEST_SLEEP_S:
        slept = format_duration(tally.sleep_s)
        return "inconclusive", [f"Only {slept} looked like sleep; a result needs 2 hours."]
    if abs(ratio - threshold) < thresholds.get("night_margin", 0):
        return "inconclusive", [
            f"The AS ratio, {ratio:.0%}, is too near the threshold of {threshold:.0%} to call. "
            "A few more nights may settle it."
        ]
    elevated = ratio >= threshold
    reason = (
        f"{ratio:.0%} of sleep looked like apnea (the AS ratio), "
        f"{'at or above' if elevated else 'below'} "
        f"the threshold of {threshold:.0%}."
    )
    return "elevated" if elevated else "not_elevated", [reason]
