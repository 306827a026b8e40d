"""From a night's totals to a verdict, with its reasons in plain words.

`not_elevated` can keep someone from a doctor, so it needs more evidence than `elevated`.
"""

from collections.abc import Mapping
from math import asin, pi, sin, sqrt
from typing import NamedTuple

import numpy as np

from eupnea.messages import Verdict
from eupnea.scoring.scorer import Standing
from eupnea.scoring.tally import Tally
from eupnea.wording import BELT_MISSES, OXYGEN_MISSES, UNSCORED, format_duration, format_rates

SHORTEST_SCORED_S = 4 * 3600
SHORTEST_TO_RULE_IN_S = 2 * 3600
SHORTEST_SLEEP_S = 2 * 3600
_RHYTHMS = ("irregular_rhythm", "ectopy", "flat_rhythm")
ELEVATED_PER_HOUR = 15
CLEAR_PER_HOUR = 10
SEVERE_PER_HOUR = 30
_SEVERITIES = (
    (SEVERE_PER_HOUR, "severe"),
    (ELEVATED_PER_HOUR, "moderate"),
    (5, "mild"),
    (0, "normal"),
)
# For each end of the interval, the ratios at which a card gives it. The upper end needs more, as it
# leaps where patients whom the model mostly misses begin.
INTERVAL_KNOTS = [
    {f"ratio_{end}_at_{percent}": percent / 100 for percent in knots}
    for end, knots in (("low", (0, 100)), ("high", (0, 4, 10, 50, 100)))
]
_OVERWHELMING_RATIO = 0.6  # for a card that names none
RULED_IN_EARLY = "Only a few hours could be judged, but signs this strong need no full night."
IF_ALONE = (BELT_MISSES, OXYGEN_MISSES)


class Judgement(NamedTuple):
    verdict: Verdict
    reasons: list[str]
    borderline: bool = False
    """Inconclusive though the recording was good."""
    severity: str | None = None


PACED = Judgement(
    "inconclusive",
    [
        "The settings say that you have a pacemaker. It can hide apnea from the heartbeat, so "
        "heartbeats give no result, whatever the figures show. A belt or an oximeter can screen."
    ],
)


def severity_of(events_per_hour: float) -> str:
    return next(name for least, name in _SEVERITIES if events_per_hour >= least)


def interval_around(ratio: float | None, thresholds: Mapping[str, float]) -> list[float] | None:
    """Where the experts' ratio lay for 80% of the cross-validated nights with such a ratio."""
    if ratio is None:
        return None
    if all(name in thresholds for knots in INTERVAL_KNOTS for name in knots):
        low, high = (
            float(np.interp(ratio, list(knots.values()), [thresholds[name] for name in knots]))
            for knots in INTERVAL_KNOTS
        )
    elif (spread := thresholds.get("ratio_spread")) is not None:  # one width, as an angle
        angle = asin(sqrt(ratio))
        low, high = sin(max(angle - spread, 0)) ** 2, sin(min(angle + spread, pi / 2)) ** 2
    else:
        return None
    return [round(min(low, ratio), 4), round(max(high, ratio), 4)]


def verdict_on(ratio: float, thresholds: Mapping[str, float]) -> Verdict:
    """For a full night. Neither answer is given while the interval spans the threshold."""
    line, margin = thresholds["night"], thresholds.get("night_margin", 0)
    low, high = interval_around(ratio, thresholds) or (ratio, ratio)
    if low >= line and ratio >= thresholds.get("night_elevated", line + margin):
        return "elevated"
    if high < line and ratio < thresholds.get("night_clear", line - margin):
        return "not_elevated"
    return "inconclusive"


def judge_beats(tally: Tally, thresholds: Mapping[str, float]) -> Judgement:
    ratio = tally.as_ratio or 0
    verdict = verdict_on(ratio, thresholds)
    found, line = f"{ratio:.0%} of sleep looked like apnea (the AS ratio)", thresholds["night"]
    above = f"{found}, clearly above the threshold of {line:.0%}."
    suspect = _is_suspect(tally)
    if tally.scored_s < SHORTEST_SCORED_S:
        lack = too_short(tally)
    elif suspect:
        lack = ["For over a third of the night the rhythm could not be scored.", *_losses(tally)]
    elif tally.sleep_s < SHORTEST_SLEEP_S:
        lack = [f"Only {format_duration(tally.sleep_s)} looked like sleep; a result needs 2 hours."]
    elif verdict == "elevated":
        return Judgement(verdict, [above])
    elif verdict == "not_elevated":
        return Judgement(verdict, [f"{found}, clearly below the threshold of {line:.0%}."])
    else:
        near = (
            f"{found}. That is borderline: too near the threshold of {line:.0%} to call. "
            "People with and without sleep apnea have such nights."
        )
        return Judgement(verdict, [near], borderline=True)
    if (
        verdict == "elevated"
        and not suspect
        and tally.scored_s >= SHORTEST_TO_RULE_IN_S
        and early_ratio(tally.apnea_s, tally.sleep_s)
        >= thresholds.get("night_overwhelming", _OVERWHELMING_RATIO)
    ):
        return Judgement(verdict, [above, RULED_IN_EARLY])
    return Judgement("inconclusive", lack)


def _is_suspect(tally: Tally) -> bool:
    """The minutes between those of an unreadable rhythm are suspect too."""
    return sum(tally.unscored_s.get(reason, 0) for reason in _RHYTHMS) > tally.scored_s * 0.5


def standing_of_beats(tally: Tally, thresholds: Mapping[str, float]) -> Standing:
    leaning = verdict_on(early_ratio(tally.apnea_s, tally.sleep_s), thresholds)
    if _is_suspect(tally):
        return Standing(calm=leaning != "elevated", counts=False)
    return Standing(calm=leaning == "not_elevated", counts=True)


def early_ratio(apnea_s: float, sleep_s: float) -> float:
    """The AS ratio, with any sleep that is missing from 2 hours taken as free of apnea."""
    return apnea_s / max(sleep_s, SHORTEST_SLEEP_S)


def judge_breathing(
    tally: Tally, rate: float, possible_rate: float, thresholds: Mapping[str, float], source: str
) -> Judgement:
    """The sure events rule in; only the possible ones can rule out."""
    rates = f"{format_rates(rate, possible_rate)} events an hour"
    estimate = f"It is an estimate from {source}, not an AHI."
    short = tally.scored_s < SHORTEST_SCORED_S
    least = thresholds.get("overwhelming_per_hour", SEVERE_PER_HOUR) if short else 0
    if tally.scored_s >= SHORTEST_TO_RULE_IN_S and rate >= max(least, ELEVATED_PER_HOUR):
        severity = severity_of(rate)
        above = f"{rates} is in the {severity} range, by the sure ones alone. {estimate}"
        return Judgement("elevated", [above, *[RULED_IN_EARLY] * short], severity=severity)
    if short:
        return Judgement("inconclusive", too_short(tally))
    if possible_rate < CLEAR_PER_HOUR:
        clear = f"{rates}: under {CLEAR_PER_HOUR} even with every possible event. {estimate}"
        return Judgement("not_elevated", [clear, BELT_MISSES], severity=severity_of(possible_rate))
    near = (
        f"{rates} is borderline: too few are sure to show sleep apnea, "
        f"and too many are possible to rule it out. {estimate}"
    )
    return Judgement("inconclusive", [near, BELT_MISSES], borderline=True)


def too_short(tally: Tally) -> list[str]:
    scored = format_duration(tally.scored_s)
    return [f"Only {scored} could be scored; a result needs 4 hours.", *_losses(tally)]


def _losses(tally: Tally) -> list[str]:
    """What cost the most time, with advice."""
    lost = sorted(tally.unscored_s.items(), key=lambda item: -item[1])
    return [
        f"{format_duration(seconds)} {UNSCORED[reason].cause}. {UNSCORED[reason].advice}"
        for reason, seconds in lost[:2]
        if seconds >= max(120, 0.1 * tally.scored_s)
    ]
