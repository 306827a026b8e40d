"""What one signal makes of a night, in the form that every signal shares."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from eupnea.judgement.estimate import Estimate, calibrated, rough
from eupnea.messages import Verdict
from eupnea.presentation.sentences.numbers import format_duration
from eupnea.presentation.sentences.unscored import UNSCORED
from eupnea.scoring.evidence import Evidence
from eupnea.scoring.tally import Tally

SHORTEST_SCORED_S = 4 * 3600
SHORTEST_TO_RULE_IN_S = 2 * 3600
SHORTEST_SLEEP_S = 2 * 3600
UNCALIBRATED = (
    "This model's card has no calibration, so nobody knows what its figures mean for a night: "
    "it gives no verdict."
)


@dataclass(frozen=True, kw_only=True)
class Opinion:
    """One signal's assessment of a night, before the signals are joined into a verdict."""

    evidence: Evidence
    rates: Mapping[str, float]
    """The rates that a calibration weighs, by name."""
    found: str
    """A sentence on what was measured."""
    counted: str = ""
    """The same without its own AS ratio, for a night in which the joined one is given."""
    misses: str | None = None
    """A warning for when this signal is the only one."""
    distrust: list[str] = field(default_factory=list)
    """Why the signal can't judge this night, however long it was."""
    plain_rate: float
    """Events an hour without a calibration."""
    by_limits: Verdict
    """The verdict by the card's limits alone. Any time missing from 2 hours is taken as calm."""
    objects_in_company: bool
    """Whether it forbids ruling out even where another signal has watched the whole night."""
    is_overwhelming: bool
    """Whether the signs are strong enough to rule in from 2 hours."""
    can_be_softened: bool = False
    """Whether other things than apnea often raise it, so that a calm signal casts doubt on it."""
    fields: Mapping[str, Any] = field(default_factory=dict)
    """The fields that this signal adds to the summary."""

    @property
    def is_calibrated(self) -> bool:
        return self.evidence.model.card.calibration_for(self.evidence.signal.name) is not None

    @property
    def lack(self) -> list[str]:
        """Why this signal alone makes no full night; empty if it does."""
        return self.distrust or shortfall(self.evidence.tally)

    @property
    def estimate(self) -> Estimate | None:
        """This signal's own AHI estimate; None if it is distrusted or saw too little."""
        tally = self.evidence.tally
        if self.distrust or tally.scored_s < SHORTEST_TO_RULE_IN_S:
            return None
        if tally.sleep_s < SHORTEST_SLEEP_S and not self.is_overwhelming:
            return None
        if calibration := self.evidence.model.card.calibration_for(self.evidence.signal.name):
            return calibrated(calibration, self.rates)
        return rough(self.plain_rate, self.by_limits)


def per_hour(count: float, seconds: float) -> float:
    """A count as a rate an hour. Any time missing from 2 hours is taken as free of apnea."""
    return count * 3600 / max(seconds, SHORTEST_TO_RULE_IN_S)


def early_ratio(apnea_s: float, sleep_s: float) -> float:
    """The AS ratio, with any sleep that is missing from 2 hours taken as free of apnea."""
    return apnea_s / max(sleep_s, SHORTEST_SLEEP_S)


def shortfall(tally: Tally) -> list[str]:
    """Why too little was scored or slept for a full night; empty if there was enough."""
    if tally.scored_s < SHORTEST_SCORED_S:
        scored = format_duration(tally.scored_s)
        return [f"Only {scored} could be scored; a result needs 4 hours.", *losses(tally)]
    if tally.sleep_s < SHORTEST_SLEEP_S:
        return [f"Only {format_duration(tally.sleep_s)} looked like sleep; a result needs 2 hours."]
    return []


def losses(tally: Tally) -> list[str]:
    """Sentences, with advice, on the one or two causes that left the most time unscored."""
    lost = sorted(tally.unscored_s.items(), key=lambda item: -item[1])
    return [
        f"{format_duration(seconds)} {UNSCORED[reason].cause}. {UNSCORED[reason].advice}"
        for reason, seconds in lost[:2]
        if seconds >= max(120, 0.1 * tally.scored_s)
    ]
