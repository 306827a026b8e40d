"""The sentences that explain a night's judgement: a summary's `reasons` and `caveats`."""

from typing import assert_never

from eupnea.judgement.caveats import Caveat, PlainCaveat
from eupnea.judgement.estimate import Estimate
from eupnea.judgement.night import Judgement, SignalAccount
from eupnea.judgement.opinions.opinion import (
    BeatMeasurement,
    BreathingMeasurement,
    Measurement,
    OxygenMeasurement,
)
from eupnea.presentation.sentences.caveats import caveat_text
from eupnea.presentation.sentences.numbers import format_chance, format_estimate, format_rates
from eupnea.presentation.sentences.patterns import pattern_sentences
from eupnea.signals import Signal

_SIGNS_BY_LEANING = {
    "elevated": "clear signs of apnea",
    "not_elevated": "few signs of apnea",
    "inconclusive": "some signs of apnea",
}
_VERDICT_WITHOUT_FIGURE = {
    "elevated": "That is clearly raised.",
    "not_elevated": "That is under the level of moderate sleep apnea.",
    "inconclusive": "That is borderline: too little to show moderate sleep apnea, and too much to "
    "rule it out.",
}


def reasons_for(judgement: Judgement) -> list[str]:
    """Explain a judgement. The first sentence is the one reason that goes with the headline.

    That is what kept the night from a verdict, if anything did, and otherwise the estimate. Then
    come each signal's account, the night's patterns, and the other caveats.
    """
    estimate = judgement.estimate
    leading = _decisive_caveats(judgement)
    reasons = [caveat_text(caveat, treated=judgement.is_treated) for caveat in leading]
    if estimate and judgement.is_calibrated:
        reasons.append(_estimate_text(estimate, judgement))
    for account in judgement.accounts:
        reasons.extend(_account_sentences(account, judgement))
    if estimate and not judgement.is_calibrated and not leading:
        reasons.append(_VERDICT_WITHOUT_FIGURE[estimate.verdict])
    reasons.extend(pattern_sentences(judgement))
    if judgement.is_treated:
        reasons.append(caveat_text(PlainCaveat.TREATED, treated=True))
    for caveat in judgement.caveats:
        if caveat not in leading:
            reasons.append(caveat_text(caveat, treated=judgement.is_treated))
    return reasons


def _decisive_caveats(judgement: Judgement) -> list[Caveat]:
    """The caveats, if any, that are the reason why a night with an estimate has no verdict."""
    if judgement.verdict != "inconclusive":
        return []
    return judgement.caveats_on_missing_time or judgement.withholding_caveats


def worded_caveats(judgement: Judgement) -> list[dict[str, str]]:
    """All of a judgement's caveats as messages carry them: each with its `kind` and `text`.

    Each text stands by itself, so in a night of several signals it names the one that it is about.
    """
    treated = judgement.is_treated
    worded = []
    if treated:
        text = caveat_text(PlainCaveat.TREATED, treated=True)
        worded.append({"kind": PlainCaveat.TREATED.kind, "text": text})
    for account in judgement.accounts:
        label = _label_for(account.signal, judgement)
        for caveat in account.caveats:
            text = label + caveat_text(caveat, treated=treated)
            worded.append({"kind": caveat.kind, "text": text})
    for caveat in judgement.caveats:
        worded.append({"kind": caveat.kind, "text": caveat_text(caveat, treated=treated)})
    return worded


def _estimate_text(estimate: Estimate, judgement: Judgement) -> str:
    """The estimate, its range, and the chance that follows from them.

    A chance that points to a verdict which is withheld would contradict it, and is left out.
    """
    figure = format_estimate(estimate.ahi, (estimate.low, estimate.high)).capitalize()
    if judgement.caveats_on_missing_time:
        return f"{figure}, going by the part that was seen."
    if judgement.verdict != estimate.verdict:
        return f"{figure}, going by the count alone."
    chance = format_chance(estimate.chance_moderate)
    return f"{figure}. The chance that a sleep study finds moderate apnea or worse is {chance}."


def _label_for(signal: Signal, judgement: Judgement) -> str:
    """What goes before a sentence about one signal: its name if the night has several."""
    if len(judgement.opinions) == 1:
        return ""
    return f"{signal.title.capitalize()}: "


def _account_sentences(account: SignalAccount, judgement: Judgement) -> list[str]:
    """What one signal measured, and why that gave no estimate if it gave none."""
    sentences = []
    if account.measurement:
        if len(judgement.opinions) == 1:
            sentences.append(_measurement_alone(account.measurement, account.signal))
        else:
            sentences.append(_measurement_among_others(account.measurement, account))
    for caveat in account.caveats:
        sentences.append(caveat_text(caveat, treated=judgement.is_treated))
    first, *rest = sentences
    return [_label_for(account.signal, judgement) + first, *rest]


def _measurement_alone(measurement: Measurement, signal: Signal) -> str:
    """What was measured by a night's only signal."""
    match measurement:
        case BeatMeasurement():
            return f"{measurement.as_ratio:.0%} of sleep looked like apnea (the AS ratio)."
        case BreathingMeasurement():
            return _breathing_events_text(measurement, signal)
        case OxygenMeasurement():
            return (
                f"{measurement.as_ratio:.0%} of the time looked like apnea (the AS ratio), "
                f"with {_falls_text(measurement)}"
            )
        case _:
            assert_never(measurement)


def _measurement_among_others(measurement: Measurement, account: SignalAccount) -> str:
    """Which way one of several signals points, and what it counted.

    Its own AS ratio is left out, so that the night is given only one: that of all signals together.
    """
    signs = _SIGNS_BY_LEANING[account.leaning]
    match measurement:
        case BeatMeasurement():
            return f"{signs}."
        case BreathingMeasurement():
            return f"{signs}; {_breathing_events_text(measurement, account.signal)}"
        case OxygenMeasurement():
            return f"{signs}; {_falls_text(measurement)}"
        case _:
            assert_never(measurement)


def _breathing_events_text(measurement: BreathingMeasurement, signal: Signal) -> str:
    rates = format_rates(measurement.sure_per_hour, measurement.possible_per_hour)
    return f"{rates} events an hour were counted from {signal.source}."


def _falls_text(measurement: OxygenMeasurement) -> str:
    text = f"{measurement.odi3:.1f} falls in oxygen an hour."
    if measurement.is_mostly_returns:
        text += " Most of the falls were only returns from brief rises."
    return text
