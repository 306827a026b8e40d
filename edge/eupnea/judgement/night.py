"""Judges a whole night. This is the way into the package."""

from collections.abc import Sequence
from typing import NamedTuple

from eupnea.judgement.ahi_classes import ELEVATED_AHI, MILD_AHI
from eupnea.judgement.caveats import (
    Caveat,
    OtherWearer,
    OtherWearerNeedsDoctor,
    PartOfNight,
    PlainCaveat,
    verdict_withheld_by,
)
from eupnea.judgement.estimate import Estimate
from eupnea.judgement.findings import LOW_OXYGEN, Finding, findings_in
from eupnea.judgement.joining import join_opinions
from eupnea.judgement.limits_of_estimate import caveats_on
from eupnea.judgement.opinions.by_signal import opinion_of
from eupnea.judgement.opinions.opinion import Measurement, Opinion
from eupnea.judgement.patterns import ByPosition, WorstHour, by_position, worst_hour
from eupnea.messages import Verdict
from eupnea.scoring.evidence import NightEvidence, Stranger
from eupnea.signals import Signal


class SignalAccount(NamedTuple):
    """What a person is told of one signal's part in the result."""

    signal: Signal
    measurement: Measurement | None
    """None where the signal saw too little, or is too doubtful, for its figures to be told."""
    leaning: Verdict
    """Which way this signal points by itself."""
    caveats: Sequence[Caveat]
    """Why it makes no full night by itself; empty if it does."""


class Judgement(NamedTuple):
    """Everything that is concluded from a night, as facts."""

    estimate: Estimate | None
    """The AHI estimate; None where the night gives no result."""
    findings: Sequence[Finding]
    caveats: Sequence[Caveat]
    """Those that concern the whole night. Each signal's own are in its account."""
    opinions: Sequence[Opinion]
    is_treated: bool
    by_position: ByPosition | None = None
    worst_hour: WorstHour | None = None

    @property
    def verdict(self) -> Verdict:
        """The verdict that follows from the estimate, unless something withholds it."""
        if not self.estimate or self.withholding_caveats:
            return "inconclusive"
        has_low_oxygen = any(finding.rule is LOW_OXYGEN for finding in self.findings)
        # Low oxygen is no sign of apnea, but nobody who has it is sent away reassured.
        if has_low_oxygen and self.estimate.verdict == "not_elevated":
            return "inconclusive"
        return self.estimate.verdict

    @property
    def withholding_caveats(self) -> list[Caveat]:
        """The caveats that forbid the verdict which the estimate would give."""
        if not self.estimate:
            return []
        verdict = self.estimate.verdict
        return [caveat for caveat in self.caveats if verdict_withheld_by(caveat) == verdict]

    @property
    def caveats_on_missing_time(self) -> list[Caveat]:
        """The caveats which say that the estimate is for only a part of a night."""
        return [
            caveat
            for caveat in self.caveats
            if caveat is PlainCaveat.SHORT_NIGHT or isinstance(caveat, PartOfNight)
        ]

    @property
    def is_borderline(self) -> bool:
        """Whether the night was recorded well, but leaves the question of apnea open."""
        if not self.estimate or self.caveats_on_missing_time:
            return False
        return self.estimate.verdict == "inconclusive" or bool(self.withholding_caveats)

    @property
    def is_calibrated(self) -> bool:
        """Whether the estimate rests on calibrations alone. Only then is it shown as a figure."""
        return all(opinion.calibration is not None for opinion in self.opinions if opinion.estimate)

    @property
    def accounts(self) -> list[SignalAccount]:
        """An account of each signal, the main one first."""
        night_has_result = self.estimate is not None
        return [_account_of(opinion, night_has_result) for opinion in self.opinions]


def judge_night(
    night: NightEvidence, *, treated: bool = False, machine_per_hour: float | None = None
) -> Judgement:
    """Judge a finished night.

    `treated` says that the recording shows it was made under CPAP, and `machine_per_hour` is that
    machine's own count of events.
    """
    opinions = [opinion_of(evidence, treated=treated) for evidence in night.signals]
    joined = join_opinions(opinions)

    caveats = caveats_on(joined, opinions, machine_per_hour) if joined else []
    if night.oximeter_gave_no_reading:
        caveats.append(PlainCaveat.NO_OXYGEN_READING)
    if night.stranger:
        caveats.extend(_caveats_about(night.stranger))

    judgement = Judgement(
        estimate=None,
        findings=findings_in(night.signals),
        caveats=caveats,
        opinions=opinions,
        is_treated=treated,
    )
    if not joined:
        return judgement
    counted = _best_at_timing_events(joined.speakers).evidence
    return judgement._replace(
        estimate=joined.estimate,
        by_position=by_position(counted, night.signals),
        worst_hour=worst_hour(counted),
    )


def _best_at_timing_events(speakers: Sequence[Opinion]) -> Opinion:
    """The signal that saw the most events. Heartbeats come last, as their surges are indirect."""
    return max(speakers, key=lambda opinion: (not opinion.has_other_causes, opinion.rate))


def _caveats_about(stranger: Stranger) -> list[Caveat]:
    """Say that the oxygen was left out, and warn if it showed apnea or a finding.

    What it shows is someone's, and may be this sleeper's after all.
    """
    opinion = opinion_of(stranger.oxygen)
    has_signs_of_apnea = opinion.is_elevated or opinion.uncalibrated_rate >= ELEVATED_AHI
    findings = findings_in([stranger.oxygen])

    caveats: list[Caveat] = [OtherWearer(stranger.mismatch)]
    if has_signs_of_apnea or findings:
        caveats.append(OtherWearerNeedsDoctor(has_signs_of_apnea, findings))
    return caveats


def _account_of(opinion: Opinion, night_has_result: bool) -> SignalAccount:
    """Decide what is told of one signal: its figures, why it gave no estimate, or both."""
    # Signs of apnea are worth telling even from a short recording. Calm figures from one are not.
    shows_signs = not opinion.distrust_reasons and opinion.rate >= MILD_AHI
    is_told = night_has_result and (opinion.estimate is not None or shows_signs)
    return SignalAccount(
        signal=opinion.evidence.signal,
        measurement=opinion.measurement if is_told else None,
        leaning=opinion.estimate.verdict if opinion.estimate else "inconclusive",
        caveats=opinion.shortfall_reasons,
    )
