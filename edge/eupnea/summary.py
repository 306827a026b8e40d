"""Builds a night's summary. Nothing else does."""

from collections.abc import Sequence
from statistics import fmean

from eupnea.judgement.ahi_classes import ELEVATED_AHI, severity_of
from eupnea.judgement.findings import findings_in, pulse_by_minute
from eupnea.judgement.opinions.by_signal import opinion_of
from eupnea.judgement.verdict import judge
from eupnea.messages import Summary
from eupnea.presentation.sentences.findings import FINDINGS, THEIR_NIGHT
from eupnea.presentation.sentences.notices import UNDER_CPAP
from eupnea.presentation.sentences.unscored import reworded_for_cpap
from eupnea.scoring.evidence import (
    Evidence,
    NightEvidence,
    OxygenEvidence,
)


def summarise(
    night: NightEvidence, end_s: float, remarks: Sequence[str] = (), *, treated: bool = False
) -> Summary:
    opinions, tally = list(map(opinion_of, night.signals)), night.tally
    judgement, findings = judge(opinions, tally), findings_in(night.signals)
    estimate, verdict = judgement.estimate, judgement.verdict
    is_borderline = bool(estimate) and verdict == "inconclusive"
    # Low oxygen is no sign of apnea, but nobody who has it is sent away reassured.
    if verdict == "not_elevated" and any(each["kind"] == "low_oxygen" for each in findings):
        verdict = "inconclusive"
    reasons = [*judgement.reasons, *night.remarks]
    if night.stranger:
        reasons += _about_stranger(night.stranger)
    if treated:
        reasons = [UNDER_CPAP, *map(reworded_for_cpap, reasons)]
    fields = {name: value for each in opinions for name, value in each.fields.items()}
    if len(opinions) > 1:
        fields.pop("as_ratio_interval", None)  # it is for the beats alone
    if estimate and all(each.is_calibrated for each in opinions if each.estimate):
        fields |= {"ahi_estimate": estimate.ahi, "ahi_interval": [estimate.low, estimate.high]}
    is_counted = fields.keys() & {"ahi_estimate", "events_per_hour"}
    if estimate and is_counted and verdict != "inconclusive":
        fields["severity"] = severity_of(estimate.ahi)
    return Summary(
        at_s=end_s,
        signal=night.signals[0].signal.name,
        signals=[each.signal.name for each in night.signals],
        model=night.signals[0].model.id,
        as_ratio=tally.as_ratio,
        recorded_s=end_s,
        scored_s=round(tally.scored_s, 3),
        sleep_s=round(tally.sleep_s, 3),
        unscored_s=tally.unscored_s,
        verdict=verdict,
        borderline=is_borderline,
        findings=findings,
        # A program that knows only the reasons must hear of the findings too.
        reasons=[*(each["text"] for each in findings), *reasons, *remarks],
        treated=treated,
        pulse=_pulse_of(night.signals),
        **fields,
    )


def _about_stranger(stranger: OxygenEvidence) -> list[str]:
    """A warning, if oxygen that was left out as someone else's shows apnea or a finding.

    What it shows is someone's, and may be this sleeper's after all.
    """
    found = [FINDINGS[each["kind"]].lower() for each in findings_in([stranger])]
    own = opinion_of(stranger)
    if own.plain_rate >= ELEVATED_AHI or (own.estimate and own.estimate.verdict == "elevated"):
        found.insert(0, "signs of apnea")
    advice = (
        f"{THEIR_NIGHT} {' and '.join(found)}, and should see a doctor. "
        "If that was you, go by the oxygen: replay the night with --signal spo2."
    )
    return [advice] * bool(found)


def _pulse_of(signals: Sequence[Evidence]) -> dict[str, float] | None:
    if not (rates := [bpm for bpm in pulse_by_minute(signals) if bpm]):
        return None
    return {"mean_bpm": round(fmean(rates), 1), "lowest_bpm": min(rates), "highest_bpm": max(rates)}
