"""An estimate of the AHI with its range, and how several are joined into one.

Ranges are measured and joined in square roots of the AHI. Errors grow with the AHI, but in square
roots they are of about one size for calm nights and severe ones. A range's *reach* is the distance
from the estimate to one of its ends, in square roots.
"""

from collections.abc import Mapping, Sequence
from math import sqrt
from statistics import fmean
from typing import NamedTuple

from eupnea.inference.card import Calibration
from eupnea.judgement.ahi_classes import ELEVATED_AHI, SEVERE_AHI
from eupnea.messages import Verdict

_JUST_UNDER_ELEVATED = ELEVATED_AHI - 0.1

# A few people from one laboratory can make a fit surer than two sleep studies are of each other.
# With these floors, an estimate of 16 has a range of at least 8 to 22.
_LEAST_REACH_DOWN = 1.15
_LEAST_REACH_UP = 0.7
# The calibration is a straight line, which runs on to more events than fit into an hour.
_MOST_REACH_UP = 3
_REACH_WITHOUT_CALIBRATION = 1.2
# A range is weighed by one over its reach, so no reach may be zero.
_SMALLEST_REACH = 1e-3

# A range that holds 80% of a normal distribution reaches this many standard deviations each way.
_DEVIATIONS_IN_REACH = 1.28
# The share of the squared error that belongs to the sleeper, and so recurs with each further
# signal or night. It is set by reason, not by data.
_RECURRING_SHARE = 0.5


class Estimate(NamedTuple):
    """An AHI estimate, with a range that holds the laboratory's AHI for about 80% of nights."""

    low: float
    ahi: float
    high: float

    @classmethod
    def from_roots(cls, low: float, ahi: float, high: float) -> "Estimate":
        """Make an estimate from the square roots of its three figures."""
        if low < 1:
            low = 0.0  # nothing here can tell one event an hour from none
        low = min(low, ahi)
        high = max(high, ahi)
        return cls(round(low**2, 1), round(ahi**2, 1), round(high**2, 1))

    @property
    def verdict(self) -> Verdict:
        """The verdict that follows: inconclusive while the range spans `ELEVATED_AHI`."""
        if self.low >= ELEVATED_AHI:
            return "elevated"
        if self.high < ELEVATED_AHI:
            return "not_elevated"
        return "inconclusive"

    def extended_up_to(self, ahi: float) -> "Estimate":
        """The same estimate, with a range whose high end is at least `ahi`."""
        return self._replace(high=max(self.high, ahi))

    def adjusted_to(self, verdict: Verdict) -> "Estimate":
        """The nearest estimate from which that verdict follows."""
        if verdict == "elevated":
            return Estimate(*(max(figure, ELEVATED_AHI) for figure in self))
        if verdict == "not_elevated":
            return Estimate(*(min(figure, _JUST_UNDER_ELEVATED) for figure in self))
        return Estimate(min(self.low, _JUST_UNDER_ELEVATED), self.ahi, max(self.high, ELEVATED_AHI))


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
    """An estimate with a range of fixed reach, adjusted to agree with `verdict`.

    It is for a card or a stored night that has no calibration.
    """
    root = sqrt(events_per_hour)
    low = root - _REACH_WITHOUT_CALIBRATION
    high = root + _REACH_WITHOUT_CALIBRATION
    return Estimate.from_roots(low, root, high).adjusted_to(verdict)


def join_signals(estimates: Sequence[Estimate]) -> Estimate:
    """Join the estimates of one night's signals. The one with the narrower range weighs more."""
    reaches_down = [_reach_down(estimate) for estimate in estimates]
    reaches_up = [_reach_up(estimate) for estimate in estimates]
    weights = [1 / (down + up) ** 2 for down, up in zip(reaches_down, reaches_up, strict=True)]
    return _weighted_mean(estimates, weights, reaches_down, reaches_up)


def join_nights(estimates: Sequence[Estimate]) -> Estimate:
    """Join the estimates of one person's nights.

    Each night weighs the same. Calm nights have narrower ranges, so weighing them as signals are
    weighed would let them outvote the bad ones.
    """
    count = len(estimates)
    mean_reach_down = fmean([_reach_down(estimate) for estimate in estimates])
    mean_reach_up = fmean([_reach_up(estimate) for estimate in estimates])
    return _weighted_mean(
        estimates,
        weights=[1.0] * count,
        reaches_down=[mean_reach_down] * count,
        reaches_up=[mean_reach_up] * count,
    )


def _reach_down(estimate: Estimate) -> float:
    return max(sqrt(estimate.ahi) - sqrt(estimate.low), _SMALLEST_REACH)


def _reach_up(estimate: Estimate) -> float:
    return max(sqrt(estimate.high) - sqrt(estimate.ahi), _SMALLEST_REACH)


def _weighted_mean(
    estimates: Sequence[Estimate],
    weights: list[float],
    reaches_down: list[float],
    reaches_up: list[float],
) -> Estimate:
    """The weighted mean of several estimates.

    Its range narrows with their number, widens with their disagreement, and stays within theirs.
    """
    roots = [sqrt(estimate.ahi) for estimate in estimates]
    middle = fmean(roots, weights)
    squared_deviations = [(root - middle) ** 2 for root in roots]
    variance_of_mean = fmean(squared_deviations, weights) / max(len(roots) - 1, 1)

    lowest = sqrt(min(estimate.low for estimate in estimates))
    highest = sqrt(max(estimate.high for estimate in estimates))
    low = max(middle - _joined_reach(reaches_down, variance_of_mean), lowest)
    high = min(middle + _joined_reach(reaches_up, variance_of_mean), highest)
    return Estimate.from_roots(low, middle, high)


def _joined_reach(reaches: list[float], variance_of_mean: float) -> float:
    """How far the mean's range reaches on one side. Its three errors add up as squares."""
    recurring_error = _RECURRING_SHARE * min(reaches) ** 2
    error_that_averages_out = (1 - _RECURRING_SHARE) / sum(reach**-2 for reach in reaches)
    disagreement = _DEVIATIONS_IN_REACH**2 * variance_of_mean
    return sqrt(recurring_error + error_that_averages_out + disagreement)
