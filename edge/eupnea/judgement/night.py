"""Judges a whole night. This is the way into the package."""

from collections.abc import Sequence
from typing import NamedTuple

from eupnea.judgement.ahi_classes import ELEVATED_AHI
from eupnea.judgement.caveats import Caveat, OtherWearer, OtherWearerNeedsDoctor, PlainCaveat
from eupnea.judgement.estimate import Estimate
from eupnea.judgement.findings import LOW_OXYGEN, Finding, findings_in
from eupnea.judgement.opinions.by_signal import opinion_of
from eupnea.judgement.opinions.opinion import Measurement, Opinion
from eupnea.judgement.verdict import join_opinions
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
    """Why it gave no estimate, or the night no result; empty otherwise."""


class Judgement(NamedTuple):
    """Everything that is concluded from a night, as facts."""

    estimate: Estimate | None
    """The AHI estimate; None where the night gives no result."""
    findings: Sequence[Finding]
    caveats: Sequence[Caveat]
    """Those that concern the whole night. Each signal's own are in its account."""
    opinions: Sequence[Opinion]
    is_treated: bool

    @property
    def verdict(self) -> Verdict:
        if not self.estimate:
            return "inconclusive"
        has_low_oxygen = any(finding.rule is LOW_OXYGEN for finding in self.findings)
        # Low oxygen is no sign of apnea, but nobody who has it is sent away reassured.
        if has_low_oxygen and self.estimate.verdict == "not_elevated":
            return "inconclusive"
        return self.estimate.verdict

    @property
    def is_borderline(self) -> bool:
        """Whether the night was recorded well, but its range spans the line."""
        return self.estimate is not None and self.estimate.verdict == "inconclusive"

    @property
    def is_calibrated(self) -> bool:
        """Whether the estimate rests on calibrations alone. Only then is it shown as a figure."""
        return all(opinion.calibration is not None for opinion in self.opinions if opinion.estimate)

    @property
    def accounts(self) -> list[SignalAccount]:
        """An account of each signal, the main one first."""
        night_has_result = self.estimate is not None
        return [_account_of(opinion, night_has_result) for opinion in self.opinions]


def judge_night(night: NightEvidence, *, treated: bool = False) -> Judgement:
    """Judge a finished night. `treated` says that the recording shows it was made under CPAP."""
    opinions = [opinion_of(evidence) for evidence in night.signals]
    joined = join_opinions(opinions, night.tally)

    caveats: list[Caveat] = []
    if joined:
        caveats.extend(joined.caveats)
    if night.oximeter_gave_no_reading:
        caveats.append(PlainCaveat.NO_OXYGEN_READING)
    if night.stranger:
        caveats.extend(_caveats_about(night.stranger))

    return Judgement(
        estimate=joined.estimate if joined else None,
        findings=findings_in(night.signals),
        caveats=caveats,
        opinions=opinions,
        is_treated=treated,
    )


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
    signal = opinion.evidence.signal
    leaning = _leaning_of(opinion)
    if night_has_result and opinion.estimate:
        return SignalAccount(signal, opinion.measurement, leaning, caveats=[])

    # Signs of apnea are worth telling even from a short recording. Calm figures from one are not.
    shows_signs = not opinion.distrust_reasons and opinion.verdict_by_limits != "not_elevated"
    measurement = opinion.measurement if night_has_result and shows_signs else None
    return SignalAccount(signal, measurement, leaning, caveats=opinion.shortfall_reasons)


def _leaning_of(opinion: Opinion) -> Verdict:
    """Which way a signal points. It is called calm only if its estimate and its limits agree."""
    estimate = opinion.estimate
    if not estimate:
        return opinion.verdict_by_limits
    if estimate.verdict == "not_elevated" and opinion.verdict_by_limits != "not_elevated":
        return "inconclusive"
    return estimate.verdict
