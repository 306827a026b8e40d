"""Tells whether a belt is on a person. One on the bedside table goes on sending samples.

A belt counts as put on once breathing is recognised, by its rhythm or as gasping. It counts as off
once it has been still for too long, or breathing has not been recognised for too long.
"""

from collections import deque
from typing import NamedTuple

from eupnea.frontend.breathing.band_pass import LEAST_RANGE_OVER_ROUGHNESS, RATE_HZ
from eupnea.frontend.breathing.gasping import GaspDetector
from eupnea.frontend.breathing.rhythm import Rhythm, RhythmDetector

LONGEST_PAUSE_S = 120
"""Stillness for longer than this is a belt that has come off."""
CHECK_EVERY_S = 4
"""How often `WearDetector.check` is to be called."""

_WINDOW_S = 32
_SHORTEST_WINDOW_S = 24

# Severe apnea can hide the rhythm for long, but not while the signal also fades or roughens.
_LONGEST_UNRECOGNISED_S = 1800
_LONGEST_UNRECOGNISED_IF_FADED_S = 120
_FAINT_SHARE = 0.25  # of the size when breathing was last recognised
# Of the window's peak. A rhythm whose last breaths are smaller has just stopped.
_STILL_GOING_SHARE = 0.3


class _LeastStrengths(NamedTuple):
    """One way for a rhythm to count as breathing: both its strengths must reach these."""

    present: float
    lasting: float


# In each case, any one of the ways is enough.
_TO_STAY_ON = (_LeastStrengths(present=0.7, lasting=0), _LeastStrengths(present=0, lasting=0.2))
_TO_PUT_ON = (_LeastStrengths(present=0.83, lasting=0), _LeastStrengths(present=0.5, lasting=0.25))
_TO_PUT_ON_IF_FAINT = (_LeastStrengths(present=0.6, lasting=0.4),)
_LEAST_STRENGTH_FOR_RATE = 0.35

# A worn belt is searched for gasps once breathing has not been recognised for this long.
_GASPS_AFTER_S = 20
# How many bouts of gasps in a row count as breathing.
_BOUTS_TO_STAY_ON = 2
_BOUTS_TO_PUT_ON = 3
_BOUTS_IF_FAINT = 6


class WearDetector:
    """Tracks whether a belt is worn, from a breathing rhythm or bouts of gasps."""

    def __init__(self) -> None:
        self.is_worn = False
        self.breath_s: float | None = None
        """The length of one breath at the last check, if the rhythm was clear."""
        self._rhythm = RhythmDetector(RATE_HZ)
        self._gasps = GaspDetector()
        self._wave: deque[float] = deque(maxlen=_WINDOW_S * RATE_HZ)
        self._roughness: deque[float] = deque(maxlen=_WINDOW_S)
        # The size of the breaths when breathing was last recognised, and how long ago that was.
        self._recognised_size = 0.0
        self._unrecognised_s = 0
        self._has_faded = False

    def add(self, wave: list[float], breath_size: float, roughness: float) -> None:
        """Add one second of the filtered signal."""
        self._wave.extend(wave)
        self._roughness.append(roughness)
        self._gasps.add(wave, breath_size, roughness)

    def forget(self) -> None:
        """Count the belt as off and drop the signal so far, as after a long gap."""
        self.is_worn = False
        self._wave.clear()
        self._gasps = GaspDetector()

    def check(self, recent_size: float, baseline: float, still_s: int) -> float | None:
        """Look for breathing, and return the breaths' size if the belt has just been put on.

        `recent_size` is the size of the last few breaths.
        """
        if len(self._wave) < _SHORTEST_WINDOW_S * RATE_HZ:
            return None
        was_worn = self.is_worn
        self._look_for_rhythm(recent_size, baseline, still_s)
        if not self.is_worn or self._unrecognised_s >= _GASPS_AFTER_S:
            self._look_for_gasps(baseline)
        if self.is_worn and not was_worn:
            return self._recognised_size
        return None

    def stays_on(self, still_s: int) -> bool:
        """Count one second, and say whether the belt is still worn. Call it only while it is."""
        self._unrecognised_s += 1
        limit_s = _LONGEST_UNRECOGNISED_IF_FADED_S if self._has_faded else _LONGEST_UNRECOGNISED_S
        self.is_worn = still_s <= LONGEST_PAUSE_S and self._unrecognised_s <= limit_s
        return self.is_worn

    def _look_for_rhythm(self, recent_size: float, baseline: float, still_s: int) -> None:
        """Recognise breathing by a smooth, repeating wave, and measure the breath's length.

        It takes a stronger rhythm to count a belt as put on than to keep it on.
        """
        present, lasting = self._rhythm.measure(self._wave)
        peak = max(self._wave)
        wave_range = peak - min(self._wave)
        least_range = LEAST_RANGE_OVER_ROUGHNESS * sum(self._roughness) / len(self._roughness)
        is_smooth = wave_range > least_range

        if self.is_worn and is_smooth and _is_strong_enough(present, lasting, _TO_STAY_ON):
            self._note_breathing(baseline)
        self._has_faded = not is_smooth or self._is_faint(baseline)
        shows_rate = present.strength >= _LEAST_STRENGTH_FOR_RATE and not still_s
        self.breath_s = present.breath_s if shows_rate else None

        if not self.is_worn and is_smooth and recent_size > _STILL_GOING_SHARE * peak:
            ways = _TO_PUT_ON_IF_FAINT if self._is_faint(recent_size) else _TO_PUT_ON
            if _is_strong_enough(present, lasting, ways):
                self._note_breathing(recent_size)

    def _look_for_gasps(self, baseline: float) -> None:
        """Recognise breathing by enough bouts of gasps in a row."""
        gasps = self._gasps.just_ended()
        if gasps is None:
            return
        if self._is_faint(gasps.size):
            bouts_needed = _BOUTS_IF_FAINT
        elif self.is_worn:
            bouts_needed = _BOUTS_TO_STAY_ON
        else:
            bouts_needed = _BOUTS_TO_PUT_ON
        if gasps.bouts >= bouts_needed:
            self._note_breathing(baseline if self.is_worn else gasps.size)

    def _is_faint(self, size: float) -> bool:
        """Whether `size` is far under the earlier breathing's, as on a bedside table."""
        return size < _FAINT_SHARE * self._recognised_size

    def _note_breathing(self, size: float) -> None:
        self.is_worn = True
        self._recognised_size = size
        self._unrecognised_s = 0


def _is_strong_enough(present: Rhythm, lasting: Rhythm, ways: tuple[_LeastStrengths, ...]) -> bool:
    return any(
        present.strength >= least.present and lasting.strength >= least.lasting for least in ways
    )
