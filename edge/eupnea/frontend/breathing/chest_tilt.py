"""Derives breathing from a chest accelerometer: its tilt in the direction in which it rocks most.

Gravity is followed as a slow mean of the samples, and what is left is the sway. The breathing wave
is the sway's component along its main direction, which is learnt as the night goes on.
"""

from math import isnan, sqrt

import numpy as np

from eupnea.frontend.breathing.frames import HOLD_S, RATE_HZ
from eupnea.frontend.resampling import Resampler
from eupnea.samples import Chunk, Motion, Tick, Wave, end_of

_AXES = 3
_GRAVITY_MEMORY_S = 4
_DIRECTION_MEMORY_S = 20
_GRAVITY_WEIGHT = 1 / (_GRAVITY_MEMORY_S * RATE_HZ)
_DIRECTION_WEIGHT = 1 / (_DIRECTION_MEMORY_S * RATE_HZ)
_FIRST_DIRECTION = (0.6, 0.5, 0.6)


class ChestTilt:
    """Converts a chest accelerometer's samples to a breathing wave."""

    latency_s = HOLD_S

    def __init__(self) -> None:
        self._resamplers = [Resampler(RATE_HZ, HOLD_S) for _ in range(_AXES)]
        self._sample_count = 0
        self._gravity: tuple[float, float, float] | None = None
        self._direction = _FIRST_DIRECTION

    def push(self, chunk: Chunk) -> Wave:
        """Take the next chunk, and return the breathing wave that it completes."""
        axes = [self._resample_axis(chunk, axis) for axis in range(_AXES)]
        tilts = [self._tilt(x, y, z) for x, y, z in zip(*axes, strict=True)]
        # Each value is stamped with the end of the cell that it is the mean of.
        first_index = self._sample_count + 1
        self._sample_count += len(tilts)
        return Wave.from_rate(tilts, RATE_HZ, first_index=first_index)

    def flush(self, end_s: float) -> Tick:
        return Tick(end_s)

    def _resample_axis(self, chunk: Chunk, axis: int) -> list[float]:
        """Put one axis on the 4 Hz grid. A sample that lacks any axis is left out of all three."""
        resampler = self._resamplers[axis]
        samples: list[float] = []
        if isinstance(chunk, Motion):
            is_complete = np.isfinite(chunk.milli_g).all(axis=1)
            values = chunk.milli_g[is_complete, axis]
            samples += resampler.push(chunk.times_s[is_complete], values).tolist()
        samples += resampler.advance(end_of(chunk)).tolist()
        return samples

    def _tilt(self, x: float, y: float, z: float) -> float:
        """Return one sample's sway along the main direction, and learn from the sample."""
        if isnan(x):  # after a gap, gravity is found anew
            self._gravity = None
            return np.nan

        gravity_x, gravity_y, gravity_z = self._gravity or (x, y, z)
        sway_x = x - gravity_x
        sway_y = y - gravity_y
        sway_z = z - gravity_z
        self._gravity = (
            gravity_x + sway_x * _GRAVITY_WEIGHT,
            gravity_y + sway_y * _GRAVITY_WEIGHT,
            gravity_z + sway_z * _GRAVITY_WEIGHT,
        )
        sway = (sway_x, sway_y, sway_z)
        tilt = _dot(sway, self._direction)
        self._turn_towards(sway, tilt)
        return tilt

    def _turn_towards(self, sway: tuple[float, float, float], tilt: float) -> None:
        """Turn the main direction a little towards a sway, by Oja's rule.

        The step is divided by the sway's energy, so that a jolt turns it no more than a breath.
        """
        energy = _dot(sway, sway)
        if not energy:
            return
        pull = tilt / energy * _DIRECTION_WEIGHT
        sway_x, sway_y, sway_z = sway
        x, y, z = self._direction
        x += pull * sway_x
        y += pull * sway_y
        z += pull * sway_z
        length = sqrt(_dot((x, y, z), (x, y, z)))
        self._direction = (x / length, y / length, z / length)


def _dot(a: tuple[float, float, float], b: tuple[float, float, float]) -> float:
    """The dot product. For three numbers, NumPy's would be much slower."""
    return sum((a[0] * b[0], a[1] * b[1], a[2] * b[2]))
