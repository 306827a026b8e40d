"""A breathing signal to model frames that no unit, gain, offset, polarity or rate can change."""

from bisect import bisect_left, insort
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from math import log

from eupnea.frontend.resampling import Resampler
from eupnea.frontend.rhythm_of_breath import RhythmListener
from eupnea.samples import Wave

VERSION = 1
STEP_S = 1
RATE_HZ = 4
# Samples further apart than this have a gap between them, so a step waits as long for the next.
HOLD_S = 1.5
BASELINE_S = 120
SETTINGS = {"step_s": STEP_S, "rate_hz": RATE_HZ, "hold_s": HOLD_S, "baseline_s": BASELINE_S}
FEATURES = RATE_HZ + 8

STILL_DEPTH = 0.13
"""Breaths under this share of the baseline count as no movement."""
LONGEST_PAUSE_S = 120
"""Stillness for longer than this is a belt that has come off."""

# High in the recent amplitudes: the breaths between events hold it up through any run of them,
# while a change of posture, which has no such breaths, is followed within two minutes.
_BASELINE_RANK = 0.85
_RHYTHM_S = 32
_RHYTHM_EVERY_S = 4
# Severe apnea can hide the rhythm for long, but not while the signal also fades or roughens.
_LONGEST_WITHOUT_RHYTHM_S = 1800
_LONGEST_FADED_S = 120
_RESTART_AFTER_GAP_S = 60
_NOTHING = [0.0] * FEATURES


@dataclass(slots=True)
class BreathFrame:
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
        self._resampler = Resampler(RATE_HZ, HOLD_S)
        self._cells: deque[float] = deque()
        self._end_s = 0
        self._missing_s = 0
        self._previous: float | None = None
        self._filter_state = (0.0, 0.0, 0.0, 0.0)
        self._wave: deque[float] = deque(maxlen=_RHYTHM_S * RATE_HZ)
        self._levels: deque[float] = deque(maxlen=_RHYTHM_S)
        self._roughness: deque[float] = deque(maxlen=_RHYTHM_S)
        self._plateaus: deque[tuple[int, float]] = deque()
        self._highs: list[float] = []
        self._lows: list[float] = []
        self._sizes: deque[float] = deque()
        self._sorted_sizes: list[float] = []
        self._baseline = self._rhythmic_baseline = 0.0
        self._faded = False
        self._level_range = (0.0, 0.0)
        self._listener = RhythmListener(RATE_HZ)
        self._worn = False
        self._still_s = self._without_rhythm_s = 0
        self._breath_s: float | None = None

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
        wave, rough, steps = self._filter(cells)
        highs, lows = self._highs, self._lows
        highs.append(max(wave))
        lows.append(min(wave))
        del highs[:-9], lows[:-9]
        size = max(highs[-4:]) - min(lows[-4:])
        self._levels.append(level)
        self._roughness.append(rough)
        if self._end_s % _RHYTHM_EVERY_S == 0:
            self._listen_for_rhythm()
        if not self._worn:
            return BreathFrame(self._end_s, _NOTHING, "belt_off")

        before, baseline = self._baseline, self._follow_baseline(size)
        depth = size / baseline
        # The size spans 4 s, so stillness has lasted that long when it first shows.
        self._still_s = (self._still_s or 3) + 1 if depth < STILL_DEPTH else 0
        self._without_rhythm_s += 1
        patience_s = _LONGEST_FADED_S if self._faded else _LONGEST_WITHOUT_RHYTHM_S
        if self._still_s > LONGEST_PAUSE_S or self._without_rhythm_s > patience_s:
            self._worn = False
            return BreathFrame(self._end_s, _NOTHING, "belt_off")

        median = self._sorted_sizes[len(self._sizes) // 2] / baseline
        shift = abs(level - self._levels[-min(len(self._levels), 9)]) / baseline
        features = [min(abs(value) / baseline * 2, 3.0) for value in wave]
        features += (
            _compressed((max(highs[-2:]) - min(lows[-2:])) / baseline),
            _compressed(depth),
            _compressed((max(highs) - min(lows)) / baseline),
            _compressed(median),
            max(-2.0, min(2.0, 10 * log(baseline / (before or baseline)))),
            _compressed(rough / baseline + 0.05),
            _compressed(shift + 0.1),
            1.0,
        )
        fault = "clipped" if self._is_clipped(cells, steps, baseline) else None
        moving = depth > 3 or rough > 1.2 * baseline
        return BreathFrame(
            self._end_s,
            features,
            fault,
            depth,
            self._still_s,
            moving,
            self._breath_s,
            [step / baseline for step in steps],
        )

    def _missing(self) -> BreathFrame:
        self._missing_s += 1
        self._previous, self._still_s = None, 0
        if self._missing_s == _RESTART_AFTER_GAP_S:
            self._worn = False
            self._wave.clear()
        return BreathFrame(self._end_s, _NOTHING, "no_signal")

    def _filter(self, cells: list[float]) -> tuple[list[float], float, list[float]]:
        """The band from 0.15 to 0.7 Hz, the size of what lies above it, and the raw steps.

        First-order sections don't ring, so a belt that stops shows as stopped within 3 s.
        """
        previous = cells[0] if self._previous is None else self._previous
        high, slope, low_1, low_2 = self._filter_state
        wave, steps, rough = [], [], 0.0
        for cell in cells:
            steps.append(cell - previous)
            high, earlier = 0.78 * (high + cell - previous), high
            previous = cell
            rough += abs(high - earlier - slope)
            slope = high - earlier
            low_1 += 0.7 * ((high + earlier) / 2 - low_1)
            low_2 += 0.7 * (low_1 - low_2)
            wave.append(low_2)
        self._previous, self._filter_state = previous, (high, slope, low_1, low_2)
        self._wave.extend(wave)
        return wave, rough / RATE_HZ, steps

    def _listen_for_rhythm(self) -> None:
        if len(self._wave) < _RHYTHM_S * RATE_HZ * 3 // 4:
            return
        now, lasting = self._listener.listen(self._wave)
        swing = max(self._highs) - min(self._lows)
        # Noise is rough where breathing is smooth.
        smooth = max(self._wave) - min(self._wave) > 3 * sum(self._roughness) / len(self._roughness)
        if self._worn and smooth and (lasting.strength >= 0.2 or now.strength >= 0.7):
            self._without_rhythm_s = 0
            self._rhythmic_baseline = self._baseline
        self._faded = not smooth or self._baseline < 0.25 * self._rhythmic_baseline
        self._breath_s = now.breath_s if now.strength >= 0.35 and not self._still_s else None
        # A signal far smaller than the breathing before it is likely the bedside table's.
        faint = swing < 0.25 * self._rhythmic_baseline
        if faint:
            breathing = lasting.strength >= 0.4 and now.strength >= 0.6
        else:
            breathing = now.strength >= 0.83 or (lasting.strength >= 0.25 and now.strength >= 0.5)
        if not self._worn and breathing and smooth and swing > 0.3 * max(self._wave):
            self._without_rhythm_s, self._rhythmic_baseline = 0, swing
            self._worn, self._still_s, self._baseline = True, 0, 0.0
            self._plateaus.clear()
            self._sizes, self._sorted_sizes = deque([swing] * 8), [swing] * 8

    def _follow_baseline(self, size: float) -> float:
        sizes, ranked = self._sizes, self._sorted_sizes
        if self._still_s < 10:  # frozen in a pause, however long
            sizes.append(size)
            insort(ranked, size)
            if len(sizes) > BASELINE_S:
                del ranked[bisect_left(ranked, sizes.popleft())]
        self._baseline = ranked[int(len(ranked) * _BASELINE_RANK)] or self._baseline
        return self._baseline

    def _is_clipped(self, cells: list[float], steps: list[float], baseline: float) -> bool:
        """Either both peaks are cut flat, or the signal is stuck beyond where breathing took it."""
        least = 1e-4 * baseline
        stuck = [cell for cell, step in zip(cells, steps, strict=True) if -least < step < least]
        if len(stuck) == RATE_HZ or self._still_s:
            low, high = self._level_range
            beyond = not low - baseline < cells[0] < high + baseline
            if self._still_s or beyond:
                return len(stuck) == RATE_HZ and beyond
        if not stuck and self._end_s % _RHYTHM_EVERY_S == 0:
            ranked = sorted(self._levels)
            self._level_range = (ranked[len(ranked) // 8], ranked[-1 - len(ranked) // 8])
        plateaus = self._plateaus
        plateaus.extend([(self._end_s, cell) for cell in stuck])
        while plateaus and plateaus[0][0] <= self._end_s - _RHYTHM_S:
            plateaus.popleft()
        if len(plateaus) < 0.4 * _RHYTHM_S * RATE_HZ:
            return False
        ranked = sorted([level for _, level in plateaus])
        return ranked[-len(ranked) // 4] - ranked[len(ranked) // 4] > 0.5 * baseline


def _compressed(ratio: float) -> float:
    return min(log(ratio + 0.03), 2.5) + 0.5
