"""Turns an oximeter's readings, at any step up to 4 s, into one value a second without artefacts.

A "point" is one percentage point of oxygen saturation. docs/reference/oxygen.md states the rules.
"""

from collections import deque
from math import inf
from typing import NamedTuple

from eupnea.samples import Oximetry

HELD_S = 5
"""How long a reading holds if no other follows: a step of 4 s, and its jitter."""
LOOKAHEAD_S = 4
"""How far on either side of a second the test for a spike looks: one step of the slowest ring."""
SPIKE_POINTS = 8
"""A reading further than this under those around it is an artefact."""
STEADY_S = 5
"""The length of the running median that drops flicker."""

# Inside this module zero stands for no reading, so that `max` passes over it.
_NO_READING = 0.0
_LOWEST_PULSE_BPM = 20
_HIGHEST_PULSE_BPM = 254
# A lower reading is believed only at the end of a gradual fall.
_LOWEST_SUDDEN_PERCENT = 50

# The limits of `_FalseStepDetector`.
_NEAR_DROPOUT_S = 120
_REMEMBERED_S = 120
_LONGEST_DOUBT_S = 90
_BACK_WITHIN_POINTS = 2


class CleanedSecond(NamedTuple):
    """One second of cleaned oximetry. A value of None means no reading."""

    start_s: int
    percent: float | None
    smoothed_percent: float | None
    """The median of the last 5 s, which drops flicker and runs 2 s late."""
    pulse_bpm: float | None


class _FalseStepDetector:
    """Finds readings that step, near a dropout, far under all that the sleeper lately reached.

    A ring that is losing the finger steps to a false reading, and may hold it for over a minute.
    """

    def __init__(self) -> None:
        self._believed_percents: deque[float] = deque(maxlen=_REMEMBERED_S)
        self._last_dropout_s = -inf
        self._doubted_s = 0
        """For how many seconds in a row the readings have been taken for false."""

    def note_dropout(self, at_s: int) -> None:
        """Note a second without a reading. The wait for the very first one is no dropout."""
        if self._believed_percents:
            self._last_dropout_s = at_s

    def is_false(self, at_s: int, percent: float) -> bool:
        """Whether a reading is a false step down. Call it once for each second that has one.

        After such a step, readings stay false until they are nearly back. A level that lasts is
        believed in the end.
        """
        is_suspect = self._doubted_s > 0 or at_s - self._last_dropout_s <= _NEAR_DROPOUT_S
        if is_suspect and self._doubted_s < _LONGEST_DOUBT_S:
            allowed_points = _BACK_WITHIN_POINTS if self._doubted_s else SPIKE_POINTS
            if min(self._believed_percents) - percent > allowed_points:
                self._doubted_s += 1
                return True
        self._doubted_s = 0
        self._believed_percents.append(percent)
        return False


class OxygenCleaner:
    """Holds each reading until the next, and drops spikes and false steps.

    `add` only queues readings. `advance` moves time on, and returns the cleaned seconds.
    """

    def __init__(self) -> None:
        self._now_s = 0
        self._false_steps = _FalseStepDetector()
        # A reading is a time, a saturation and a pulse.
        self._queued_readings: deque[tuple[float, float, float]] = deque()
        self._current_reading = (0.0, _NO_READING, _NO_READING)
        self._window = [_NO_READING] * (2 * LOOKAHEAD_S + 1)
        """The saturation in each of the last seconds. The middle one is the one being judged."""
        self._delayed_pulses = deque([_NO_READING] * LOOKAHEAD_S)
        self._accepted_percents: deque[float] = deque(maxlen=STEADY_S)
        """The last values that passed, as far back as the last second without one."""

    def add(self, samples: Oximetry) -> None:
        times_s = samples.times_s.tolist()
        # To a tenth, since a file's scaling turns 90 into 89.998.
        percents = samples.percent.round(1).tolist()
        pulses_bpm = samples.pulse_bpm.tolist()
        self._queued_readings.extend(zip(times_s, percents, pulses_bpm, strict=True))

    def close(self, end_s: float) -> None:
        """Mark the night's end, so that no reading is held past it."""
        self._queued_readings = deque(
            (time_s, percent, pulse_bpm)
            for time_s, percent, pulse_bpm in self._queued_readings
            if time_s < end_s
        )
        self._queued_readings.append((end_s, _NO_READING, _NO_READING))

    def advance(self, now_s: float) -> list[CleanedSecond]:
        """Return the cleaned seconds up to `now_s`, each `LOOKAHEAD_S` after its end.

        So the first few seconds that it returns lie before the night's start, and are empty.
        """
        seconds = []
        queued = self._queued_readings
        while self._now_s + 1 <= now_s:
            end_s = self._now_s + 1
            while queued:
                next_time_s, _, _ = queued[0]
                if not next_time_s < end_s:
                    break
                self._current_reading = queued.popleft()

            time_s, percent, pulse_bpm = self._current_reading
            is_valid = end_s - time_s <= HELD_S and 1 <= percent <= 100
            has_pulse = is_valid and _LOWEST_PULSE_BPM <= pulse_bpm <= _HIGHEST_PULSE_BPM
            del self._window[0]
            self._window.append(percent if is_valid else _NO_READING)
            self._delayed_pulses.append(pulse_bpm if has_pulse else _NO_READING)

            middle_start_s = self._now_s - LOOKAHEAD_S
            seconds.append(self._judge_middle(middle_start_s, self._delayed_pulses.popleft()))
            self._now_s = end_s
        return seconds

    def _judge_middle(self, start_s: int, pulse_bpm: float) -> CleanedSecond:
        """Return the second in the middle of the window, emptied if it is an artefact."""
        percent = self._window[LOOKAHEAD_S]
        accepted = self._accepted_percents
        is_missing = percent == _NO_READING
        if is_missing:
            self._false_steps.note_dropout(start_s)
        if is_missing or self._is_spike(percent) or self._false_steps.is_false(start_s, percent):
            accepted.clear()
            return CleanedSecond(start_s, None, None, None)
        accepted.append(percent)
        median_percent = sorted(accepted)[len(accepted) // 2]
        return CleanedSecond(start_s, percent, median_percent, pulse_bpm or None)

    def _is_spike(self, percent: float) -> bool:
        """Whether a reading dips and recovers faster than blood can, as when a probe slips."""
        if percent < _LOWEST_SUDDEN_PERCENT:
            accepted = self._accepted_percents
            fell_gradually = bool(accepted) and accepted[-1] - percent < SPIKE_POINTS
            if not fell_gradually:
                return True

        highest_before = max(self._window[:LOOKAHEAD_S])
        highest_after = max(self._window[-LOOKAHEAD_S:])
        if highest_before == _NO_READING:
            return highest_after - percent > SPIKE_POINTS
        if highest_after == _NO_READING:
            return highest_before - percent > SPIKE_POINTS
        return min(highest_before, highest_after) - percent > SPIKE_POINTS
