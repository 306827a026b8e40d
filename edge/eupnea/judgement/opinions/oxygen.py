"""The oxygen's opinion of a night.

A *fall* is any desaturation of 3 points, as ODI3 counts them. A *dip* is a fall that went under
the sleeper's usual level, and so was more than the return from a brief rise.
"""

from collections.abc import Mapping

from eupnea.judgement.ahi_classes import ELEVATED_AHI
from eupnea.judgement.caveats import Caveat, LowBaseline, PlainCaveat
from eupnea.judgement.opinions.opinion import Opinion, OxygenMeasurement, padded_rate, padded_ratio
from eupnea.messages import Verdict
from eupnea.scoring.evidence import OxygenEvidence

# From this many falls an hour, a card without a calibration does not rule out.
_MANY_FALLS = 10
# Within runs of real events some falls look like returns too, so they count while they are few.
_USUAL_SHARE_OF_DIPS = 0.75
# At this level and under, the oxygen curve is so steep that ordinary breathing makes falls.
_LOW_BASELINE_PERCENT = 92
# In apnea the network marks about 0.8% of the night for each dip an hour. Under this much, the
# dips don't have the shape of apnea.
_LEAST_PERCENT_PER_DIP = 0.4


def opinion_of_oxygen(oxygen: OxygenEvidence) -> Opinion:
    """Judge a night by its oxygen. The estimate goes by dips, and its range's top by all falls."""
    tally = oxygen.tally
    indices = oxygen.indices or {}
    valid_s = indices.get("valid_s", 0)
    odi3 = indices.get("odi3", 0)

    fall_count = odi3 * valid_s / 3600
    falls_per_hour = padded_rate(fall_count, valid_s)
    dips_per_hour = min(padded_rate(oxygen.dips, valid_s) / _USUAL_SHARE_OF_DIPS, falls_per_hour)
    ratio = round(padded_ratio(tally.apnea_s, tally.sleep_s), 4)
    has_many_falls = round(falls_per_hour, 1) >= _MANY_FALLS
    limits = oxygen.model.card.thresholds
    verdict_by_limits = _verdict_by_limits(ratio, dips_per_hour, has_many_falls, limits)

    distrust_reasons: list[Caveat] = []
    if oxygen.is_frozen and verdict_by_limits != "elevated":
        distrust_reasons.append(PlainCaveat.FROZEN_OXIMETER)

    low_baseline = None
    if oxygen.baseline_percent and round(oxygen.baseline_percent) <= _LOW_BASELINE_PERCENT:
        low_baseline = LowBaseline(oxygen.baseline_percent)
    is_unlike_apnea = 100 * ratio < _LEAST_PERCENT_PER_DIP * dips_per_hour

    return Opinion(
        evidence=oxygen,
        measurement=OxygenMeasurement(
            as_ratio=tally.as_ratio or 0,
            odi3=odi3,
            is_mostly_returns=has_many_falls and falls_per_hour > 2 * dips_per_hour,
        ),
        rates={"dips": dips_per_hour, "falls": falls_per_hour, "ratio": 100 * ratio},
        uncalibrated_rate=dips_per_hour,
        verdict_by_limits=verdict_by_limits,
        distrust_reasons=distrust_reasons,
        misses_some_people=True,
        doubt_on_signs=PlainCaveat.FALLS_UNLIKE_APNEA if is_unlike_apnea else None,
        low_baseline=low_baseline,
        summary_fields={"oxygen": oxygen.indices, "oxygen_model": oxygen.model.id},
    )


def _verdict_by_limits(
    ratio: float, dips_per_hour: float, has_many_falls: bool, limits: Mapping[str, float]
) -> Verdict:
    if ratio < limits["night_clear"] and not has_many_falls:
        return "not_elevated"
    if ratio >= limits["night_elevated"] or dips_per_hour >= ELEVATED_AHI:
        return "elevated"
    return "inconclusive"
