"""Turns beats into model frames: cleans them, resamples to 2 Hz, and normalises to the sleeper.

The signal is the logarithm of the R-R interval, and its level is its running mean over 2 minutes. A
frame covers one step of 10 s, and begins with three channels of 20 samples each:

- the swing, which is the signal less its level;
- the slope, which is its change since the sample before;
- the presence, which is 1 where a beat is near. Elsewhere all three are 0.

Swing and slope are scaled by their spreads: the running means of their sizes over 30 minutes. Six
summaries follow: see `_Spreads.summarise`.
"""

from bisect import bisect_right
from collections import deque
from dataclasses import dataclass
from math import exp, inf, log

import numpy as np
from numpy.typing import NDArray

from eupnea.frontend.beats.cleaning import SHORTEST_S, BeatCleaner
from eupnea.samples import Beats, Floats

VERSION = 1
STEP_S = 10
RATE_HZ = 2
HOLD_S = 3
"""How long a step waits for the beat that its last samples are interpolated towards."""
BRIDGE_S = 5.0
"""The longest hole between clean beats that is interpolated across."""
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

SAMPLES_PER_STEP = STEP_S * RATE_HZ
CHANNELS = 3
SUMMARIES = 6
FEATURES = CHANNELS * SAMPLES_PER_STEP + SUMMARIES
INPUTS = {"features": FEATURES}

_OFFSETS_FROM_END_S = np.arange(1 - SAMPLES_PER_STEP, 1) / RATE_HZ  # of a step's samples: -9.5 to 0
_LAST_BEAT_HOLDS_S = 1.5  # into a hole that is not bridged
_FRAMES_AT_ONCE = 512
_LEVEL_MEMORY_SAMPLES = LEVEL_S * RATE_HZ
_LEVEL_FADE_PER_EMPTY_STEP = exp(-0.2)

# The spreads start from these guesses, in log units, which weigh as much as so many samples.
_FIRST_SWING_SPREAD = 0.04
_FIRST_SLOPE_SPREAD = 0.012
_FIRST_GUESS_SAMPLES = 60

# The rest only centre, scale and bound the features. The model has learnt with them, so they can't
# change.
_SCALED_SPREAD = 0.7  # the mean size of a swing or a slope, once it is scaled
_SWING_FLOOR = 0.003  # added to a spread, so that a flat rhythm is not blown up
_SLOPE_FLOOR = 0.001
_USUAL_SWING_SPREAD = 0.045
_USUAL_SLOPE_SPREAD = 0.014
_USUAL_LEVEL = -0.07  # the log of 0.93 s
_LEVEL_GAIN = 4
_LEVEL_DRIFT_GAIN = 12
_LIMIT = 4.0
# Of the summaries, only the two of the level are bounded.
_FEATURE_LIMITS = np.array(
    [_LIMIT] * (CHANNELS * SAMPLES_PER_STEP) + [inf, inf, inf, _LIMIT, _LIMIT, inf]
)
_NO_SUMMARIES = [0.0] * SUMMARIES


@dataclass(slots=True)
class BeatFrame:
    """One step's model features, with the beats that they came from."""

    end_s: int
    features: Floats
    usable_s: float
    """How much of the step has a clean beat near."""
    intervals_s: list[float]
    """The step's intervals as received, before cleaning."""
    dropped: int
    """How many of those the cleaning dropped."""
    premature: int
    """How many of the dropped beats came early, as ectopic ones do."""


class BeatFrontEnd:
    """Makes one night's frames from its beats."""

    def __init__(self) -> None:
        self._cleaner = BeatCleaner()
        self._level = _Level()
        self._spreads = _Spreads()
        self._next_end_s = STEP_S
        self._last_sample = np.nan
        # The beats that are in no frame yet, as they were received.
        self._raw_times_s: list[float] = []
        self._raw_intervals_s: list[float] = []
        # For each of those that was dropped: its time, and whether it was premature.
        self._dropped_beats: deque[tuple[float, bool]] = deque()
        # The clean beats that later samples may still be interpolated from.
        self._clean_times_s: list[float] = []
        self._clean_log_intervals: list[float] = []

    def push(self, beats: Beats) -> list[BeatFrame]:
        """Take the next beats, and return the frames that they complete."""
        times_s = beats.times_s.tolist()
        intervals_s = beats.intervals_s.tolist()
        self._raw_times_s += times_s
        self._raw_intervals_s += intervals_s
        for time_s, interval_s in zip(times_s, intervals_s, strict=True):
            log_interval = self._cleaner.clean(interval_s)
            if log_interval is None:
                # An interval that is too short for any heart is a fault, and no sign of ectopy.
                is_premature = self._cleaner.premature_s >= SHORTEST_S
                self._dropped_beats.append((time_s, is_premature))
            else:
                self._clean_times_s.append(time_s)
                self._clean_log_intervals.append(log_interval)
        if not times_s:
            return []
        return self.advance(times_s[-1])

    def advance(self, now_s: float) -> list[BeatFrame]:
        """Return the new frames that no beat from `now_s` on can change."""
        frames: list[BeatFrame] = []
        while now_s >= self._next_end_s + HOLD_S:
            due_ends_s = range(self._next_end_s, int(now_s) - HOLD_S + 1, STEP_S)
            ends_s = due_ends_s[:_FRAMES_AT_ONCE]
            frames += self._build_frames(ends_s)
            self._next_end_s = ends_s[-1] + STEP_S
        return frames

    def _build_frames(self, ends_s: range) -> list[BeatFrame]:
        """Build the frames that end at `ends_s`, many at once for speed.

        Every sum runs in order, so that no bit depends on how many frames are made at once.
        """
        samples = self._resample(ends_s)
        is_present = ~np.isnan(samples)
        counts = is_present.sum(axis=1).tolist()
        sample_levels, end_levels = self._level.follow(samples[is_present].tolist(), counts)
        channels = self._swings_and_slopes(samples, is_present, sample_levels)
        # The last of a cumulative sum is added up in order, which `sum` doesn't promise.
        total_sizes = np.abs(channels).cumsum(axis=2)[:, :, -1].tolist()

        # Each frame holds a view of its row, and the rows are filled together after the loop.
        features = np.zeros((len(ends_s), FEATURES))
        frames = []
        scales: list[float] = []
        summaries: list[float] = []
        steps = zip(features, ends_s, counts, end_levels, total_sizes, strict=True)
        for row, end_s, count, level, (total_swing, total_slope) in steps:
            frame = self._new_frame(end_s, row, count)
            frames.append(frame)
            scales += (self._spreads.swing_scale, self._spreads.slope_scale)
            if count:
                summaries += self._spreads.summarise(frame, count, level, total_swing, total_slope)
            else:
                summaries += _NO_SUMMARIES

        channels *= np.reshape(scales, (-1, 2, 1))
        features[:, : 2 * SAMPLES_PER_STEP] = channels.reshape(len(ends_s), -1)
        features[:, 2 * SAMPLES_PER_STEP : -SUMMARIES] = is_present
        features[:, -SUMMARIES:] = np.reshape(summaries, (-1, SUMMARIES))
        features.clip(-_FEATURE_LIMITS, _FEATURE_LIMITS, out=features)
        return frames

    def _resample(self, ends_s: range) -> Floats:
        """Interpolate the clean beats onto the 2 Hz grid, and forget those that are used up.

        The result has a row for each step, with NaN where no beat is near.
        """
        row_ends_s = np.array(ends_s)[:, None]
        grid_s = row_ends_s + _OFFSETS_FROM_END_S
        beat_count = bisect_right(self._clean_times_s, ends_s[-1] + HOLD_S)
        # A made-up beat at either end of time gives every sample a beat before it and one after.
        beats_s = np.array([-inf, *self._clean_times_s[:beat_count], inf])
        values = np.array([0, *self._clean_log_intervals[:beat_count], 0], float)

        after = beats_s.searchsorted(grid_s, "right")
        before = after - 1
        before_s = beats_s[before]
        after_s = beats_s[after]
        since_beat_s = grid_s - before_s
        spans_s = after_s - before_s
        # A step may use only the beats that it would have waited for, had it been built alone.
        is_bridged = (spans_s <= BRIDGE_S) & (after_s < row_ends_s + HOLD_S)
        shares = np.divide(since_beat_s, spans_s, out=np.zeros_like(spans_s), where=is_bridged)
        value_before = values[before]
        samples = value_before + (values[after] - value_before) * shares

        # The beat before the last sample stays, as the next step starts from it.
        used_up = max(before[-1, -1] - 1, 0)
        del self._clean_times_s[:used_up]
        del self._clean_log_intervals[:used_up]
        return np.where(is_bridged | (since_beat_s <= _LAST_BEAT_HOLDS_S), samples, np.nan)

    def _swings_and_slopes(
        self, samples: Floats, is_present: NDArray[np.bool_], sample_levels: list[float]
    ) -> Floats:
        """Return the first two channels, not yet scaled, indexed by step, channel and sample."""
        channels = np.zeros((len(samples), 2, SAMPLES_PER_STEP))
        swings = channels[:, 0]
        swings[is_present] = samples[is_present] - sample_levels
        slopes = np.diff(samples.ravel(), prepend=self._last_sample).reshape(samples.shape)
        channels[:, 1] = np.where(np.isnan(slopes), 0, slopes)
        self._last_sample = samples[-1, -1]
        return channels

    def _new_frame(self, end_s: int, features: Floats, present_count: int) -> BeatFrame:
        """Make a frame, and move the beats that were received up to its end into it."""
        beat_count = bisect_right(self._raw_times_s, end_s)
        intervals_s = self._raw_intervals_s[:beat_count]
        del self._raw_times_s[:beat_count]
        del self._raw_intervals_s[:beat_count]

        dropped = 0
        premature = 0
        while self._dropped_beats:
            time_s, is_premature = self._dropped_beats[0]
            if time_s > end_s:
                break
            self._dropped_beats.popleft()
            dropped += 1
            if is_premature:
                premature += 1
        return BeatFrame(end_s, features, present_count / RATE_HZ, intervals_s, dropped, premature)


class _Level:
    """The running mean of the log interval. It starts as a plain average, to settle quickly."""

    def __init__(self) -> None:
        self._level = 0.0
        self._sample_count = 0

    def follow(self, samples: list[float], counts: list[int]) -> tuple[list[float], list[float]]:
        """Take the samples of several steps, of which `counts` says how many are in each.

        Returns the level at each sample, and the level at the end of each step.
        """
        sample_levels: list[float] = []
        end_levels = []
        level = self._level
        for count in counts:
            if count:
                first = len(sample_levels)
                if not self._sample_count:
                    level = samples[first]
                count_at_middle = self._sample_count + SAMPLES_PER_STEP / 2
                weight = max(1 / count_at_middle, 1 / _LEVEL_MEMORY_SAMPLES)
                for sample in samples[first : first + count]:
                    level += (sample - level) * weight
                    sample_levels.append(level)
                self._sample_count += count
            else:
                # After a long gap the old level is no guide, so its weight fades.
                remembered = min(self._sample_count, _LEVEL_MEMORY_SAMPLES)
                self._sample_count = int(remembered * _LEVEL_FADE_PER_EMPTY_STEP)
            end_levels.append(level)
        self._level = level
        return sample_levels, end_levels


class _Spreads:
    """The running means over 30 minutes: of the sizes of swing and slope, and of the level.

    They start as plain averages, so that they settle in minutes.
    """

    def __init__(self) -> None:
        self._sample_count = 0
        self._swing = _FIRST_SWING_SPREAD
        self._slope = _FIRST_SLOPE_SPREAD
        self._slow_level = 0.0
        # What the next step's swings and slopes are multiplied by.
        self.swing_scale = _SCALED_SPREAD / (self._swing + _SWING_FLOOR)
        self.slope_scale = _SCALED_SPREAD / (self._slope + _SLOPE_FLOOR)

    def summarise(
        self, frame: BeatFrame, count: int, level: float, total_swing: float, total_slope: float
    ) -> list[float]:
        """Add a step with `count` samples to the running means, and return its six summaries."""
        mean_swing = total_swing / count
        mean_slope = total_slope / count
        slope_over_spread = (mean_slope + _SLOPE_FLOOR) * self.slope_scale / _SCALED_SPREAD

        self._sample_count += count
        memory = min(self._sample_count, SPREAD_S * RATE_HZ)
        self._slow_level += (level - self._slow_level) * count / memory
        weight = count / (memory + _FIRST_GUESS_SAMPLES)
        self._swing += (mean_swing - self._swing) * weight
        self._slope += (mean_slope - self._slope) * weight
        self.swing_scale = _SCALED_SPREAD / (self._swing + _SWING_FLOOR)
        self.slope_scale = _SCALED_SPREAD / (self._slope + _SLOPE_FLOOR)

        beat_count = len(frame.intervals_s)
        return [
            # How variable this sleeper's rhythm is, slowly and from beat to beat.
            log((self._swing + _SWING_FLOOR) / _USUAL_SWING_SPREAD),
            log((self._slope + _SLOPE_FLOOR) / _USUAL_SLOPE_SPREAD),
            # How variable this step is, for this sleeper.
            log(slope_over_spread),
            # How slow the heart is: against a usual one, and against its own last half hour.
            (level - _USUAL_LEVEL) * _LEVEL_GAIN,
            (level - self._slow_level) * _LEVEL_DRIFT_GAIN,
            # The share of the step's beats that were dropped.
            frame.dropped / beat_count if beat_count else 0.0,
        ]
