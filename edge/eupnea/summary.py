"""Builds a night's summary message, from the judgement's facts and their sentences."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

from eupnea.judgement.findings import pulse_by_minute
from eupnea.judgement.night import Judgement, judge_night
from eupnea.judgement.patterns import ByPosition
from eupnea.messages import Summary
from eupnea.presentation.sentences.findings import worded_finding
from eupnea.presentation.sentences.reasons import reasons_for, worded_caveats
from eupnea.scoring.evidence import Evidence, NightEvidence


def summarise(
    night: NightEvidence,
    end_s: float,
    remarks: Sequence[str] = (),
    *,
    treated: bool = False,
    machine_events_per_hour: float | None = None,
) -> Summary:
    """Judge a night that ended at `end_s`, and make its summary.

    `remarks` are the source's own sentences about the recording. They end the reasons.
    """
    judgement = judge_night(night, treated=treated, machine_per_hour=machine_events_per_hour)
    findings = [worded_finding(finding) for finding in judgement.findings]
    # A program that knows only the reasons must hear of the findings too.
    finding_texts = [finding["text"] for finding in findings]
    main = night.signals[0]
    return Summary(
        at_s=end_s,
        signal=main.signal.name,
        signals=[evidence.signal.name for evidence in night.signals],
        model=main.model.id,
        as_ratio=night.tally.as_ratio,
        recorded_s=end_s,
        scored_s=round(night.tally.scored_s, 3),
        sleep_s=round(night.tally.sleep_s, 3),
        unscored_s=night.tally.unscored_s,
        verdict=judgement.verdict,
        borderline=judgement.is_borderline,
        findings=findings,
        caveats=worded_caveats(judgement),
        reasons=[*finding_texts, *reasons_for(judgement), *remarks],
        treated=treated,
        machine_events_per_hour=machine_events_per_hour,
        by_position=_position_figures(judgement.by_position),
        worst_hour=judgement.worst_hour._asdict() if judgement.worst_hour else None,
        pulse=_pulse_figures(night.signals),
        **_optional_fields(judgement),
    )


def _optional_fields(judgement: Judgement) -> dict[str, Any]:
    """The fields that depend on which signals the night had, and on whether it gave an estimate."""
    fields: dict[str, Any] = {}
    for opinion in judgement.opinions:
        fields.update(opinion.summary_fields)
    if len(judgement.opinions) > 1:
        fields.pop("as_ratio_interval", None)  # it is for the beats alone

    estimate = judgement.estimate
    if not estimate:
        return fields
    if judgement.is_calibrated:
        fields["ahi_estimate"] = estimate.ahi
        fields["ahi_interval"] = [estimate.low, estimate.high]
        fields["likely_class"] = estimate.likely_class
        fields["chance_moderate"] = estimate.chance_moderate
    has_rate_to_grade = judgement.is_calibrated or "events_per_hour" in fields
    if has_rate_to_grade and judgement.verdict != "inconclusive":
        fields["severity"] = estimate.likely_class
    return fields


def _position_figures(positions: ByPosition | None) -> dict[str, dict[str, float | None]] | None:
    if not positions:
        return None
    return {
        name: {"time_s": rate.time_s, "events_per_hour": rate.events_per_hour}
        for name, rate in positions._asdict().items()
    }


def _pulse_figures(signals: Sequence[Evidence]) -> dict[str, float] | None:
    """The mean, lowest and highest of the minutes' pulses; None if no minute had one."""
    pulses = [bpm for bpm in pulse_by_minute(signals) if bpm]
    if not pulses:
        return None
    return {
        "mean_bpm": round(fmean(pulses), 1),
        "lowest_bpm": min(pulses),
        "highest_bpm": max(pulses),
    }
