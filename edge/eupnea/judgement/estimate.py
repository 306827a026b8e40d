"""An estimate of the AHI with its range, and how several are joined.

Ranges are measured and joined in square roots, where errors are of about one size for all nights.
"""

from collections.abc import Mapping, Sequence
from math import sqrt
from statistics import fmean
from typing import NamedTuple

from eupnea.inference.card import Calibration
from eupnea.judgement.ahi_classes import ELEVATED_AHI, SEVERE_AHI
from eupnea.messages import Verdict

_JUST_UNDER = ELEVATED_AHI - 0.1
# A few people from one laboratory can make a fit surer than two sleep studies are of each other.
_LEAST_BELOW, _LEAST_ABOVE = 1.15, 0.7
_MOST_ABOVE = 3  # a straight line runs on to more events than fit into an hour
_ROUGH_REACH = 1.2
_DEVIATIONS_IN_REACH = 1.28  # of a range that holds 80%
# The share of the squared error that belongs to the sleeper, and so recurs with each further
# signal or night. Set by reason.
_RECURRING = 0.5


class Estimate(NamedTuple):
    """An AHI estimate, with a range that holds the laboratory's AHI for about 80% of nights."""

    low: float
    ahi: float
    high: float

    @classmethod
    def from_roots(cls, low: float, ahi: float, high: float) -> "Estimate":
        low *= low >= 1  # nothing here can tell one event an hour from none
        return cls(*(round(each**2, 1) for each in (min(low, ahi), ahi, max(high, ahi))))

    @property
    def verdict(self) -> Verdict:
        """The verdict that follows: inconclusive while the range spans `ELEVATED_AHI`."""
        if self.low >= ELEVATED_AHI:
            return "elevated"
        return "not_elevated" if self.high < ELEVATED_AHI else "inconclusive"

    def reaching(self, ahi: float) -> "Estimate":
        return self._replace(high=max(self.high, ahi))

    def held_to(self, verdict: Verdict) -> "Estimate":
        """The nearest estimate from which that verdict follows."""
        if verdict == "elevated":
            return Estimate(*(max(each, ELEVATED_AHI) for each in self))
        if verdict == "not_elevated":
            return Estimate(*(min(each, _JUST_UNDER) for each in self))
        return self._replace(low=min(self.low, _JUST_UNDER)).reaching(ELEVATED_AHI)


def calibrated(calibration: Calibration, rates: Mapping[str, float]) -> Estimate:
    """The estimate by a card's calibration. Each of its figures is a weighted sum of the rates."""
    terms = {"base": 1.0, **rates}
    sums = (
        sum(weight * terms[name] for name, weight in calibration[figure].items())
        for figure in Estimate._fields
    )
    low, ahi, high = (sqrt(max(each, 0)) for each in sums)
    high = min(high, max(ahi + _MOST_ABOVE, sqrt(SEVERE_AHI)))
    return Estimate.from_roots(min(low, ahi - _LEAST_BELOW), ahi, max(high, ahi + _LEAST_ABOVE))


def rough(events_per_hour: float, verdict: Verdict) -> Estimate:
    """An estimate with a range of fixed width, adjusted to agree with `verdict`.

    It is for a card or a stored night that has no calibration.
    """
    root = sqrt(events_per_hour)
    return Estimate.from_roots(root - _ROUGH_REACH, root, root + _ROUGH_REACH).held_to(verdict)


def of_signals(estimates: Sequence[Estimate]) -> Estimate:
    """Join the estimates of one night's signals. The surer signal weighs more."""
    below, above = _reaches(estimates)
    weights = [1 / (down + up) ** 2 for down, up in zip(below, above, strict=True)]
    return _joined(estimates, weights, below, above)


def of_nights(estimates: Sequence[Estimate]) -> Estimate:
    """Join the estimates of one person's nights. Each weighs the same, as calm ones are surer."""
    count = len(estimates)
    below, above = ([fmean(side)] * count for side in _reaches(estimates))
    return _joined(estimates, [1.0] * count, below, above)


def _reaches(estimates: Sequence[Estimate]) -> tuple[list[float], list[float]]:
    """How far each range reaches down, and up, in square roots. A floor keeps weights finite."""
    return (
        [max(sqrt(each.ahi) - sqrt(each.low), 1e-3) for each in estimates],
        [max(sqrt(each.high) - sqrt(each.ahi), 1e-3) for each in estimates],
    )


def _joined(
    estimates: Sequence[Estimate], weights: list[float], below: list[float], above: list[float]
) -> Estimate:
    """The weighted mean of several estimates.

    Its range narrows with their number, widens with their disagreement, and stays within theirs.
    """
    roots = [sqrt(each.ahi) for each in estimates]
    middle = fmean(roots, weights)
    scatter = fmean([(root - middle) ** 2 for root in roots], weights) / max(len(roots) - 1, 1)
    down, up = (
        sqrt(
            _RECURRING * min(side) ** 2
            + (1 - _RECURRING) / sum(reach**-2 for reach in side)
            + _DEVIATIONS_IN_REACH**2 * scatter
        )
        for side in (below, above)
    )
    lowest, highest = min(each.low for each in estimates), max(each.high for each in estimates)
    return Estimate.from_roots(
        max(middle - down, sqrt(lowest)), middle, min(middle + up, sqrt(highest))
    )
