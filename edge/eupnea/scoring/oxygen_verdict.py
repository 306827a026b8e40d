"""The verdict from oxygen, alone and together with another signal."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from eupnea.messages import Summary
from eupnea.scoring import verdict
from eupnea.scoring.scorer import Standing
from eupnea.scoring.tally import Tally
from eupnea.scoring.verdict import Judgement
from eupnea.wording import OXYGEN_MISSES, advice_on_low_oxygen

Indices = Mapping[str, float] | None
CLEAR_ODI = 10
ELEVATED_ODI = 15
_FROZEN = "The oximeter gave one and the same reading for hours, so it was not measuring."
_NO_OVERRULING = "One calm signal doesn't overrule the other: each misses people."


def is_calm(tally: Tally, indices: Indices, thresholds: Mapping[str, float]) -> bool:
    """Whether nothing so far speaks against ruling out. Under 2 hours count as 2."""
    if not indices:
        return True
    share = min(indices["valid_s"] / verdict.SHORTEST_TO_RULE_IN_S, 1)
    ratio = verdict.early_ratio(tally.apnea_s, tally.sleep_s)
    return ratio < thresholds["night_clear"] and indices["odi3"] * share < CLEAR_ODI


def judge_oxygen(
    tally: Tally, indices: Indices, thresholds: Mapping[str, float], *, frozen: bool
) -> Judgement:
    """Low oxygen is no sign of apnea, but nobody who has it is sent away reassured."""
    judgement = _judge_apnea(tally, indices, thresholds, frozen=frozen)
    if not (advice := advice_on_low_oxygen(indices)):
        return judgement
    if judgement.verdict == "not_elevated":
        return Judgement("inconclusive", [advice, judgement.reasons[0]])
    return judgement._replace(reasons=[*judgement.reasons, advice])


def _judge_apnea(
    tally: Tally, indices: Indices, thresholds: Mapping[str, float], *, frozen: bool
) -> Judgement:
    ratio, odi = tally.as_ratio or 0, indices["odi3"] if indices else 0
    found = (
        f"{ratio:.0%} of the time looked like apnea (the AS ratio), "
        f"with {odi:.1f} falls in oxygen an hour"
    )
    above = f"{found}. That is clearly raised."
    if tally.scored_s < verdict.SHORTEST_SCORED_S:
        is_overwhelming = ratio >= thresholds["night_overwhelming"] or odi >= 2 * ELEVATED_ODI
        if tally.scored_s >= verdict.SHORTEST_TO_RULE_IN_S and is_overwhelming:
            return Judgement("elevated", [above, verdict.RULED_IN_EARLY])
        return Judgement("inconclusive", verdict.too_short(tally))
    if ratio >= thresholds["night_elevated"] or odi >= ELEVATED_ODI:
        return Judgement("elevated", [above])
    if frozen:
        return Judgement("inconclusive", [_FROZEN])
    if is_calm(tally, indices, thresholds):
        return Judgement("not_elevated", [f"{found}. Neither is raised.", OXYGEN_MISSES])
    near = f"{found}. That is borderline: too little to show sleep apnea, too much to rule it out."
    return Judgement("inconclusive", [near, OXYGEN_MISSES], borderline=True)


class Witness(NamedTuple):
    """What one signal made of the night by itself."""

    title: str
    summary: Summary
    standing: Standing


def judge_together(main: Witness, oxygen: Witness, fused: Tally, *, is_raised: bool) -> Judgement:
    """Either signal can rule in. Ruling out takes a full night, and no doubt from either.

    `is_raised` is whether the fused AS ratio would be elevated by the cards of both.
    """
    both, advice = (main, oxygen), advice_on_low_oxygen(oxygen.summary.oxygen)
    verdicts = [each.summary.verdict for each in both]
    reasons = _reasons_of(sorted(both, key=lambda each: each.summary.verdict != "elevated"))
    if "elevated" in verdicts:
        severity = main.summary.severity if verdicts[0] == "elevated" else None
        reasons += [_NO_OVERRULING] * ("not_elevated" in verdicts)
        return Judgement("elevated", reasons, severity=severity)
    is_full = (
        all(each.standing.counts for each in both)
        and fused.scored_s >= verdict.SHORTEST_SCORED_S
        and fused.sleep_s >= verdict.SHORTEST_SLEEP_S
    )
    together = f"Taken together, {fused.as_ratio or 0:.0%} of sleep looked like apnea."
    if is_full and is_raised:
        return Judgement("elevated", [f"{together} That is clearly raised.", *reasons])
    is_calm = all(each.standing.calm for each in both)
    if is_calm and not advice and "not_elevated" in verdicts:
        return Judgement("not_elevated", reasons, severity=main.summary.severity)
    if is_calm and not advice and is_full:
        return Judgement("not_elevated", [f"{together} Neither signal showed more.", *reasons])
    if "not_elevated" in verdicts and not is_calm:
        reasons.append(_NO_OVERRULING)
    was_good = is_full or "not_elevated" in verdicts
    borderline = any(each.summary.borderline for each in both) or (was_good and not is_calm)
    return Judgement("inconclusive", reasons, borderline=borderline)


def _reasons_of(witnesses: Sequence[Witness]) -> list[str]:
    """Each signal's, under its name, less the warnings about using one alone."""
    reasons = []
    for each in witnesses:
        first, *rest = [reason for reason in each.summary.reasons if reason not in verdict.IF_ALONE]
        reasons += [f"{each.title.capitalize()}: {first}", *rest]
    return reasons
