"""A breathing signal to model frames that no unit, gain, offset, polarity or rate can change."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from math import log

from eupnea.frontend.breathing.band_pass import RATE_HZ as RATE_HZ
from eupnea.frontend.breathing.band_pass import BreathFilter
from eupnea.frontend.breathing.baseline import BASELINE_S, Baseline
from eupnea.frontend.breathing.clipping import Clipping
from eupnea.frontend.breathing.wear import LISTEN_EVERY_S, Wear
from eupnea.frontend.resampling import Resampler
from eupnea.samples import Wave

VERSION = 1
STEP_S = 1
# Samples further apart than this have a gap between them, so a step waits as long for the next.
HOLD_S = 1.5
SETTINGS = {"step_s": STEP_S, "rate_hz": RATE_HZ, "hold_s": HOLD_S, "baseline_s": BASELINE_S}
FEATURES = RATE_HZ + 8
INPUTS = {"features": FEATURES, "wave": RATE_HZ}

STILL_DEPTH = 0.13
"""Breaths under this share of the baseline count as no movement."""

# A breath's size is the signal's range over each of these spans.
_QUICK_S, _BREATH_S, _SLOW_S = 2, 4, 9
_LEVELS_KEPT_S = 32
# Over the baseline, either of these is a movement of the body.
_MOVING_DEPTH, _MOVING_ROUGHNESS = 3, 1.2
_RESTART_AFTER_GAP_S = 60
_NOTHING = [0.0] * FEATURES


@dataclass(slots=True)
class BreathFrame:
    """One second's model features, and what that second showed of the breathing."""

    end_s: int
    features: list[float]
    fault: str | None
    """`no_signal`, `belt_off` or `clipped`; None where the second can be scored."""
    depth: float = 0.0
    """The last breath's size over the baseline."""
    still_s: int = 0
    moving: bool = False
    breath_s: float | None = None
    wave: Sequence[float] = (0.0,) * RATE_HZ
    """The unfiltered signal's steps over the baseline, for models that filter for themselves."""


class BreathFrontEnd:
    def __init__(self) -> None:
        self.worn_s = 0
        """The seconds so far in which the belt was on a person."""
        self._resampler = Resampler(RATE_HZ, HOLD_S)
        self._filter, self._baseline = BreathFilter(), Baseline()
        self._wear, self._clipping = Wear(), Clipping()
        self._cells: deque[float] = deque()
        self._levels: deque[float] = deque(maxlen=_LEVELS_KEPT_S)
        self._highs: list[float] = []
        self._lows: list[float] = []
        self._end_s = self._missing_s = self._still_s = 0

    def add(self, wave: Wave) -> None:
        self._cells.extend(self._resampler.push(wave.times_s, wave.values).tolist())

    def advance(self, now_s: float) -> list[BreathFrame]:
        """The frames that no sample from `now_s` on can change."""
        cells, frames = self._cells, []
        cells.extend(self._resampler.advance(now_s).tolist())
        while now_s >= self._end_s + STEP_S + HOLD_S and len(cells) >= RATE_HZ:
            self._end_s += STEP_S
            frames.append(self._frame([cells.popleft() for _ in range(RATE_HZ)]))
        return frames

    def _frame(self, cells: list[float]) -> BreathFrame:
        level = sum(cells) / RATE_HZ
        if level != level:
            return self._missing()
        self._missing_s = 0
        wave, rough, steps = self._filter.push(cells)
        highs, lows, levels, wear = self._highs, self._lows, self._levels, self._wear
        highs.append(max(wave))
        lows.append(min(wave))
        del highs[:-_SLOW_S], lows[:-_SLOW_S]
        size, swing = max(highs[-_BREATH_S:]) - min(lows[-_BREATH_S:]), max(highs) - min(lows)
        levels.append(level)
        wear.add(wave, size, rough)
        if self._end_s % LISTEN_EVERY_S == 0 and (
            first_size := wear.listen(swing, self._baseline.size, self._still_s)
        ):
            self._baseline, self._still_s = Baseline(first_size), 0
            self._clipping.forget()
        if not wear.worn:
            return BreathFrame(self._end_s, _NOTHING, "belt_off")

        before, baseline = self._baseline.size, self._baseline.follow(size, self._still_s)
        depth = size / baseline
        # Stillness has lasted for the size's whole span when it first shows.
        self._still_s = still_s = max(self._still_s + 1, _BREATH_S) if depth < STILL_DEPTH else 0
        if not wear.stays_on(still_s):
            return BreathFrame(self._end_s, _NOTHING, "belt_off")

        self.worn_s += STEP_S
        shift = abs(level - levels[-min(len(levels), _SLOW_S)]) / baseline
        # The scales, floors and limits only keep the features near 1; a model learns with them.
        features = [min(abs(value) / baseline * 2, 3.0) for value in wave]
        features += (
            _compressed((max(highs[-_QUICK_S:]) - min(lows[-_QUICK_S:])) / baseline),
            _compressed(depth),
            _compressed(swing / baseline),
            _compressed(self._baseline.median / baseline),
            max(-2.0, min(2.0, 10 * log(baseline / (before or baseline)))),
            _compressed(rough / baseline + 0.05),
            _compressed(shift + 0.1),
            1.0,
        )
        clipped = self._clipping.check(self._end_s, cells, steps, levels, baseline, still_s)
        return BreathFrame(
            self._end_s,
            features,
            "clipped" if clipped else None,
            depth,
            still_s,
            depth > _MOVING_DEPTH or rough > _MOVING_ROUGHNESS * baseline,
            wear.breath_s,
            [step / baseline for step in steps],
        )

    def _missing(self) -> BreathFrame:
        self._missing_s += 1
        self._still_s = 0
        self._filter.skip()
        if self._missing_s == _RESTART_AFTER_GAP_S:
            self._wear.forget()
        return BreathFrame(self._end_s, _NOTHING, "no_signal")


def _compressed(ratio: float) -> float:
    return min(log(ratio + 0.03), 2.5) + 0.5
