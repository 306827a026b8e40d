"""Finds the minutes in which beats can say nothing about breathing, and why."""

from collections.abc import Sequence
from itertools import islice, pairwise
from math import log
from operator import sub

from eupnea.frontend.beats.cleaning import LONGEST_S, SHORTEST_S
from eupnea.frontend.beats.frames import STEP_S, BeatFrame

_USABLE_NEEDED_S = 30
_RECEIVED_NEEDED_S = 36
_PREMATURE_SHARE = 0.15
_SURPLUS = 1.2
# Sizes in log units. At every lag, 30% and 50% of the differences between beats exceed these.
_IRREGULAR = ((0.3, 0.04), (0.5, 0.07))
_LAGS = range(1, 7)
_FLAT = 0.0028
_FLAT_SPREAD = 0.014


def intervals_in(frames: Sequence[BeatFrame]) -> list[float]:
    intervals_s: list[float] = []
    for frame in frames:
        intervals_s += frame.intervals_s
    return intervals_s


def plausible_among(intervals_s: list[float]) -> list[float]:
    return [s for s in intervals_s if SHORTEST_S <= s <= LONGEST_S]


def unscored_reason(
    minute: Sequence[BeatFrame], before: Sequence[BeatFrame], after: Sequence[BeatFrame]
) -> str | None:
    """Why a minute can't be scored, judged with the minutes on either side; None if it can."""
    own = intervals_in(minute)
    if len(own) < 10:
        return "no_signal"
    onward = [*minute, *after]
    plausible = plausible_among(own + intervals_in(after))
    if sum(plausible) > _SURPLUS * len(onward) * STEP_S:
        return "poor_signal"
    if _is_irregular(plausible):
        return "irregular_rhythm"
    if sum(own) < _RECEIVED_NEEDED_S:
        return "packet_loss"
    if sum([frame.usable_s for frame in minute]) < _USABLE_NEEDED_S:
        return "poor_signal"
    if sum([frame.premature for frame in minute]) > _PREMATURE_SHARE * len(own):
        return "ectopy"
    return "flat_rhythm" if _is_flat([*before, *onward]) else None


def _is_irregular(intervals_s: list[float]) -> bool:
    """Whether the intervals repeat at no lag, as in fibrillation or noise.

    Breathing and bigeminy repeat at some lag.
    """
    if len(intervals_s) < 30:
        return False
    values = list(map(log, intervals_s))
    for lag in _LAGS:
        for share, size in _IRREGULAR:
            small = filter(size.__ge__, map(abs, map(sub, values[lag:], values)))
            if next(islice(small, int(share * (len(values) - lag)), None), None) is not None:
                return False
    return True


def _is_flat(frames: Sequence[BeatFrame]) -> bool:
    """Whether the heart rate hardly varies, as with a pacemaker.

    Such a rate doesn't answer to breathing, so its calm would prove nothing.
    """
    spans = [a.intervals_s + b.intervals_s for a, b in zip(frames[::2], frames[1::2], strict=False)]
    levels = [log(sum(span) / len(span)) for span in spans if len(span) > 5 and min(span) > 0]
    changes = sorted([abs(later - earlier) for earlier, later in pairwise(levels)])
    if len(changes) < 5 or changes[len(changes) // 2] >= _FLAT:
        return False
    usual = _median(intervals := [s for span in spans for s in span])
    return _median([abs(s / usual - 1) for s in intervals]) < _FLAT_SPREAD


def _median(values: list[float]) -> float:
    """The median. NumPy's would import masked arrays, which takes a twentieth of a whole replay."""
    ordered = sorted(values)
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
