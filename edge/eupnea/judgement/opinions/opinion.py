"""What one signal makes of a night, in the form that every signal shares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from eupnea.inference.card import Calibration
from eupnea.judgement.ahi_classes import MILD_AHI
from eupnea.judgement.caveats import (
    Caveat,
    LowBaseline,
    TooLittleScored,
    TooLittleSleep,
    UnscoredTime,
)
from eupnea.judgement.coverage import Coverage, coverage_of
from eupnea.judgement.estimate import Estimate, calibrated_estimate, rough_estimate
from eupnea.messages import Verdict
from eupnea.scoring.evidence import Evidence
from eupnea.scoring.tally import Tally

# A full night has this much scored time, and this much sleep within it.
SHORTEST_SCORED_S = 4 * 3600
SHORTEST_SLEEP_S = 2 * 3600
# Signs of apnea are told from this much, although it makes no full night.
SHORTEST_FOR_ESTIMATE_S = 2 * 3600

# A reason for unscored time is worth naming from this length, and this share of the scored time.
_NOTABLE_LOSS_S = 120
_NOTABLE_LOSS_SHARE = 0.1
_MOST_LOSSES_NAMED = 2


class BeatMeasurement(NamedTuple):
    """The figure by which heartbeats are explained to a person."""

    as_ratio: float


class BreathingMeasurement(NamedTuple):
    """The figures by which a belt or airflow is explained to a person."""

    sure_per_hour: float
    possible_per_hour: float | None


class OxygenMeasurement(NamedTuple):
    """The figures by which oxygen is explained to a person."""

    as_ratio: float
    odi3: float
    is_mostly_returns: bool
    """Whether there were many falls, but most were only returns from brief rises."""


Measurement: TypeAlias = BeatMeasurement | BreathingMeasurement | OxygenMeasurement


@dataclass(frozen=True, kw_only=True, eq=False)
class Opinion:
    """One signal's assessment of a night, before the signals are joined into a verdict."""

    evidence: Evidence
    measurement: Measurement
    rates: Mapping[str, float]
    """The rates that a calibration weighs, by name."""
    uncalibrated_rate: float
    """Events an hour, for where there is no calibration."""
    verdict_by_limits: Verdict
    """The verdict for where there is no calibration, by the card's limits."""
    distrust_reasons: Sequence[Caveat]
    """Why the signal can't judge this night, however long it was."""
    misses_some_people: bool = False
    """Whether a night of only this signal must say that the signal misses some people's apnea."""
    doubts_when_alone: Sequence[Caveat] = ()
    """Further caveats for a night that no other signal watched."""
    has_other_causes: bool = False
    """Whether other things than apnea often raise it, so that a calm signal casts doubt on it."""
    doubt_on_signs: Caveat | None = None
    """Why its signs may not be those of apnea, unless another signal supports them."""
    low_baseline: LowBaseline | None = None
    is_cpap_flow: bool = False
    summary_fields: Mapping[str, Any]
    """The fields that this signal adds to the summary."""

    @property
    def calibration(self) -> Calibration | None:
        return self.evidence.model.card.calibration_for(self.evidence.signal.name)

    @property
    def shortfall_reasons(self) -> Sequence[Caveat]:
        """Why this signal alone makes no full night; empty if it does."""
        return self.distrust_reasons or shortfall(self.evidence.tally)

    @property
    def has_enough_sleep(self) -> bool:
        return self.evidence.tally.sleep_s >= SHORTEST_SLEEP_S

    @cached_property
    def estimate(self) -> Estimate | None:
        """This signal's own estimate for the time that it saw.

        It is None if the signal is distrusted, saw too little, or was calm but saw no sleep.
        """
        if self.distrust_reasons or self.evidence.tally.scored_s < SHORTEST_FOR_ESTIMATE_S:
            return None
        if self.calibration:
            estimate = calibrated_estimate(self.calibration, self.rates)
        else:
            estimate = rough_estimate(self.uncalibrated_rate, self.verdict_by_limits)
        return estimate if self.has_enough_sleep or estimate.ahi >= MILD_AHI else None

    @property
    def rate(self) -> float:
        """The events an hour that this signal speaks for, even if it gives no estimate."""
        return self.estimate.ahi if self.estimate else self.uncalibrated_rate

    @property
    def is_elevated(self) -> bool:
        """Whether this signal's own estimate would make the night `elevated`."""
        return self.estimate is not None and self.estimate.verdict == "elevated"

    @property
    def is_calm(self) -> bool:
        """Whether this signal's own estimate would make the night `not_elevated`."""
        return self.estimate is not None and self.estimate.verdict == "not_elevated"

    @property
    def is_brief_and_calm(self) -> bool:
        """Whether this signal saw too little for an estimate, and no signs in what it did see."""
        is_brief = self.evidence.tally.scored_s < SHORTEST_FOR_ESTIMATE_S
        return is_brief and not self.distrust_reasons and self.rate < MILD_AHI

    def coverage_of(self, night: range) -> Coverage:
        return coverage_of(set(self.evidence.tally.scored_minutes), night)

    def saw_all_of(self, night: range) -> bool:
        """Whether this signal makes a full night by itself, with no large part missing.

        A CPAP's flow speaks only of treated sleep, so it misses nothing while the mask is off.
        """
        if self.shortfall_reasons:
            return False
        return self.is_cpap_flow or not self.coverage_of(night).is_partial


def padded_rate(count: float, seconds: float) -> float:
    """A count as a rate an hour, with any time missing from 2 hours taken as free of apnea.

    The padding keeps a few bad minutes from passing for a bad night.
    """
    return count * 3600 / max(seconds, SHORTEST_FOR_ESTIMATE_S)


def padded_ratio(apnea_s: float, sleep_s: float) -> float:
    """The AS ratio, with any sleep that is missing from 2 hours taken as free of apnea."""
    return apnea_s / max(sleep_s, SHORTEST_SLEEP_S)


def shortfall(tally: Tally) -> list[Caveat]:
    """Why too little was scored or slept for a full night; empty if there was enough."""
    if tally.scored_s < SHORTEST_SCORED_S:
        return [TooLittleScored(tally.scored_s), *largest_losses(tally)]
    if tally.sleep_s < SHORTEST_SLEEP_S:
        return [TooLittleSleep(tally.sleep_s)]
    return []


def largest_losses(tally: Tally) -> list[UnscoredTime]:
    """The one or two reasons that left the most time unscored, if they left much."""
    losses = [UnscoredTime(reason, seconds) for reason, seconds in tally.unscored_s.items()]
    losses.sort(key=lambda loss: loss.duration_s, reverse=True)
    notable_s = max(_NOTABLE_LOSS_S, _NOTABLE_LOSS_SHARE * tally.scored_s)
    return [loss for loss in losses[:_MOST_LOSSES_NAMED] if loss.duration_s >= notable_s]
