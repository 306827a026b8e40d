"""The heartbeats' opinion of a night."""

from collections.abc import Mapping
from math import asin, pi, sin, sqrt

import numpy as np

from eupnea.judgement.ahi_classes import AHI_PER_AS_RATIO
from eupnea.judgement.opinions.opinion import UNCALIBRATED, Opinion, early_ratio, losses, per_hour
from eupnea.messages import Verdict
from eupnea.scoring.evidence import BeatEvidence

_RHYTHMS = ("irregular_rhythm", "ectopy", "flat_rhythm")
# For each end of the interval, the ratios at which a card gives it. The upper end needs more, as it
# leaps where patients whom the model mostly misses begin.
INTERVAL_KNOTS = [
    {f"ratio_{end}_at_{percent}": percent / 100 for percent in knots}
    for end, knots in (("low", (0, 100)), ("high", (0, 4, 10, 50, 100)))
]
_OVERWHELMING_RATIO = 0.6  # for a card that names none
_USUAL_NIGHT_S = 8 * 3600
_PACED = (
    "The settings say that you have a pacemaker. It can hide apnea from the heartbeat, so "
    "heartbeats give no result, whatever the figures show. A belt or an oximeter can screen."
)


def opinion_of_beats(beats: BeatEvidence) -> Opinion:
    tally, card = beats.tally, beats.model.card
    ratio = round(early_ratio(tally.apnea_s, tally.sleep_s), 4)
    by_limits, distrust = verdict_on(ratio, card.thresholds), [_PACED] * beats.pacemaker
    # Training sets these only where it has nights with a known AHI.
    if not (card.calibration or card.thresholds.keys() & {"night_clear", "night_margin"}):
        distrust.append(UNCALIBRATED)
    # The minutes between those of an unreadable rhythm are suspect too.
    if sum(tally.unscored_s.get(reason, 0) for reason in _RHYTHMS) > tally.scored_s * 0.5:
        distrust += ["For over a third of the night the rhythm could not be scored."]
        distrust += losses(tally)
    # The heart tells sleep too roughly to divide by, but hours past a night's length are waking.
    night_s = max(tally.sleep_s, min(tally.scored_s, _USUAL_NIGHT_S))
    return Opinion(
        evidence=beats,
        rates={"surges": per_hour(beats.surges, night_s), "ratio": 100 * ratio},
        found=f"{tally.as_ratio or 0:.0%} of sleep looked like apnea (the AS ratio).",
        distrust=distrust,
        plain_rate=AHI_PER_AS_RATIO * ratio,
        by_limits=by_limits,
        objects_in_company=by_limits == "elevated",
        is_overwhelming=ratio >= card.thresholds.get("night_overwhelming", _OVERWHELMING_RATIO),
        can_be_softened=True,
        fields={
            "as_ratio_interval": interval_around(tally.as_ratio, card.thresholds),
            "sleep_onset_s": tally.sleep_onset_s if "sleep" in card.outputs else None,
            "beats": beats.beats,
            "median_rr_ms": beats.median_rr_ms,
        },
    )


def interval_around(ratio: float | None, thresholds: Mapping[str, float]) -> list[float] | None:
    """The likely range of an AS ratio, from the card; None if the card gives none.

    It is where the experts' ratio lay for 80% of the cross-validated nights with such a ratio.
    """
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
    """The verdict on an AS ratio by the card's limits.

    It is inconclusive while the ratio's interval spans the threshold.
    """
    line, margin = thresholds["night"], thresholds.get("night_margin", 0)
    low, high = interval_around(ratio, thresholds) or (ratio, ratio)
    if low >= line and ratio >= thresholds.get("night_elevated", line + margin):
        return "elevated"
    if high < line and ratio < thresholds.get("night_clear", line - margin):
        return "not_elevated"
    return "inconclusive"
