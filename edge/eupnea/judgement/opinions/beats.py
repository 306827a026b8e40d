"""The heartbeats' opinion of a night."""

from collections.abc import Mapping
from math import asin, pi, sin, sqrt

import numpy as np

from eupnea.judgement.ahi_classes import AHI_PER_AS_RATIO
from eupnea.judgement.caveats import Caveat, PlainCaveat
from eupnea.judgement.opinions.opinion import (
    BeatMeasurement,
    Opinion,
    largest_losses,
    padded_rate,
    padded_ratio,
)
from eupnea.messages import Verdict
from eupnea.scoring.evidence import BeatEvidence

# A card gives each end of the AS ratio's interval at a few ratios, the knots, and a straight line
# joins them. These map each knot's name in the card to its ratio. The high end needs more knots,
# as it leaps where patients whom the model mostly misses begin.
_LOW_KNOTS = {f"ratio_low_at_{percent}": percent / 100 for percent in (0, 100)}
_HIGH_KNOTS = {f"ratio_high_at_{percent}": percent / 100 for percent in (0, 4, 10, 50, 100)}
INTERVAL_KNOTS = [_LOW_KNOTS, _HIGH_KNOTS]

_UNREADABLE_RHYTHMS = ("irregular_rhythm", "ectopy", "flat_rhythm")
_USUAL_NIGHT_S = 8 * 3600


def opinion_of_beats(beats: BeatEvidence) -> Opinion:
    """Judge a night by its apnea minutes, and by the surges of heart rate within them."""
    tally = beats.tally
    card = beats.model.card
    ratio = round(padded_ratio(tally.apnea_s, tally.sleep_s), 4)
    # The heart tells sleep too roughly to divide by, but hours past a night's length are waking.
    night_s = max(tally.sleep_s, min(tally.scored_s, _USUAL_NIGHT_S))
    return Opinion(
        evidence=beats,
        measurement=BeatMeasurement(as_ratio=tally.as_ratio or 0),
        rates={"surges": padded_rate(beats.surges, night_s), "ratio": 100 * ratio},
        uncalibrated_rate=AHI_PER_AS_RATIO * ratio,
        verdict_by_limits=verdict_on_ratio(ratio, card.thresholds),
        distrust_reasons=_distrust_reasons(beats),
        has_other_causes=True,
        summary_fields={
            "as_ratio_interval": interval_around(tally.as_ratio, card.thresholds),
            "sleep_onset_s": tally.sleep_onset_s if "sleep" in card.outputs else None,
            "beats": beats.beats,
            "median_rr_ms": beats.median_rr_ms,
        },
    )


def _distrust_reasons(beats: BeatEvidence) -> list[Caveat]:
    """Why these heartbeats can give no verdict, however long the night was."""
    tally = beats.tally
    card = beats.model.card
    reasons: list[Caveat] = []
    if beats.pacemaker:
        reasons.append(PlainCaveat.PACEMAKER)

    # Training sets these limits only where it has nights with a known AHI.
    has_night_limits = "night_clear" in card.thresholds or "night_margin" in card.thresholds
    if not card.calibration and not has_night_limits:
        reasons.append(PlainCaveat.UNCALIBRATED_MODEL)

    # The minutes between those of an unreadable rhythm are suspect too. Half as long as the scored
    # time is a third of the two together.
    unreadable_s = sum(tally.unscored_s.get(reason, 0) for reason in _UNREADABLE_RHYTHMS)
    if unreadable_s > tally.scored_s / 2:
        reasons.append(PlainCaveat.UNREADABLE_RHYTHM)
        reasons.extend(largest_losses(tally))
    return reasons


def interval_around(ratio: float | None, thresholds: Mapping[str, float]) -> list[float] | None:
    """The likely range of an AS ratio, from the card; None if the card gives none.

    It is where the experts' ratio lay for 80% of the cross-validated nights with such a ratio.
    """
    if ratio is None:
        return None
    if all(name in thresholds for name in _LOW_KNOTS | _HIGH_KNOTS):
        low = _interpolate(ratio, _LOW_KNOTS, thresholds)
        high = _interpolate(ratio, _HIGH_KNOTS, thresholds)
    elif "ratio_spread" in thresholds:
        # The first cards give one width for all ratios, as an angle of the arcsine transform.
        angle = asin(sqrt(ratio))
        spread = thresholds["ratio_spread"]
        low = sin(max(angle - spread, 0)) ** 2
        high = sin(min(angle + spread, pi / 2)) ** 2
    else:
        return None
    return [round(min(low, ratio), 4), round(max(high, ratio), 4)]


def _interpolate(
    ratio: float, knots: Mapping[str, float], thresholds: Mapping[str, float]
) -> float:
    """One end of the interval at this ratio, on the line through the card's values at the knots."""
    values_at_knots = [thresholds[name] for name in knots]
    return float(np.interp(ratio, list(knots.values()), values_at_knots))


def verdict_on_ratio(ratio: float, thresholds: Mapping[str, float]) -> Verdict:
    """The verdict on an AS ratio by the card's limits.

    It is inconclusive while the ratio's interval spans the threshold, or the ratio lies between
    the card's limits for ruling out and ruling in.
    """
    threshold = thresholds["night"]
    margin = thresholds.get("night_margin", 0)
    elevated_from = thresholds.get("night_elevated", threshold + margin)
    clear_below = thresholds.get("night_clear", threshold - margin)
    low, high = interval_around(ratio, thresholds) or (ratio, ratio)
    if low >= threshold and ratio >= elevated_from:
        return "elevated"
    if high < threshold and ratio < clear_below:
        return "not_elevated"
    return "inconclusive"
