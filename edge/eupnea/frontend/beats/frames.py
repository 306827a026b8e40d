"""Beats to model frames: clean, resample to 2 Hz, and normalise to the sleeper."""

from bisect import bisect_right
from collections import deque
from dataclasses import dataclass
from math import exp, inf, log

import numpy as np

from eupnea.frontend.beats.cleaning import SHORTEST_S, BeatCleaner
from eupnea.samples import Beats, Floats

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

_LIMITS = np.array([4.0] * CHANNELS * SAMPLES + [inf, inf, inf, 4, 4, inf])
_NO_SUMMARIES = [0.0] * SUMMARIES
_OFFSETS_S = np.arange(1 - SAMPLES, 1) / RATE_HZ
_HELD_S = 1.5
_FRAMES_AT_ONCE = 512


@dataclass(slots=True)
class BeatFrame:
    """One step's model features, with the beats that they came from."""

    end_s: int
    features: Floats
    usable_s: float
    intervals_s: list[float]
    """The step's intervals as received, before cleaning."""
    dropped: int
    premature: int
    """How many of the dropped beats came early, as ectopic ones do."""


class BeatFrontEnd:
    def __init__(self) -> None:
        self._cleaner = BeatCleaner()
        self._end_s = STEP_S
        self._times_s: list[float] = []
        self._intervals_s: list[float] = []
        self._drops: deque[tuple[float, bool]] = deque()
        self._clean_s: list[float] = []
        self._clean: list[float] = []
        self._previous = np.nan
        self._count = 0
        self._level_count = 0
        self._level = 0.0
        self._slow_level = 0.0
        self._swing = 0.04
        self._slope = 0.012

    def push(self, beats: Beats) -> list[BeatFrame]:
        times_s, intervals_s = beats.times_s.tolist(), beats.intervals_s.tolist()
        self._times_s += times_s
        self._intervals_s += intervals_s
        cleaner, clean = self._cleaner, self._cleaner.clean
        keep_time, keep_value = self._clean_s.append, self._clean.append
        for time_s, interval_s in zip(times_s, intervals_s, strict=True):
            if (value := clean(interval_s)) is None:
                self._drops.append((time_s, cleaner.premature_s >= SHORTEST_S))
            else:
                keep_time(time_s)
                keep_value(value)
        return self.advance(times_s[-1]) if times_s else []

    def advance(self, now_s: float) -> list[BeatFrame]:
        """The frames that no beat from `now_s` on can change."""
        frames: list[BeatFrame] = []
        while now_s >= self._end_s + HOLD_S:
            ends_s = range(self._end_s, int(now_s) - HOLD_S + 1, STEP_S)[:_FRAMES_AT_ONCE]
            frames += self._frames(ends_s)
            self._end_s = ends_s[-1] + STEP_S
        return frames

    def _resample(self, ends_s: range) -> Floats:
        """The clean beats on the 2 Hz grid: a row for each step, with NaN where no beat is near."""
        ends = np.array(ends_s)[:, None]
        times_s, known = ends + _OFFSETS_S, bisect_right(self._clean_s, ends_s[-1] + HOLD_S)
        beats_s = np.array([-inf, *self._clean_s[:known], inf])
        values = np.array([0, *self._clean[:known], 0], float)
        after = beats_s.searchsorted(times_s, "right")
        since_s, before = times_s - beats_s[after - 1], values[after - 1]
        span_s = beats_s[after] - beats_s[after - 1]
        bridged = (span_s <= BRIDGE_S) & (beats_s[after] < ends + HOLD_S)
        share = np.divide(since_s, span_s, out=np.zeros_like(span_s), where=bridged)
        samples = before + (values[after] - before) * share
        passed = max(after[-1, -1] - 2, 0)
        del self._clean_s[:passed], self._clean[:passed]
        return np.where(bridged | (since_s <= _HELD_S), samples, np.nan)

    def _levels(self, values: list[float], counts: list[int]) -> tuple[list[float], list[float]]:
        """The running level at each sample that is present, and at the end of each step."""
        levels: list[float] = []
        at_ends, level = [], self._level
        for count in counts:
            if own := values[len(levels) : len(levels) + count]:
                weight = max(1 / (self._level_count + SAMPLES / 2), 1 / (LEVEL_S * RATE_HZ))
                level = level if self._level_count else own[0]
                levels += [level := level + (value - level) * weight for value in own]
                self._level_count += count
            else:
                # After a long gap the old level is no guide, so its weight fades.
                self._level_count = int(min(self._level_count, LEVEL_S * RATE_HZ) * exp(-0.2))
            at_ends.append(level)
        self._level = level
        return levels, at_ends

    def _frames(self, ends_s: range) -> list[BeatFrame]:
        """Build the frames that end at `ends_s`.

        Every sum runs in order, so that no bit depends on how many frames are made at once.
        """
        samples = self._resample(ends_s)
        present = ~np.isnan(samples)
        counts = present.sum(axis=1).tolist()
        levels, at_ends = self._levels(samples[present].tolist(), counts)
        moves = np.zeros((len(counts), 2, SAMPLES))
        moves[:, 0][present] = samples[present] - levels
        slopes = np.diff(samples.ravel(), prepend=self._previous).reshape(samples.shape)
        moves[:, 1], self._previous = np.where(np.isnan(slopes), 0, slopes), samples[-1, -1]
        sums = np.abs(moves).cumsum(axis=2)[:, :, -1].tolist()

        features, frames = np.zeros((len(counts), FEATURES)), []
        scales: list[float] = []
        summaries: list[float] = []
        for row, end_s, count, level, (swing, slope) in zip(
            features, ends_s, counts, at_ends, sums, strict=True
        ):
            frames.append(frame := self._frame(end_s, row, count))
            slope_scale = 0.7 / (self._slope + 0.001)
            scales += (0.7 / (self._swing + 0.003), slope_scale)
            if not count:
                summaries += _NO_SUMMARIES
                continue
            self._follow(count, level, swing / count, slope / count)
            summaries += (
                log((self._swing + 0.003) / 0.045),
                log((self._slope + 0.001) / 0.014),
                log((slope / count + 0.001) * slope_scale / 0.7),
                (level + 0.07) * 4,
                (level - self._slow_level) * 12,
                frame.dropped / (len(frame.intervals_s) or 1),
            )
        moves *= np.reshape(scales, (-1, 2, 1))
        features[:, : 2 * SAMPLES] = moves.reshape(len(counts), -1)
        features[:, 2 * SAMPLES : -SUMMARIES] = present
        features[:, -SUMMARIES:] = np.reshape(summaries, (-1, SUMMARIES))
        features.clip(-_LIMITS, _LIMITS, out=features)
        return frames

    def _frame(self, end_s: int, features: Floats, present: int) -> BeatFrame:
        count = bisect_right(self._times_s, end_s)
        intervals = self._intervals_s[:count]
        del self._times_s[:count], self._intervals_s[:count]
        dropped = premature = 0
        while self._drops and self._drops[0][0] <= end_s:
            dropped, premature = dropped + 1, premature + self._drops.popleft()[1]
        return BeatFrame(end_s, features, present / RATE_HZ, intervals, dropped, premature)

    def _follow(self, present: int, level: float, swing: float, slope: float) -> None:
        """Update the running means. They start as plain averages, so as to settle in minutes."""
        self._count += present
        memory = min(self._count, SPREAD_S * RATE_HZ)
        self._slow_level += (level - self._slow_level) * present / memory
        weight = present / (memory + 60)
        self._swing += (swing - self._swing) * weight
        self._slope += (slope - self._slope) * weight
