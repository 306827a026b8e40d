"""Turns breathing into model frames that no unit, gain, offset, polarity or sample rate can change.

The signal is averaged onto a 4 Hz grid and band-passed, which gives the wave. These terms are used
throughout the code for breathing:

- a breath's size is the wave's range over the last 4 s;
- the baseline is the size of the sleeper's ordinary breaths lately;
- the depth is the size over the baseline, so about 1 in calm breathing and 0 in a pause;
- the roughness is how much the signal jitters above the band of breathing;
- a level is the mean of the unfiltered signal over one second.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from math import isnan, log

from eupnea.frontend.breathing.band_pass import RATE_HZ as RATE_HZ
from eupnea.frontend.breathing.band_pass import BreathFilter
from eupnea.frontend.breathing.baseline import BASELINE_S, Baseline
from eupnea.frontend.breathing.clipping import ClippingDetector
from eupnea.frontend.breathing.wear import CHECK_EVERY_S, WearDetector
from eupnea.frontend.resampling import Resampler
from eupnea.samples import Wave

VERSION = 1
STEP_S = 1
HOLD_S = 1.5
"""Samples further apart than this have a gap between them, so a step waits as long for the next."""
SETTINGS = {"step_s": STEP_S, "rate_hz": RATE_HZ, "hold_s": HOLD_S, "baseline_s": BASELINE_S}
SUMMARIES = 8
FEATURES = RATE_HZ + SUMMARIES
INPUTS = {"features": FEATURES, "wave": RATE_HZ}

STILL_DEPTH = 0.13
"""Breaths under this share of the baseline count as no movement."""

# The wave's range is measured over each of these spans.
_PART_OF_A_BREATH_S = 2
_ONE_BREATH_S = 4
_SEVERAL_BREATHS_S = 9
_LEVELS_KEPT_S = 32
# A size or a roughness of more than so many baselines is a movement of the body.
_MOVING_DEPTH = 3
_MOVING_ROUGHNESS = 1.2
# After a gap this long, breathing has to be recognised anew.
_RESTART_AFTER_GAP_S = 60

# These scales, floors and limits only keep the features near 1. The model has learnt with them, so
# they can't change.
_WAVE_GAIN = 2
_WAVE_LIMIT = 3.0
_TREND_GAIN = 10
_TREND_LIMIT = 2.0
_ROUGHNESS_FLOOR = 0.05
_LEVEL_SHIFT_FLOOR = 0.1
_RATIO_FLOOR = 0.03
_LOG_RATIO_LIMIT = 2.5
_LOG_RATIO_OFFSET = 0.5
_NO_FEATURES = [0.0] * FEATURES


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
    """For how long there has been no breathing movement; 0 while there is some."""
    moving: bool = False
    """Whether the signal is too large or too rough for breathing, as when the body moves."""
    breath_s: float | None = None
    """The length of one breath, where the rhythm is clear."""
    wave: Sequence[float] = (0.0,) * RATE_HZ
    """The unfiltered signal's changes over the baseline, for models that filter for themselves."""


class BreathFrontEnd:
    """Makes one night's frames from its breathing signal.

    `add` only queues samples. `advance` moves time on, and returns the frames.
    """

    def __init__(self) -> None:
        self.worn_s = 0
        """The seconds so far in which the belt was on a person."""
        self._resampler = Resampler(RATE_HZ, HOLD_S)
        self._filter = BreathFilter()
        self._baseline = Baseline()
        self._wear = WearDetector()
        self._clipping = ClippingDetector()
        self._queued_samples: deque[float] = deque()
        # For each of the last seconds: its level, and the wave's highest and lowest value.
        self._levels: deque[float] = deque(maxlen=_LEVELS_KEPT_S)
        self._highs: list[float] = []
        self._lows: list[float] = []
        self._end_s = 0
        self._missing_s = 0
        self._still_s = 0

    def add(self, wave: Wave) -> None:
        self._queued_samples.extend(self._resampler.push(wave.times_s, wave.values).tolist())

    def advance(self, now_s: float) -> list[BreathFrame]:
        """Return the new frames that no sample from `now_s` on can change."""
        queued = self._queued_samples
        queued.extend(self._resampler.advance(now_s).tolist())
        frames = []
        while now_s >= self._end_s + STEP_S + HOLD_S and len(queued) >= RATE_HZ:
            self._end_s += STEP_S
            samples = [queued.popleft() for _ in range(RATE_HZ)]
            frames.append(self._next_frame(samples))
        return frames

    def _next_frame(self, samples: list[float]) -> BreathFrame:
        """Take one second of the grid through every stage, and return its frame."""
        level = sum(samples) / RATE_HZ
        if isnan(level):
            return self._frame_in_gap()
        self._missing_s = 0
        self._levels.append(level)

        # Filter, and measure the last breath and the last few.
        wave, roughness, raw_changes = self._filter.push(samples)
        self._highs.append(max(wave))
        self._lows.append(min(wave))
        del self._highs[:-_SEVERAL_BREATHS_S]
        del self._lows[:-_SEVERAL_BREATHS_S]
        breath_size = max(self._highs[-_ONE_BREATH_S:]) - min(self._lows[-_ONE_BREATH_S:])
        recent_size = max(self._highs) - min(self._lows)

        # Go on only if the belt is on a person.
        self._wear.add(wave, breath_size, roughness)
        if self._end_s % CHECK_EVERY_S == 0:
            self._check_wear(recent_size)
        if not self._wear.is_worn:
            return BreathFrame(self._end_s, _NO_FEATURES, "belt_off")

        # Compare the breath with the baseline.
        last_baseline = self._baseline.size
        baseline = self._baseline.follow(breath_size, self._still_s)
        depth = breath_size / baseline
        if depth < STILL_DEPTH:
            # Stillness has lasted for the whole span of a breath's size when it first shows.
            self._still_s = max(self._still_s + 1, _ONE_BREATH_S)
        else:
            self._still_s = 0
        if not self._wear.stays_on(self._still_s):
            return BreathFrame(self._end_s, _NO_FEATURES, "belt_off")
        self.worn_s += STEP_S

        features = self._features(wave, depth, recent_size, roughness, last_baseline)
        is_clipped = self._clipping.is_clipped(
            self._end_s, samples, raw_changes, self._levels, baseline, self._still_s
        )
        fault = "clipped" if is_clipped else None
        is_moving = depth > _MOVING_DEPTH or roughness > _MOVING_ROUGHNESS * baseline
        scaled_changes = [change / baseline for change in raw_changes]
        return BreathFrame(
            self._end_s,
            features,
            fault,
            depth,
            self._still_s,
            is_moving,
            self._wear.breath_s,
            scaled_changes,
        )

    def _frame_in_gap(self) -> BreathFrame:
        """Note a second that lacks samples, and return its empty frame."""
        self._missing_s += 1
        self._still_s = 0
        self._filter.skip()
        if self._missing_s == _RESTART_AFTER_GAP_S:
            self._wear.forget()
        return BreathFrame(self._end_s, _NO_FEATURES, "no_signal")

    def _check_wear(self, recent_size: float) -> None:
        """Look for breathing, and start a new baseline if the belt has just been put on."""
        first_size = self._wear.check(recent_size, self._baseline.size, self._still_s)
        if first_size:
            self._baseline = Baseline(first_size)
            self._still_s = 0
            self._clipping.forget()

    def _features(
        self,
        wave: list[float],
        depth: float,
        recent_size: float,
        roughness: float,
        last_baseline: float,
    ) -> list[float]:
        """Return one second's features: the rectified wave, then eight summaries.

        Each is relative to the baseline and has no sign from the signal, so that neither the
        sensor's gain nor its polarity shows.
        """
        baseline = self._baseline.size
        latest_high = max(self._highs[-_PART_OF_A_BREATH_S:])
        latest_low = min(self._lows[-_PART_OF_A_BREATH_S:])
        baseline_trend = _TREND_GAIN * log(baseline / last_baseline) if last_baseline else 0.0
        levels = self._levels
        earlier_level = levels[-min(len(levels), _SEVERAL_BREATHS_S)]
        level_shift = abs(levels[-1] - earlier_level)

        features = [min(abs(value) / baseline * _WAVE_GAIN, _WAVE_LIMIT) for value in wave]
        features += (
            _compressed((latest_high - latest_low) / baseline),
            _compressed(depth),
            _compressed(recent_size / baseline),
            _compressed(self._baseline.median / baseline),
            max(-_TREND_LIMIT, min(_TREND_LIMIT, baseline_trend)),
            _compressed(roughness / baseline + _ROUGHNESS_FLOOR),
            _compressed(level_shift / baseline + _LEVEL_SHIFT_FLOOR),
            1.0,  # the presence: in a gap or with the belt off, all features are 0
        )
        return features


def _compressed(ratio: float) -> float:
    """Put a ratio on a bounded log scale, on which 0 gives -3 and nothing gives more than 3."""
    log_ratio = log(ratio + _RATIO_FLOOR)
    if log_ratio > _LOG_RATIO_LIMIT:
        log_ratio = _LOG_RATIO_LIMIT
    return log_ratio + _LOG_RATIO_OFFSET
