"""Breathing from a chest accelerometer: its tilt along the direction in which it rocks most."""

from math import sqrt

import numpy as np

from eupnea.frontend.breathing.frames import HOLD_S, RATE_HZ
from eupnea.frontend.resampling import Resampler
from eupnea.samples import Chunk, Motion, Tick, Wave, end_of

_GRAVITY_WEIGHT = 1 / (4 * RATE_HZ)
_TURN_WEIGHT = 1 / (20 * RATE_HZ)


class ChestTilt:
    """Converts a chest accelerometer's samples to a breathing wave."""

    latency_s = HOLD_S

    def __init__(self) -> None:
        self._resamplers = [Resampler(RATE_HZ, HOLD_S) for _ in "xyz"]
        self._count = 0
        self._gravity: list[float] = []
        self._direction = [0.6, 0.5, 0.6]

    def push(self, chunk: Chunk) -> Wave:
        axes = []
        for axis, resampler in enumerate(self._resamplers):
            cells = np.empty(0)
            if isinstance(chunk, Motion):
                whole = np.isfinite(chunk.milli_g).all(axis=1)
                cells = resampler.push(chunk.times_s[whole], chunk.milli_g[whole, axis])
            axes.append(np.concatenate((cells, resampler.advance(end_of(chunk)))).tolist())
        values = [self._project(sample) for sample in zip(*axes, strict=True)]
        self._count += len(values)
        return Wave.from_rate(values, RATE_HZ, first_index=self._count - len(values) + 1)

    def flush(self, end_s: float) -> Tick:
        return Tick(end_s)

    def _project(self, sample: tuple[float, ...]) -> float:
        if sample[0] != sample[0]:
            self._gravity = []
            return np.nan
        gravity = self._gravity or sample
        sway = [value - mean for value, mean in zip(sample, gravity, strict=True)]
        self._gravity = [mean + s * _GRAVITY_WEIGHT for mean, s in zip(gravity, sway, strict=True)]
        along = sum([s * d for s, d in zip(sway, self._direction, strict=True)])
        # Oja's rule on the sway's direction alone, so that a jolt turns it no more than a breath.
        if energy := sum([s * s for s in sway]):
            pull = along / energy * _TURN_WEIGHT
            turned = [d + pull * s for d, s in zip(self._direction, sway, strict=True)]
            length = sqrt(sum([d * d for d in turned]))
            self._direction = [d / length for d in turned]
        return along
