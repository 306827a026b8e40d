"""Body position and movement from an accelerometer on the chest."""

from math import atan2, degrees, hypot
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eupnea.samples import Motion

_BUCKET_S = 5
_LARGEST_MG = 32000  # samples are clipped to this
# The wearer is upright if gravity along the body is this many times that on either other axis.
_UPRIGHT_RATIO = 1.2
# The roll is 0 degrees flat on the back and 180 flat on the front. Home sleep tests count a
# half-turned sleeper as on the back, so the limit lies past 45.
_BACK_UNDER_DEGREES = 67.5
_FRONT_OVER_DEGREES = 135
# Gravity is 1,000 mg. Far from that, an axis is stuck or the unit is another.
_LEAST_GRAVITY_MG = 700
_MOST_GRAVITY_MG = 1300
_MOVING_MG = 40

# A bucket is one row of totals: the number of samples, then the sums of x, y and z, then the sums
# of their squares.
_COUNT = slice(0, 1)
_SUMS = slice(1, 4)
_SUMS_OF_SQUARES = slice(4, 7)


class Posture(NamedTuple):
    """How the wearer lay during a stretch of time. Both fields are None without samples."""

    position: str | None = None
    """`back`, `front`, `side` or `upright`."""
    movement_mg: float | None = None
    """The standard deviation of the acceleration within 5 s, averaged over the stretch."""

    @property
    def is_moving(self) -> bool:
        return self.movement_mg is not None and self.movement_mg > _MOVING_MG


_UNKNOWN_POSTURE = Posture()


class MotionTracker:
    """Adds up accelerometer samples in buckets of 5 s, and tells the posture from those."""

    def __init__(self) -> None:
        # The totals are integers, which are exact however the samples are chunked.
        self._buckets: dict[int, NDArray[np.int64]] = {}

    def push(self, motion: Motion) -> None:
        """Add each sample to the totals of its bucket."""
        bounded_mg = np.clip(np.nan_to_num(motion.milli_g), -_LARGEST_MG, _LARGEST_MG)
        whole_mg = np.rint(bounded_mg).astype(np.int64)
        ones = np.ones(len(whole_mg), np.int64)
        terms = np.column_stack((ones, whole_mg, whole_mg * whole_mg))
        bucket_numbers, first_rows = np.unique(motion.times_s // _BUCKET_S, return_index=True)
        bucket_totals = np.add.reduceat(terms, first_rows)
        for number, totals in zip(bucket_numbers.astype(int), bucket_totals, strict=True):
            self._buckets[number] = self._buckets.get(number, 0) + totals

    def forget_before(self, time_s: float) -> None:
        old_numbers = [number for number in self._buckets if number < time_s // _BUCKET_S]
        for number in old_numbers:
            del self._buckets[number]

    def posture(self, from_s: float, to_s: float) -> Posture:
        """The posture between two times, each rounded down to the start of its bucket."""
        if not self._buckets:
            return _UNKNOWN_POSTURE
        numbers = range(int(from_s // _BUCKET_S), int(to_s // _BUCKET_S))
        buckets = [self._buckets[number] for number in numbers if number in self._buckets]
        if not buckets:
            return _UNKNOWN_POSTURE

        totals = np.array(buckets, float)
        means = totals[:, _SUMS] / totals[:, _COUNT]
        mean_squares = totals[:, _SUMS_OF_SQUARES] / totals[:, _COUNT]
        variances = np.maximum(mean_squares - means**2, 0)
        deviations_mg = np.sqrt(variances.sum(axis=1))
        along, across, outward = means.mean(axis=0)
        return Posture(_position(along, across, outward), round(float(deviations_mg.mean()), 1))


def _position(along: float, across: float, outward: float) -> str | None:
    """The body position, from gravity on the three axes; None if what they show is not gravity.

    Left and right are not told apart: the strap can be worn either way up.
    """
    if not _LEAST_GRAVITY_MG <= hypot(along, across, outward) <= _MOST_GRAVITY_MG:
        return None
    if abs(along) > _UPRIGHT_RATIO * max(abs(across), abs(outward)):
        return "upright"
    roll_degrees = degrees(atan2(abs(across), outward))
    if roll_degrees < _BACK_UNDER_DEGREES:
        return "back"
    return "front" if roll_degrees > _FRONT_OVER_DEGREES else "side"
