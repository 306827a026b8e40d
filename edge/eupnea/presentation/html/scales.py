"""The geometry of the AHI's scale of classes, and of the oxygen histogram."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from math import ceil
from typing import NamedTuple

import numpy as np

from eupnea.frontend.oxygen.cleaning import LOOKAHEAD_S, OxygenCleaner, Second
from eupnea.judgement.ahi_classes import ELEVATED_AHI, MILD_AHI, SEVERE_AHI, severity_of
from eupnea.messages import Summary
from eupnea.night_view.view import NightView
from eupnea.samples import end_of

_CLASS_STARTS = (0, MILD_AHI, ELEVATED_AHI, SEVERE_AHI)
_LEAST_TOP = 60
# By each band's lowest whole percent. 89 stands alone, so that they add up to both reported times.
_BANDS = {0: "under 80", 80: "80 to 84", 85: "85 to 88", 89: "89", 90: "90 to 94", 95: "95 to 100"}
_HIGHEST_LOW_BAND = 85
_STEP_S = 3600


class AhiScale(NamedTuple):
    """An estimate and its range, in percent along four classes of equal width."""

    classes: list[tuple[str, int]]
    """Each one's name, and the AHI at which it begins."""
    top: int
    low: float
    at: float
    high: float


def ahi_scale(summary: Summary) -> AhiScale | None:
    if summary.ahi_estimate is None or not summary.ahi_interval:
        return None
    low, high = summary.ahi_interval
    top = max(_LEAST_TOP, 10 * ceil(high / 10))
    ends = np.linspace(0, 100, len(_CLASS_STARTS) + 1)
    places = np.interp((low, summary.ahi_estimate, high), (*_CLASS_STARTS, top), ends)
    classes = [(severity_of(start), start) for start in _CLASS_STARTS]
    return AhiScale(classes, top, *places.round(1).tolist())


class OxygenBand(NamedTuple):
    name: str
    seconds: int
    share: float
    is_low: bool


def oxygen_histogram(night: NightView) -> list[OxygenBand]:
    """The time in each band, the highest first, from the same cleaned readings that were scored."""
    starts = list(_BANDS)
    readings = Counter(each.percent for each in _cleaned(night))
    seconds: Counter[int] = Counter()
    for percent, count in readings.items():
        if percent is not None:
            seconds[starts[bisect_right(starts, percent + 0.5) - 1]] += count
    return [
        OxygenBand(_BANDS[at], seconds[at], seconds[at] / seconds.total(), at <= _HIGHEST_LOW_BAND)
        for at in reversed(starts if seconds else [])
    ]


def _cleaned(night: NightView) -> Iterator[Second]:
    cleaner, reached_s = OxygenCleaner(), 0.0

    def advance(to_s: float) -> Iterator[Second]:
        nonlocal reached_s
        while reached_s < to_s:  # in steps, since a gap can last days
            yield from cleaner.advance(reached_s := min(reached_s + _STEP_S, to_s))

    for piece in night.oxygen(0, night.length_s):
        cleaner.add(piece)
        yield from advance(end_of(piece))
    cleaner.close(night.length_s)
    yield from advance(ceil(night.length_s) + LOOKAHEAD_S + 1)
