"""Beats to model frames: clean, resample to 2 Hz, and normalise to the sleeper."""

from bisect import bisect_right
from dataclasses import dataclass
from math import exp, inf, log

from eupnea.frontend.cleaning import SHORTEST_S, BeatCleaner
from eupnea.samples import Beats

VERSION = 1
STEP_S = 10
RATE_HZ = 2
# A step waits this long for the beat that its last samples are interpolated towards.
HOLD_S = 3
BRIDGE_S = 5.0
LEVEL_S = 120
SPREAD_S = 1800
SETTINGS = {
    "step_s": STEP_S,
    "rate_hz": RATE_HZ,
    "hold_s": HOLD_S,
    "bridge_s": BRIDGE_S,
    "level_s": LEVEL_S,
    "spread_s": SPREAD_S,
}

# A frame is three channels of samples (swing, slope, presence), then six summaries.
SAMPLES = STEP_S * RATE_HZ
CHANNELS = 3
SUMMARIES = 6
FEATURES = CHANNELS * SAMPLES + SUMMARIES
INPUTS = {"features": FEATURES}

_LIMIT = 4.0
_NO_BEAT = (inf, 0.0)
_OFFSETS_S = [(index + 1) / RATE_HZ for index in range(SAMPLES)]


@dataclass(slots=True)
class BeatFrame:
    end_s: int
    features: list[float]
    usable_s: float
    intervals_s: list[float]
    """The step's intervals as received, before cleaning."""
    dropped: int
    premature: int
    """Dropped beats that came early, as ectopic ones do."""


class BeatFrontEnd:
    def __init__(self) -> None:
        self._cleaner = BeatCleaner()
        self._end_s = STEP_S
        self._times_s: list[float] = []
        self._intervals_s: list[float] = []
        self._drops: list[tuple[float, bool]] = []
        self._clean: list[tuple[float, float]] = []
        self._previous: float | None = None
        self._count = 0
        self._level_count = 0
        self._level = 0.0
        self._slow_level = 0.0
        self._swing = 0.04
        self._slope = 0.012

    def push(self, beats: Beats) -> list[BeatFrame]:
        frames: list[BeatFrame] = []
        cleaner, due_s = self._cleaner, self._end_s + HOLD_S
        clean, keep = cleaner.clean, self._clean.append
        times_s, intervals_s = beats.times_s.tolist(), beats.intervals_s.tolist()
        self._times_s += times_s
        self._intervals_s += intervals_s
        for time_s, interval_s in zip(times_s, intervals_s, strict=True):
            if time_s >= due_s:
                frames += self.advance(time_s)
                due_s = self._end_s + HOLD_S
            if (value := clean(interval_s)) is None:
                self._drops.append((time_s, cleaner.premature_s >= SHORTEST_S))
            else:
                keep((time_s, value))
        return frames

    def advance(self, now_s: float) -> list[BeatFrame]:
        """The frames that no beat from `now_s` on can change."""
        frames = []
        while now_s >= self._end_s + HOLD_S:
            frames.append(self._frame())
            self._end_s += STEP_S
        return frames

    def _resample(self) -> list[float | None]:
        clean, start_s = self._clean, self._end_s - STEP_S
        samples: list[float | None] = []
        upcoming, passed = iter(clean), 0
        before_s, before = -inf, 0.0
        next_s, following = next(upcoming, _NO_BEAT)
        for offset_s in _OFFSETS_S:
            time_s = start_s + offset_s
            while next_s <= time_s:
                before_s, before, passed = next_s, following, passed + 1
                next_s, following = next(upcoming, _NO_BEAT)
            if (span_s := next_s - before_s) <= BRIDGE_S:
                samples.append(before + (following - before) * ((time_s - before_s) / span_s))
            else:
                samples.append(before if time_s - before_s <= 1.5 else None)
        del clean[: max(passed - 1, 0)]
        return samples

    def _frame(self) -> BeatFrame:
        features = [0.0] * FEATURES
        level, previous = self._level, self._previous
        swing_scale, slope_scale = 0.7 / (self._swing + 0.003), 0.7 / (self._slope + 0.001)
        present, swing_sum, slope_sum = 0, 0.0, 0.0
        weight = max(1 / (self._level_count + SAMPLES / 2), 1 / (LEVEL_S * RATE_HZ))
        fresh, limit = not self._level_count, _LIMIT
        for index, value in enumerate(self._resample()):
            if value is not None:
                if fresh:
                    level, fresh = value, False
                present += 1
                level += (value - level) * weight
                swing = value - level
                slope = 0.0 if previous is None else value - previous
                swing_sum += swing if swing > 0 else -swing
                slope_sum += slope if slope > 0 else -slope
                swing *= swing_scale
                slope *= slope_scale
                features[index] = swing if -limit < swing < limit else _limited(swing)
                features[SAMPLES + index] = slope if -limit < slope < limit else _limited(slope)
                features[2 * SAMPLES + index] = 1.0
            previous = value
        self._level, self._previous = level, previous

        count = bisect_right(self._times_s, self._end_s)
        intervals = self._intervals_s[:count]
        del self._times_s[:count], self._intervals_s[:count]
        early = [premature for time_s, premature in self._drops if time_s <= self._end_s]
        del self._drops[: len(early)]
        if present:
            self._follow(present, swing_sum / present, slope_sum / present)
            features[-SUMMARIES:] = (
                log((self._swing + 0.003) / 0.045),
                log((self._slope + 0.001) / 0.014),
                log((slope_sum / present + 0.001) * slope_scale / 0.7),
                _limited((level + 0.07) * 4),
                _limited((level - self._slow_level) * 12),
                len(early) / max(count, 1),
            )
        else:
            # After a long gap the old level is no guide, so its weight fades.
            self._level_count = int(min(self._level_count, LEVEL_S * RATE_HZ) * exp(-0.2))
        return BeatFrame(
            self._end_s, features, present / RATE_HZ, intervals, len(early), sum(early)
        )

    def _follow(self, present: int, swing: float, slope: float) -> None:
        """Running means, which start as plain averages so that they settle in minutes."""
        self._count += present
        self._level_count += present
        memory = min(self._count, SPREAD_S * RATE_HZ)
        self._slow_level += (self._level - self._slow_level) * present / memory
        weight = present / (memory + 60)
        self._swing += (swing - self._swing) * weight
        self._slope += (slope - self._slope) * weight


def _limited(value: float) -> float:
    return -_LIMIT if value < -_LIMIT else _LIMIT if value > _LIMIT else value
