"""Recognises the severest breathing: bouts of a few gasps, too short to show a rhythm.

A bout is a stretch of seconds in which the signal moves. Gasping is a run of short bouts that come
at a steady pace with pauses between them, and most of which look like breaths and not like knocks.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eupnea.frontend.breathing.band_pass import LEAST_RANGE_OVER_ROUGHNESS
from eupnea.samples import Floats

_WINDOW_S = 480

# The latest bouts set the size that counts as a gasp. A second is active if its breath size is over
# a share of the fifth largest in the last two minutes.
_RECENT_S = 120
_GASP_RANK = 5
_ACTIVE_SHARE = 0.4
_JUST_ENDED_S = range(4, 8)  # one call in four seconds sees each bout's end once

# What makes a run of bouts.
_SHORTEST_PAUSE_S = 6
_LONGEST_PAUSE_S = 120
_LONGEST_BOUT_S = 40
_PAUSE_SHARE = 0.4  # of the bout's size: a pause moves no more than this
_LONGEST_OVER_SHORTEST_CYCLE = 2.5
_BOUT_SIZE_PERCENTILE = 75

# What makes a bout look like breaths. A swing is one movement of the wave, up or down. A knock
# swings the filtered signal three times at most, and two breaths swing it four times.
_LEAST_SWINGS = 4
_SWING_SLOPE_SHARE = 0.15  # of the range of the slopes: a gentler one has no direction
_SHORTEST_SWING_S = 0.7
_MOVING_RANGE_SHARE = 0.1  # of the bout's range: a second that covers more is moving
_LEAST_MOVING_SHARE = 0.65  # of the bout's seconds


class Gasps(NamedTuple):
    """A run of bouts of gasping, and the typical size of its breaths."""

    bouts: int
    """The number of bouts that showed breaths in the latest run of bouts and pauses."""
    size: float


class GaspDetector:
    """Finds runs of gasping bouts in the last minutes of a breathing signal."""

    def __init__(self) -> None:
        # For each second: its filtered wave, its breath size and its roughness.
        self._seconds: deque[tuple[list[float], float, float]] = deque(maxlen=_WINDOW_S)
        self._recent_sizes: deque[float] = deque(maxlen=_RECENT_S)

    def add(self, wave: list[float], breath_size: float, roughness: float) -> None:
        """Add one second of the filtered signal, with the size of the last breath."""
        self._seconds.append((wave, breath_size, roughness))
        self._recent_sizes.append(breath_size)

    def just_ended(self) -> Gasps | None:
        """Return the run of gasping whose last bout has just ended, if there is one."""
        active_size = _ACTIVE_SHARE * sorted(self._recent_sizes)[-_GASP_RANK]
        if self._seconds_since_larger(active_size) not in _JUST_ENDED_S:
            return None

        wave_column, size_column, roughness_column = zip(*self._seconds, strict=True)
        waves = np.array(wave_column)
        sizes = np.array(size_column)
        roughness = np.array(roughness_column)
        run = _latest_run(_find_bouts(sizes > active_size), sizes)
        gasp_sizes = []
        for bout in run:
            with_second_before = slice(max(bout.start - 1, 0), bout.stop)
            if _looks_like_breaths(waves[with_second_before], roughness[bout]):
                gasp_sizes.append(float(np.percentile(sizes[bout], _BOUT_SIZE_PERCENTILE)))

        # Some gasps ride on a heave of the chest and show no breaths, but most must.
        if len(gasp_sizes) <= len(run) / 2:
            return None
        return Gasps(bouts=len(gasp_sizes), size=float(np.median(gasp_sizes)))

    def _seconds_since_larger(self, limit: float) -> int:
        """How long ago the breath size was last over `limit`; 0 if it has not been lately."""
        for age_s, size in enumerate(reversed(self._recent_sizes)):
            if size > limit:
                return age_s
        return 0


def _find_bouts(is_active: NDArray[np.bool_]) -> list[slice]:
    """Return the stretches of active seconds. A lull too short to be a pause doesn't end one."""
    active_seconds = np.flatnonzero(is_active)
    firsts_after_pause = np.flatnonzero(np.diff(active_seconds) > _SHORTEST_PAUSE_S) + 1
    groups = np.split(active_seconds, firsts_after_pause)
    return [slice(int(seconds[0]), int(seconds[-1]) + 1) for seconds in groups]


def _latest_run(bouts: list[slice], sizes: Floats) -> list[slice]:
    """Return the last bouts, as far back as they came at a steady pace with pauses between them.

    The newest comes first. A cycle is the time from the end of one bout to the end of the next.
    """
    run: list[slice] = []
    cycles_s = []
    for bout in reversed(bouts):
        if bout.stop - bout.start > _LONGEST_BOUT_S:
            break
        if run:
            next_bout = run[-1]
            if not _is_pause(sizes[bout.stop : next_bout.start], sizes[bout]):
                break
            cycles_s.append(next_bout.stop - bout.stop)
            if max(cycles_s) > _LONGEST_OVER_SHORTEST_CYCLE * min(cycles_s):
                break
        run.append(bout)
    return run


def _is_pause(lull_sizes: Floats, bout_sizes: Floats) -> bool:
    """Whether the lull after a bout is as long and as quiet as a pause in breathing."""
    if not _SHORTEST_PAUSE_S <= len(lull_sizes) <= _LONGEST_PAUSE_S:
        return False
    return bool(np.median(lull_sizes) <= _PAUSE_SHARE * np.median(bout_sizes))


def _looks_like_breaths(waves: Floats, roughness: Floats) -> bool:
    """Whether a bout moves smoothly, to and fro, and nearly all the time.

    `waves` has a row of samples for each second.
    """
    length_s = len(waves)
    bout_range = np.ptp(waves)
    is_smooth = bout_range > LEAST_RANGE_OVER_ROUGHNESS * roughness.mean()

    slopes = np.diff(waves.ravel())
    clear_slopes = slopes[np.abs(slopes) > _SWING_SLOPE_SHARE * np.ptp(slopes)]
    swings = 1 + np.count_nonzero(np.diff(np.sign(clear_slopes)))
    goes_to_and_fro = _LEAST_SWINGS <= swings <= length_s / _SHORTEST_SWING_S

    moving_s = np.count_nonzero(np.ptp(waves, axis=1) > _MOVING_RANGE_SHARE * bout_range)
    keeps_moving = moving_s >= _LEAST_MOVING_SHARE * length_s
    return bool(is_smooth and goes_to_and_fro and keeps_moving)
