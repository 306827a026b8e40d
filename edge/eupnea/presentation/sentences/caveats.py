"""The sentence for each caveat."""

from typing import assert_never

from eupnea.judgement.caveats import (
    Caveat,
    OtherWearer,
    OtherWearerNeedsDoctor,
    PlainCaveat,
    SingleSignal,
    TooLittleScored,
    TooLittleSleep,
    UnscoredTime,
)
from eupnea.presentation.sentences import notices
from eupnea.presentation.sentences.numbers import format_duration
from eupnea.presentation.sentences.unscored import UNSCORED
from eupnea.signals import BREATHING, OXYGEN

_WHAT_A_FAMILY_MISSES = {
    BREATHING.model: notices.BREATHING_MISSES,
    OXYGEN.model: notices.OXYGEN_MISSES,
}


def caveat_text(caveat: Caveat, *, treated: bool) -> str:
    """A caveat in words. Under CPAP, advice is about the mask and not about a strap or belt."""
    match caveat:
        case PlainCaveat():
            return _plain_caveat_text(caveat)
        case TooLittleScored(scored_s):
            return f"Only {format_duration(scored_s)} could be scored; a result needs 4 hours."
        case TooLittleSleep(sleep_s):
            return f"Only {format_duration(sleep_s)} looked like sleep; a result needs 2 hours."
        case UnscoredTime():
            return _unscored_time_text(caveat, treated=treated)
        case SingleSignal(family):
            return _WHAT_A_FAMILY_MISSES[family.model]
        case OtherWearer(mismatch):
            return mismatch.describe()
        case OtherWearerNeedsDoctor():
            return _other_wearer_warning(caveat)
        case _:
            assert_never(caveat)


def _plain_caveat_text(caveat: PlainCaveat) -> str:
    match caveat:
        case PlainCaveat.TREATED:
            return f"This night was recorded under CPAP. {notices.TREATED_NIGHT}"
        case PlainCaveat.PACEMAKER:
            return (
                "The settings say that you have a pacemaker. It can hide apnea from the "
                "heartbeat, so heartbeats give no result, whatever the figures show. A belt or "
                "an oximeter can screen."
            )
        case PlainCaveat.UNREADABLE_RHYTHM:
            return "For over a third of the night the rhythm could not be scored."
        case PlainCaveat.FROZEN_OXIMETER:
            return "The oximeter gave one and the same reading for hours, so it was not measuring."
        case PlainCaveat.NO_OXYGEN_READING:
            return "The oximeter gave no valid reading."
        case PlainCaveat.EXPERIMENTAL_SIGNAL:
            return "Breathing from an accelerometer is experimental: it gives no verdict."
        case PlainCaveat.UNCALIBRATED_MODEL:
            return (
                "This model's card has no calibration, so nobody knows what its figures mean for "
                "a night: it gives no verdict."
            )
        case PlainCaveat.SHORT_NIGHT:
            return "Only a few hours could be judged, but signs this strong need no full night."
        case PlainCaveat.SIGNALS_DISAGREE:
            return "One calm signal doesn't overrule the other: each misses people."
        case PlainCaveat.ONLY_BEATS_RAISED:
            return (
                "The heartbeats alone would be elevated, but oxygen stayed calm. Restless sleep "
                "can do that, and so can apnea that hardly lowers oxygen."
            )
        case _:
            assert_never(caveat)


def _unscored_time_text(loss: UnscoredTime, *, treated: bool) -> str:
    words = UNSCORED[loss.reason]
    advice = words.advice
    if treated and words.advice_under_cpap:
        advice = words.advice_under_cpap
    return f"{format_duration(loss.duration_s)} {words.cause}. {advice}"


def _other_wearer_warning(caveat: OtherWearerNeedsDoctor) -> str:
    signs = []
    if caveat.has_signs_of_apnea:
        signs.append("signs of apnea")
    for finding in caveat.findings:
        signs.append(finding.rule.title.lower())
    return (
        f"But whoever wore the oximeter had {' and '.join(signs)}, and should see a doctor. "
        "If that was you, go by the oxygen: replay the night with --signal spo2."
    )
