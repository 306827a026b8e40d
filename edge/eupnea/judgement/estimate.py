"""The distribution of a night's AHI, and how those of several signals or nights are joined.

A distribution is given by three figures: its median, and its 10th and 90th percentile. Between and
beyond them it is two halves of a bell over the square root of the AHI, each with its own width.
Errors grow with the AHI, but in square roots they are of about one size for calm nights and severe
ones. A *reach* is the distance from the median to one end of the range, in square roots.
"""

from collections.abc import Mapping, Sequence
from math import ceil, erfc, hypot, sqrt
from statistics import fmean, stdev
from typing import NamedTuple

from eupnea.inference.card import Calibration
from eupnea.judgement.ahi_classes import ELEVATED_AHI, SEVERE_AHI, severity_of
from eupnea.messages import Verdict

ELEVATED_FROM_CHANCE = 0.7
"""`elevated` only sends someone to a doctor, so it takes less certainty than ruling out."""
ASK_DOCTOR_FROM_CHANCE = 0.25
"""From here on, an open result is reason enough to ask a doctor about a sleep study."""

_JUST_UNDER_ELEVATED = ELEVATED_AHI - 0.1

# A few people from one laboratory can make a fit surer than two sleep studies are of each other.
# Real errors lie upwards above all: from events that leave no trace, and from hours spent awake.
# With these floors, an estimate of 16 has a range of at least 9 to 28.
_LEAST_REACH_DOWN = 1.0
_LEAST_REACH_UP = 1.3
# The calibration is a straight line, which runs on to more events than fit into an hour.
_MOST_REACH_UP = 3
_REACH_WITHOUT_CALIBRATION = 1.2
# Reaches are divided by, so none may be zero.
_SMALLEST_REACH = 1e-3

# A range that holds 80% of a normal distribution reaches this many standard deviations each way.
_DEVIATIONS_IN_REACH = 1.2816
# The share of the squared error that belongs to the sleeper, and so recurs with each further
# signal or night. It is set by reason, not by data.
_RECURRING_SHARE = 0.5


class Estimate(NamedTuple):
    """The distribution of the AHI that a laboratory would find, by its median and its range."""

    low: float
    """The 10th percentile."""
    ahi: float
    """The median, which is shown as the estimate."""
    high: float
    """The 90th percentile."""

    @classmethod
    def from_roots(cls, low: float, ahi: float, high: float) -> "Estimate":
        """Make an estimate from the square roots of its three figures."""
        if low < 1:
            low = 0.0  # nothing here can tell one event an hour from none
        low = min(low, ahi)
        high = max(high, ahi)
        return cls(round(low**2, 1), round(ahi**2, 1), round(high**2, 1))

    @property
    def likely_class(self) -> str:
        return severity_of(self.ahi)

    @property
    def chance_moderate(self) -> float:
        """The chance of an AHI of 15 or more. It is rounded up to a percent, and never certain."""
        distance = sqrt(ELEVATED_AHI) - sqrt(self.ahi)
        reach = self.reach_up if distance > 0 else self.reach_down
        deviations = _DEVIATIONS_IN_REACH * distance / reach
        chance = erfc(deviations / sqrt(2)) / 2
        return min(max(ceil(100 * chance), 1), 99) / 100

    @property
    def verdict(self) -> Verdict:
        """The verdict that follows, unless a caveat withholds it."""
        if self.chance_moderate >= ELEVATED_FROM_CHANCE:
            return "elevated"
        if self.high < ELEVATED_AHI:  # which is a chance of 10% at most
            return "not_elevated"
        return "inconclusive"

    @property
    def reach_down(self) -> float:
        return max(sqrt(self.ahi) - sqrt(self.low), _SMALLEST_REACH)

    @property
    def reach_up(self) -> float:
        return max(sqrt(self.high) - sqrt(self.ahi), _SMALLEST_REACH)

    def with_unseen(self, share: float) -> "Estimate":
        """The estimate for a night of which this share went unseen.

        Its range allows for that time to have been free of apnea, or worse by a whole severe class.
        """
        low = self.low * (1 - share)
        high = self.high + share * SEVERE_AHI
        return Estimate(round(low, 1), self.ahi, round(high, 1))


def calibrated_estimate(calibration: Calibration, rates: Mapping[str, float]) -> Estimate:
    """The estimate by a card's calibration. Each of its figures is a weighted sum of the rates."""
    terms = {"base": 1.0, **rates}

    def root_of(figure: str) -> float:
        weighted_sum = sum(weight * terms[name] for name, weight in calibration[figure].items())
        return sqrt(max(weighted_sum, 0))

    ahi = root_of("ahi")
    low = min(root_of("low"), ahi - _LEAST_REACH_DOWN)
    highest_allowed = max(ahi + _MOST_REACH_UP, sqrt(SEVERE_AHI))
    high = min(root_of("high"), highest_allowed)
    high = max(high, ahi + _LEAST_REACH_UP)
    return Estimate.from_roots(low, ahi, high)


def rough_estimate(events_per_hour: float, verdict: Verdict) -> Estimate:
    """An estimate near `events_per_hour` from which `verdict` follows.

    It stands in where a card, or a stored night, has a verdict but no calibration.
    """
    root = sqrt(events_per_hour)
    low, ahi, high = Estimate.from_roots(
        root - _REACH_WITHOUT_CALIBRATION, root, root + _REACH_WITHOUT_CALIBRATION
    )
    if verdict == "elevated":
        low = max(low, ELEVATED_AHI)
        ahi = max(ahi, low + 1)
        return Estimate(low, ahi, max(high, ahi))
    ahi = min(ahi, _JUST_UNDER_ELEVATED)
    if verdict == "not_elevated":
        return Estimate(min(low, ahi), ahi, min(high, _JUST_UNDER_ELEVATED))
    return Estimate(min(low, ahi), ahi, max(high, ELEVATED_AHI))


def join_signals(estimates: Sequence[Estimate]) -> Estimate:
    """Join the estimates of one night's signals.

    A signal weighs more the less it may have missed, which is how far its range reaches upwards.
    The joined range narrows where they agree, widens where they don't, and stays within theirs.
    """
    if len(estimates) == 1:
        return estimates[0]
    lower, higher = sorted(estimates, key=lambda estimate: estimate.ahi)
    roots = [sqrt(lower.ahi), sqrt(higher.ahi)]
    weights = [lower.reach_up**-2, higher.reach_up**-2]
    middle = fmean(roots, weights)
    variance = fmean([(root - middle) ** 2 for root in roots], weights)
    disagreement = _DEVIATIONS_IN_REACH * sqrt(variance)

    reach_down = hypot(_joined_reach([lower.reach_down, higher.reach_down]), disagreement)
    reach_up = hypot(_joined_reach([lower.reach_up, higher.reach_up]), disagreement)
    low = max(middle - reach_down, sqrt(min(lower.low, higher.low)))
    high = min(middle + reach_up, sqrt(max(lower.high, higher.high)))
    return Estimate.from_roots(low, middle, high)


def join_nights(estimates: Sequence[Estimate]) -> Estimate:
    """The plain mean of two or more nights, as a laboratory would average them.

    Its range narrows with their number, and widens as they differ.
    """
    count = len(estimates)
    ahis = [estimate.ahi for estimate in estimates]
    mean = Estimate(
        low=fmean([estimate.low for estimate in estimates]),
        ahi=fmean(ahis),
        high=fmean([estimate.high for estimate in estimates]),
    )
    middle = sqrt(mean.ahi)
    standard_error = stdev(ahis) / sqrt(count)
    variation = sqrt(mean.ahi + _DEVIATIONS_IN_REACH * standard_error) - middle
    reach_down = hypot(_joined_reach([mean.reach_down] * count), variation)
    reach_up = hypot(_joined_reach([mean.reach_up] * count), variation)
    return Estimate.from_roots(middle - reach_down, middle, middle + reach_up)


def _joined_reach(reaches: Sequence[float]) -> float:
    """How far the range of several like measurements reaches on one side."""
    recurring_error = _RECURRING_SHARE * min(reaches) ** 2
    error_that_averages_out = (1 - _RECURRING_SHARE) / sum(reach**-2 for reach in reaches)
    return sqrt(recurring_error + error_that_averages_out)
