"""The oxygen's opinion of a night.

A *fall* is any desaturation of 3 points, as ODI3 counts them. A *dip* is a fall that went under
the sleeper's usual level, and so was more than the return from a brief rise.
"""

from eupnea.judgement.ahi_classes import ELEVATED_AHI, SEVERE_AHI
from eupnea.judgement.caveats import Caveat, PlainCaveat
from eupnea.judgement.findings import low_oxygen_in
from eupnea.judgement.opinions.opinion import Opinion, OxygenMeasurement, padded_rate, padded_ratio
from eupnea.messages import Verdict
from eupnea.scoring.evidence import OxygenEvidence

# Ruling out takes fewer falls an hour than this.
_CLEAR_BELOW_ODI = 10
# Within runs of real events some falls look like returns too, so they count while they are few.
_USUAL_SHARE_OF_DIPS = 0.75


def opinion_of_oxygen(oxygen: OxygenEvidence) -> Opinion:
    """Judge a night by its oxygen. Only dips rule in, but every fall counts against ruling out."""
    tally = oxygen.tally
    limits = oxygen.model.card.thresholds
    indices = oxygen.indices or {}
    valid_s = indices.get("valid_s", 0)
    odi3 = indices.get("odi3", 0)

    fall_count = odi3 * valid_s / 3600
    falls_per_hour = padded_rate(fall_count, valid_s)
    dips_per_hour = min(padded_rate(oxygen.dips, valid_s) / _USUAL_SHARE_OF_DIPS, falls_per_hour)
    ratio = round(padded_ratio(tally.apnea_s, tally.sleep_s), 4)
    has_many_falls = round(falls_per_hour, 1) >= _CLEAR_BELOW_ODI
    has_raised_ratio = ratio >= limits["night_elevated"]

    verdict_by_limits: Verdict
    if ratio < limits["night_clear"] and not has_many_falls:
        verdict_by_limits = "not_elevated"
    elif has_raised_ratio or dips_per_hour >= ELEVATED_AHI:
        verdict_by_limits = "elevated"
    else:
        verdict_by_limits = "inconclusive"

    distrust_reasons: list[Caveat] = []
    if oxygen.is_frozen and verdict_by_limits != "elevated":
        distrust_reasons.append(PlainCaveat.FROZEN_OXIMETER)

    return Opinion(
        evidence=oxygen,
        measurement=OxygenMeasurement(
            as_ratio=tally.as_ratio or 0,
            odi3=odi3,
            is_mostly_returns=has_many_falls and falls_per_hour > 2 * dips_per_hour,
            is_calm=verdict_by_limits == "not_elevated" and not low_oxygen_in(oxygen.indices),
        ),
        rates={"dips": dips_per_hour, "falls": falls_per_hour, "ratio": 100 * ratio},
        uncalibrated_rate=dips_per_hour,
        verdict_by_limits=verdict_by_limits,
        distrust_reasons=distrust_reasons,
        blocks_ruling_out_when_fused=has_many_falls or has_raised_ratio,
        is_overwhelming=ratio >= limits["night_overwhelming"] or dips_per_hour >= SEVERE_AHI,
        needs_warning_when_alone=True,
        summary_fields={"oxygen": oxygen.indices, "oxygen_model": oxygen.model.id},
    )
