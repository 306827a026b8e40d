"""What one signal makes of a night, in the form that every signal shares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from eupnea.inference.card import Calibration
from eupnea.judgement.caveats import Caveat, TooLittleScored, TooLittleSleep, UnscoredTime
from eupnea.judgement.estimate import Estimate, calibrated_estimate, rough_estimate
from eupnea.messages import Verdict
from eupnea.scoring.evidence import Evidence
from eupnea.scoring.tally import Tally

# A full night has this much scored time, and this much sleep within it.
SHORTEST_SCORED_S = 4 * 3600
SHORTEST_SLEEP_S = 2 * 3600
# Very strong signs need no full night.
SHORTEST_TO_RULE_IN_S = 2 * 3600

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
    is_calm: bool
    """Whether both figures are under their limits, and oxygen was not low either."""


Measurement: TypeAlias = BeatMeasurement | BreathingMeasurement | OxygenMeasurement


@dataclass(frozen=True, kw_only=True)
class Opinion:
    """One signal's assessment of a night, before the signals are joined into a verdict."""

    evidence: Evidence
    measurement: Measurement
    rates: Mapping[str, float]
    """The rates that a calibration weighs, by name."""
    uncalibrated_rate: float
    """Events an hour, for where there is no calibration."""
    verdict_by_limits: Verdict
    """The verdict by the card's limits alone. Any time missing from 2 hours is taken as calm."""
    distrust_reasons: Sequence[Caveat]
    """Why the signal can't judge this night, however long it was."""
    blocks_ruling_out_when_fused: bool
    """Whether it forbids `not_elevated` even where another signal has watched the whole night."""
    is_overwhelming: bool
    """Whether the signs are strong enough to rule in from 2 hours."""
    needs_warning_when_alone: bool = False
    """Whether a night of only this signal must say that the signal misses some people."""
    has_other_causes: bool = False
    """Whether other things than apnea often raise it, so that a calm signal casts doubt on it."""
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
    def is_full_night(self) -> bool:
        """Whether the signal can be trusted, and saw enough of the night to judge it alone."""
        return not self.shortfall_reasons

    @property
    def estimate(self) -> Estimate | None:
        """This signal's own AHI estimate; None if it is distrusted or saw too little."""
        tally = self.evidence.tally
        if self.distrust_reasons or tally.scored_s < SHORTEST_TO_RULE_IN_S:
            return None
        if tally.sleep_s < SHORTEST_SLEEP_S and not self.is_overwhelming:
            return None
        if self.calibration:
            return calibrated_estimate(self.calibration, self.rates)
        return rough_estimate(self.uncalibrated_rate, self.verdict_by_limits)

    @property
    def is_elevated(self) -> bool:
        """Whether this signal's own estimate lies clearly in the moderate range or above."""
        estimate = self.estimate
        return estimate is not None and estimate.verdict == "elevated"


def padded_rate(count: float, seconds: float) -> float:
    """A count as a rate an hour, with any time missing from 2 hours taken as free of apnea.

    The padding keeps a few bad minutes from passing for a bad night.
    """
    return count * 3600 / max(seconds, SHORTEST_TO_RULE_IN_S)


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
