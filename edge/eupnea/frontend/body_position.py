"""Body position and movement from an accelerometer on the chest."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eupnea.samples import Motion

_BUCKET_S = 5


@dataclass(frozen=True)
class Posture:
    position: str | None = None
    movement_mg: float | None = None


class MotionTracker:
    def __init__(self) -> None:
        # Count, sums and sums of squares, as integers: exact, however the samples are chunked.
        self._buckets: dict[int, NDArray[np.int64]] = {}

    def push(self, motion: Motion) -> None:
        whole = np.rint(np.clip(np.nan_to_num(motion.milli_g), -32000, 32000)).astype(np.int64)
        terms = np.column_stack((np.ones(len(whole), np.int64), whole, whole * whole))
        buckets, starts = np.unique(motion.times_s // _BUCKET_S, return_index=True)
        for bucket, sums in zip(buckets.astype(int), np.add.reduceat(terms, starts), strict=True):
            self._buckets[bucket] = self._buckets.get(bucket, 0) + sums

    def forget_before(self, time_s: float) -> None:
        for bucket in [each for each in self._buckets if each < time_s // _BUCKET_S]:
            del self._buckets[bucket]

    def posture(self, from_s: float, to_s: float) -> Posture:
        if not self._buckets:
            return Posture()
        span = range(int(from_s // _BUCKET_S), int(to_s // _BUCKET_S))
        if not (found := [self._buckets[each] for each in span if each in self._buckets]):
            return Posture()
        sums = np.array(found, float)
        means = sums[:, 1:4] / sums[:, :1]
        spread = np.sqrt(np.maximum(sums[:, 4:] / sums[:, :1] - means**2, 0).sum(axis=1))
        return Posture(_position(*means.mean(axis=0)), round(float(spread.mean()), 1))


def _position(along: float, across: float, outward: float) -> str:
    """The body position, from gravity on the three axes.

    Left and right are not told apart: the strap can be worn either way up.
    """
    if abs(along) > 1.2 * max(abs(across), abs(outward)):
        return "upright"
    if abs(across) > abs(outward):
        return "side"
    return "back" if outward > 0 else "front"
