"""An oximeter's readings, at any step up to 4 s, as one value a second without artefacts."""

from collections import deque
from math import inf
from typing import NamedTuple

from eupnea.samples import Oximetry

HELD_S = 5  # a step of 4 s, and its jitter
LOOKAHEAD_S = 4  # one reading of the slowest ring
SPIKE_POINTS = 8
STEADY_S = 5
# A lower reading is believed only at the end of a gradual fall.
_LOWEST_ALONE = 50
_NONE = 0.0
# A ring that is losing the finger steps to a false reading, and may hold it for over a minute.
_NEAR_DROPOUT_S = 120
_REMEMBERED_S = 120
_LONGEST_DOUBT_S = 90
_BACK_WITHIN_POINTS = 2


class Second(NamedTuple):
    """One second of cleaned oximetry. A value of None means no reading."""

    start_s: int
    percent: float | None
    steady: float | None
    """The median of the last 5 s, which drops flicker and runs 2 s late."""
    pulse_bpm: float | None


class _FalseSteps:
    """Finds readings that step, near a dropout, far under all that the sleeper lately reached."""

    def __init__(self) -> None:
        self._believed: deque[float] = deque(maxlen=_REMEMBERED_S)
        self._dropout_s = -inf
        self._doubted_s = 0

    def note_dropout(self, at_s: int) -> None:
        if self._believed:
            self._dropout_s = at_s

    def is_false(self, at_s: int, percent: float) -> bool:
        """Whether a reading is a false step down. Call it once for each second that has one.

        A level that lasts is believed in the end.
        """
        if self._doubted_s or at_s - self._dropout_s <= _NEAR_DROPOUT_S:
            allowed = _BACK_WITHIN_POINTS if self._doubted_s else SPIKE_POINTS
            if self._doubted_s < _LONGEST_DOUBT_S and min(self._believed) - percent > allowed:
                self._doubted_s += 1
                return True
        self._doubted_s = 0
        self._believed.append(percent)
        return False


class OxygenCleaner:
    def __init__(self) -> None:
        self._false_steps = _FalseSteps()
        self._now_s = 0
        self._waiting: deque[tuple[float, float, float]] = deque()
        self._latest = (0.0, _NONE, _NONE)
        self._held = [_NONE] * (2 * LOOKAHEAD_S + 1)
        self._pulses = deque([_NONE] * LOOKAHEAD_S)
        self._kept: deque[float] = deque(maxlen=STEADY_S)

    def add(self, samples: Oximetry) -> None:
        # To a tenth, since a file's scaling turns 90 into 89.998.
        columns = (samples.times_s, samples.percent.round(1), samples.pulse_bpm)
        self._waiting.extend(zip(*(column.tolist() for column in columns), strict=True))

    def close(self, end_s: float) -> None:
        """Mark the night's end, so that no reading is held past it."""
        self._waiting = deque(each for each in self._waiting if each[0] < end_s)
        self._waiting.append((end_s, _NONE, _NONE))

    def advance(self, now_s: float) -> list[Second]:
        """The cleaned seconds up to `now_s`, each given `LOOKAHEAD_S` after its end."""
        seconds, waiting, held = [], self._waiting, self._held
        while (end_s := self._now_s + 1) <= now_s:
            while waiting and waiting[0][0] < end_s:
                self._latest = waiting.popleft()
            time_s, percent, pulse = self._latest
            is_reading = end_s - time_s <= HELD_S and 1 <= percent <= 100
            del held[0]
            held.append(percent if is_reading else _NONE)
            self._pulses.append(pulse if is_reading and 20 <= pulse <= 254 else _NONE)
            seconds.append(self._judge(self._now_s - LOOKAHEAD_S, self._pulses.popleft()))
            self._now_s = end_s
        return seconds

    def _judge(self, start_s: int, pulse: float) -> Second:
        percent, kept = self._held[LOOKAHEAD_S], self._kept
        if not percent:
            self._false_steps.note_dropout(start_s)
        if not percent or self._is_spike(percent) or self._false_steps.is_false(start_s, percent):
            kept.clear()
            return Second(start_s, None, None, None)
        kept.append(percent)
        return Second(start_s, percent, sorted(kept)[len(kept) // 2], pulse or None)

    def _is_spike(self, percent: float) -> bool:
        """Whether a reading dips and recovers faster than blood can, as when a probe slips."""
        before, after = max(self._held[:LOOKAHEAD_S]), max(self._held[-LOOKAHEAD_S:])
        if percent < _LOWEST_ALONE and not (self._kept and self._kept[-1] - percent < SPIKE_POINTS):
            return True
        return min(before or after, after or before) - percent > SPIKE_POINTS
