"""The oxygen's opinion of a night."""

from eupnea.judgement.ahi_classes import ELEVATED_AHI, SEVERE_AHI
from eupnea.judgement.opinions.opinion import Opinion, early_ratio, per_hour
from eupnea.messages import Verdict
from eupnea.presentation.sentences.findings import advice_on_low_oxygen
from eupnea.presentation.sentences.notices import OXYGEN_MISSES
from eupnea.scoring.evidence import OxygenEvidence

CLEAR_ODI = 10
# Within runs of real events some falls look like returns too, so they count while they are few.
_USUAL_SHARE_OF_DIPS = 0.75
_FROZEN = "The oximeter gave one and the same reading for hours, so it was not measuring."
_RISES = " Most of the falls were only returns from brief rises."


def opinion_of_oxygen(oxygen: OxygenEvidence) -> Opinion:
    """Judge a night by its oxygen.

    Only dips under the usual level rule in, but every fall counts against ruling out.
    """
    tally, limits, indices = oxygen.tally, oxygen.model.card.thresholds, oxygen.indices or {}
    valid_s, odi3 = indices.get("valid_s", 0), indices.get("odi3", 0)
    falls = per_hour(odi3 * valid_s / 3600, valid_s)
    dips = min(per_hour(oxygen.dips, valid_s) / _USUAL_SHARE_OF_DIPS, falls)
    ratio = round(early_ratio(tally.apnea_s, tally.sleep_s), 4)
    has_many_falls, is_raised = round(falls, 1) >= CLEAR_ODI, ratio >= limits["night_elevated"]
    rises = _RISES * (has_many_falls and falls > 2 * dips)
    counted = f"{odi3:.1f} falls in oxygen an hour.{rises}"
    found = (
        f"{tally.as_ratio or 0:.0%} of the time looked like apnea (the AS ratio), with {counted}"
    )
    by_limits: Verdict = "elevated" if is_raised or dips >= ELEVATED_AHI else "inconclusive"
    if ratio < limits["night_clear"] and not has_many_falls:
        by_limits = "not_elevated"
        found += " Neither is raised." * (not advice_on_low_oxygen(oxygen.indices))
    return Opinion(
        evidence=oxygen,
        rates={"dips": dips, "falls": falls, "ratio": 100 * ratio},
        found=found,
        counted=counted,
        misses=OXYGEN_MISSES,
        distrust=[_FROZEN] * (oxygen.is_frozen and by_limits != "elevated"),
        plain_rate=dips,
        by_limits=by_limits,
        objects_in_company=has_many_falls or is_raised,
        is_overwhelming=ratio >= limits["night_overwhelming"] or dips >= SEVERE_AHI,
        fields={"oxygen": oxygen.indices, "oxygen_model": oxygen.model.id},
    )
