"""Finds the minutes in which beats can say nothing about breathing, and why."""

from collections.abc import Sequence
from itertools import pairwise
from math import log
from typing import NamedTuple

from eupnea.frontend.beats.cleaning import LONGEST_S, SHORTEST_S
from eupnea.frontend.beats.frames import STEP_S, BeatFrame

# What a minute needs in order to be scored.
_LEAST_BEATS = 10
_LEAST_RECEIVED_S = 36
_LEAST_USABLE_S = 30
_MOST_PREMATURE_SHARE = 0.15
_MOST_INTERVALS_OVER_TIME = 1.2  # the sum of the intervals, over the time in which they came


class _Likeness(NamedTuple):
    """A test for a regular rhythm: over `share` of the pairs of beats differ by `size` at most."""

    share: float
    size: float
    """A difference between log intervals, so 0.04 is about 4%."""


_LIKENESSES = (_Likeness(share=0.3, size=0.04), _Likeness(share=0.5, size=0.07))
_LAGS_IN_BEATS = range(1, 7)
_LEAST_BEATS_FOR_IRREGULARITY = 30

# A flat rhythm is judged in spans of two frames, or 20 s. The median change from one span's mean
# interval to the next, and the median deviation of single intervals, are both under these shares.
_FLAT_CHANGE = 0.0028
_FLAT_DEVIATION = 0.014
_LEAST_BEATS_IN_SPAN = 6
_LEAST_CHANGES = 5


def intervals_in(frames: Sequence[BeatFrame]) -> list[float]:
    """All the intervals of some frames, as they were received."""
    intervals_s: list[float] = []
    for frame in frames:
        intervals_s += frame.intervals_s
    return intervals_s


def plausible_among(intervals_s: list[float]) -> list[float]:
    """The intervals that a real heart could have made."""
    return [interval_s for interval_s in intervals_s if SHORTEST_S <= interval_s <= LONGEST_S]


def unscored_reason(
    minute: Sequence[BeatFrame], before: Sequence[BeatFrame], after: Sequence[BeatFrame]
) -> str | None:
    """Return why a minute can't be scored, or None if it can.

    `before` and `after` are the frames on either side, since a rhythm takes longer to judge.
    docs/reference/scoring.md lists the reasons.
    """
    intervals_s = intervals_in(minute)
    if len(intervals_s) < _LEAST_BEATS:
        return "no_signal"

    onward_intervals_s = plausible_among(intervals_s + intervals_in(after))
    onward_steps = len(minute) + len(after)
    if sum(onward_intervals_s) > _MOST_INTERVALS_OVER_TIME * onward_steps * STEP_S:
        return "poor_signal"
    if _is_irregular(onward_intervals_s):
        return "irregular_rhythm"

    if sum(intervals_s) < _LEAST_RECEIVED_S:
        return "packet_loss"
    if sum([frame.usable_s for frame in minute]) < _LEAST_USABLE_S:
        return "poor_signal"
    if sum([frame.premature for frame in minute]) > _MOST_PREMATURE_SHARE * len(intervals_s):
        return "ectopy"
    if _is_flat([*before, *minute, *after]):
        return "flat_rhythm"
    return None


def _is_irregular(intervals_s: list[float]) -> bool:
    """Whether the intervals repeat at no lag, as in atrial fibrillation or noise.

    A rhythm that swings with breathing, or alternates as in bigeminy, may also differ much from one
    beat to the next. But it comes back to a like interval a few beats later.
    """
    if len(intervals_s) < _LEAST_BEATS_FOR_IRREGULARITY:
        return False
    log_intervals = [log(interval_s) for interval_s in intervals_s]
    for lag in _LAGS_IN_BEATS:
        for likeness in _LIKENESSES:
            if _repeats_at(lag, log_intervals, likeness):
                return False
    return True


def _repeats_at(lag: int, log_intervals: list[float], likeness: _Likeness) -> bool:
    """Whether enough of the intervals are like the one `lag` beats later.

    It stops counting as soon as they are, since nearly every minute passes.
    """
    later_intervals = log_intervals[lag:]
    pairs_needed = int(likeness.share * len(later_intervals)) + 1
    size = likeness.size
    for earlier, later in zip(log_intervals, later_intervals, strict=False):
        if -size <= later - earlier <= size:
            pairs_needed -= 1
            if not pairs_needed:
                return True
    return False


def _is_flat(frames: Sequence[BeatFrame]) -> bool:
    """Whether the heart rate hardly varies, as with a pacemaker.

    Such a rate doesn't answer to breathing, so its calm would prove nothing.
    """
    frame_pairs = zip(frames[::2], frames[1::2], strict=False)
    spans = [first.intervals_s + second.intervals_s for first, second in frame_pairs]
    log_means = [
        log(sum(span) / len(span))
        for span in spans
        if len(span) >= _LEAST_BEATS_IN_SPAN and min(span) > 0
    ]
    changes = sorted([abs(later - earlier) for earlier, later in pairwise(log_means)])
    if len(changes) < _LEAST_CHANGES or changes[len(changes) // 2] >= _FLAT_CHANGE:
        return False

    intervals_s = intervals_in(frames[: 2 * len(spans)])
    usual_s = _median(intervals_s)
    deviations = [abs(interval_s / usual_s - 1) for interval_s in intervals_s]
    return _median(deviations) < _FLAT_DEVIATION


def _median(values: list[float]) -> float:
    """The median. NumPy's would import masked arrays, which takes a twentieth of a whole replay."""
    ordered = sorted(values)
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
