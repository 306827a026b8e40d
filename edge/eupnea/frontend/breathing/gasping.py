"""Recognises the severest breathing: bouts of a few gasps, too short to show a rhythm."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eupnea.frontend.breathing.band_pass import SMOOTH_RANGE
from eupnea.samples import Floats

_WINDOW_S = 480
_LEVEL_S = 120  # the latest bouts set the size that counts as a gasp
_ACTIVE_SHARE = 0.4
_JUST_ENDED_S = range(4, 8)  # one call in four seconds sees each bout's end once
_PAUSES_S = range(6, 121)
_LONGEST_BOUT_S = 40
_PAUSE_SHARE = 0.4  # of the bout's size
_CYCLES_DIFFER = 2.5
# A knock turns the filtered signal three times at most. Two breaths turn it four times.
_LEAST_SWINGS = 4
_SWING_SHARE = 0.15
_SHORTEST_SWING_S = 0.7
_MOVING_SHARE = 0.1  # of the bout's range, within a second
_LEAST_MOVING = 0.65


class Gasps(NamedTuple):
    """A run of bouts of gasping, and the typical size of its breaths."""

    bouts: int
    """The number of bouts that showed breaths in the latest run of bouts and pauses."""
    size: float


class GaspListener:
    """Finds runs of gasping bouts in the last minutes of a breathing signal."""

    def __init__(self) -> None:
        self._seconds: deque[tuple[list[float], float, float]] = deque(maxlen=_WINDOW_S)
        self._sizes: deque[float] = deque(maxlen=_LEVEL_S)

    def add(self, wave: list[float], size: float, rough: float) -> None:
        """Add one second of the filtered signal, with the size of the last breath."""
        self._seconds.append((wave, size, rough))
        self._sizes.append(size)

    def listen(self) -> Gasps | None:
        """The run of bouts whose last has just ended, if there is one."""
        line = _ACTIVE_SHARE * sorted(self._sizes)[-5]
        quiet_s = next((n for n, size in enumerate(reversed(self._sizes)) if size > line), 0)
        if quiet_s not in _JUST_ENDED_S:
            return None
        waves, sizes, roughness = map(np.array, zip(*self._seconds, strict=True))
        run = _latest_run(_bouts(sizes > line), sizes)
        found = [
            float(np.percentile(sizes[bout], 75))
            for bout in run
            if _is_breathing(waves[max(bout.start - 1, 0) : bout.stop], roughness[bout])
        ]
        # Some gasps ride on a heave of the chest and show no breaths, but most must.
        return Gasps(len(found), float(np.median(found))) if 2 * len(found) > len(run) else None


def _bouts(is_active: NDArray[np.bool_]) -> list[slice]:
    """The stretches of movement. A lull too short to be a pause doesn't end one."""
    active = np.flatnonzero(is_active)
    parts = np.split(active, np.flatnonzero(np.diff(active) > _PAUSES_S.start) + 1)
    return [slice(int(part[0]), int(part[-1]) + 1) for part in parts]


def _latest_run(bouts: list[slice], sizes: Floats) -> list[slice]:
    """The last bouts, as far back as they came at a steady pace with pauses between them."""
    run: list[slice] = []
    cycles_s = []
    for bout in reversed(bouts):
        if bout.stop - bout.start > _LONGEST_BOUT_S:
            break
        if run:
            pause = sizes[bout.stop : run[-1].start]
            cycles_s.append(run[-1].stop - bout.stop)
            if (
                len(pause) not in _PAUSES_S
                or np.median(pause) > _PAUSE_SHARE * np.median(sizes[bout])
                or max(cycles_s) > _CYCLES_DIFFER * min(cycles_s)
            ):
                break
        run.append(bout)
    return run


def _is_breathing(seconds: Floats, roughness: Floats) -> bool:
    """Whether a bout, a row a second, moves smoothly, to and fro, and nearly all the time."""
    slopes, extent = np.diff(seconds.ravel()), np.ptp(seconds)
    directions = np.sign(slopes[np.abs(slopes) > _SWING_SHARE * np.ptp(slopes)])
    swings = 1 + np.count_nonzero(np.diff(directions))
    moving_s = np.count_nonzero(np.ptp(seconds, axis=1) > _MOVING_SHARE * extent)
    return bool(
        extent > SMOOTH_RANGE * roughness.mean()
        and _LEAST_SWINGS <= swings <= len(seconds) / _SHORTEST_SWING_S
        and moving_s >= _LEAST_MOVING * len(seconds)
    )
