"""The sentence for each caveat."""

from collections.abc import Sequence
from typing import assert_never

from eupnea.judgement.caveats import (
    Caveat,
    EndedEarly,
    LowBaseline,
    MachineCountsMore,
    OtherWearer,
    OtherWearerNeedsDoctor,
    PartOfNight,
    PlainCaveat,
    PossibleEvents,
    SignalMissedPart,
    SingleSignal,
    TooLittleScored,
    TooLittleSleep,
    UnscoredTime,
)
from eupnea.judgement.coverage import Coverage
from eupnea.person.tags import says_slept_badly
from eupnea.presentation.sentences import notices
from eupnea.presentation.sentences.numbers import format_duration
from eupnea.presentation.sentences.unscored import UNSCORED
from eupnea.signals import BREATHING, OXYGEN

_WORST_TOWARDS_MORNING = "Apnea is often worst towards morning."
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
            return f"Only {format_duration(scored_s)} could be scored; a full night has 4 hours."
        case TooLittleSleep(sleep_s):
            return (
                f"Only {format_duration(sleep_s)} looked like sleep. If you slept for longer, your "
                "heartbeats don't show sleep, as is common with heart disease or heart medicines. "
                "An oximeter can screen instead."
            )
        case PartOfNight(coverage):
            return _part_of_night_text(coverage)
        case SignalMissedPart(signal, coverage):
            return (
                f"The recording of {signal.title} lacks {_unseen_text(coverage)}, "
                "and speaks only for the rest."
            )
        case EndedEarly(night_s):
            return (
                f"The readings ended after {format_duration(night_s)}. If you slept on, record "
                f"again. {_WORST_TOWARDS_MORNING}"
            )
        case PossibleEvents(per_hour):
            return (
                f"The belt showed {per_hour:.0f} dips in breathing an hour that might be events, "
                "which is too many for a belt alone to rule apnea out. An oximeter beside it can."
            )
        case MachineCountsMore(per_hour):
            return (
                f"The machine itself counted {per_hour:.0f} events an hour, which is more than "
                "Eupnea found, so apnea is not ruled out."
            )
        case LowBaseline(percent):
            return (
                f"Even between its falls, oxygen was only about {percent:.0f}%. At that level "
                "ordinary breathing can make it fall, so the estimate may be too high."
            )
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


def caveats_from_tags(tags: Sequence[str]) -> list[dict[str, str]]:
    """The caveats that a night's tags add to those it was stored with, as messages carry them."""
    if not says_slept_badly(tags):
        return []
    caveat = PlainCaveat.POOR_SLEEP
    return [{"kind": caveat.kind, "text": _plain_caveat_text(caveat)}]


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
            return "Too little sleep was seen for a full night, but it showed signs of apnea."
        case PlainCaveat.SIGNALS_DISAGREE:
            return "One calm signal doesn't overrule the other: each misses people."
        case PlainCaveat.ONLY_BEATS_RAISED:
            return (
                "The heartbeats showed clear signs, but oxygen stayed calm. Apnea that "
                "hardly lowers oxygen can do that."
            )
        case PlainCaveat.FALLS_UNLIKE_APNEA:
            return (
                "Oxygen fell often, but most of the falls did not have the shape of apnea. Lungs, "
                "altitude or a loose oximeter can cause such falls too."
            )
        case PlainCaveat.LEG_MOVEMENTS:
            return (
                "Only the heartbeats showed signs, and leg movements or restless sleep can raise "
                "those just as apnea does."
            )
        case PlainCaveat.POOR_SLEEP:
            return (
                "You tagged this night as badly slept. Hours awake have no apnea in them, so the "
                "true rate may be well above the estimate."
            )
        case _:
            assert_never(caveat)


def _unseen_text(coverage: Coverage) -> str:
    unseen = format_duration(coverage.unseen_s)
    return f"{unseen} of a night of {format_duration(coverage.night_s)}"


def _part_of_night_text(coverage: Coverage) -> str:
    text = f"Nothing could be scored for {_unseen_text(coverage)}"
    if coverage.lacks_later_part:
        return f"{text}, with much of its second half. {_WORST_TOWARDS_MORNING}"
    return f"{text}."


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
