"""Lays out the AHI's scale of classes, and the histogram of oxygen."""

from collections import Counter
from collections.abc import Iterator
from math import ceil
from typing import NamedTuple

import numpy as np

from eupnea.frontend.oxygen.cleaning import LOOKAHEAD_S, CleanedSecond, OxygenCleaner
from eupnea.judgement.ahi_classes import ELEVATED_AHI, MILD_AHI, SEVERE_AHI, severity_of
from eupnea.messages import Summary
from eupnea.night_view.view import NightView
from eupnea.samples import end_of
from eupnea.scoring.oxygen.histogram import OxygenHistogram

_CLASS_STARTS = (0, MILD_AHI, ELEVATED_AHI, SEVERE_AHI)
_LEAST_TOP_AHI = 60

# The histogram's bands, by their lowest whole percent. 89 stands alone, so that they add up to
# both times that are reported: that at 88% or less, and that under 90%.
_BAND_NAMES = {
    0: "under 80",
    80: "80 to 84",
    85: "85 to 88",
    89: "89",
    90: "90 to 94",
    95: "95 to 100",
}
_HIGHEST_LOW_BAND = 85
_CLEANING_STEP_S = 3600


class AhiClass(NamedTuple):
    """A class of severity, and the AHI at which it begins."""

    name: str
    start: int


class AhiScale(NamedTuple):
    """An estimate and its range, in percent along a scale of four classes of equal width."""

    classes: list[AhiClass]
    top: int
    """The AHI at which the scale ends."""
    low: float
    estimate: float
    """The place of the estimate, between those of its range's `low` and `high` ends."""
    high: float


def ahi_scale(summary: Summary) -> AhiScale | None:
    """Place a night's estimated AHI and its range on the scale. It is None without an estimate."""
    if summary.ahi_estimate is None or not summary.ahi_interval:
        return None
    low_ahi, high_ahi = summary.ahi_interval
    top_ahi = max(_LEAST_TOP_AHI, 10 * ceil(high_ahi / 10))
    border_ahis = (*_CLASS_STARTS, top_ahi)
    border_places = np.linspace(0, 100, len(border_ahis))
    places = np.interp((low_ahi, summary.ahi_estimate, high_ahi), border_ahis, border_places)
    low, estimate, high = places.round(1).tolist()
    classes = [AhiClass(severity_of(start), start) for start in _CLASS_STARTS]
    return AhiScale(classes, top_ahi, low, estimate, high)


class OxygenBand(NamedTuple):
    """A row of the histogram: a range of saturations, and the time spent in it."""

    name: str
    seconds: int
    share: float
    """Of the time that has a reading."""
    is_low: bool


def oxygen_histogram(night: NightView) -> list[OxygenBand]:
    """Return the time in each band, the highest first, or no bands if there was no reading.

    It counts the same cleaned readings that were scored.
    """
    histogram = OxygenHistogram()
    for second in _cleaned_seconds(night):
        histogram.add(second)
    seconds_by_band: Counter[int] = Counter()
    for percent, seconds in histogram.seconds_by_percent().items():
        seconds_by_band[_band_of(percent)] += seconds
    total_s = seconds_by_band.total()
    if not total_s:
        return []
    bands = []
    for band, name in reversed(_BAND_NAMES.items()):
        seconds = seconds_by_band[band]
        bands.append(OxygenBand(name, seconds, seconds / total_s, band <= _HIGHEST_LOW_BAND))
    return bands


def _band_of(percent: float) -> int:
    """Return the lowest percent of the band that a reading lies in, once it is rounded."""
    return max(band for band in _BAND_NAMES if band <= percent + 0.5)


def _cleaned_seconds(night: NightView) -> Iterator[CleanedSecond]:
    """Yield each second of a night's oxygen, cleaned as it was for scoring."""
    cleaner = OxygenCleaner()
    reached_s = 0.0

    def advance_to(to_s: float) -> Iterator[CleanedSecond]:
        nonlocal reached_s
        while reached_s < to_s:  # in steps, since a gap can last days and each second takes memory
            reached_s = min(reached_s + _CLEANING_STEP_S, to_s)
            yield from cleaner.advance(reached_s)

    for piece in night.oxygen(0, night.length_s):
        cleaner.add(piece)
        yield from advance_to(end_of(piece))
    cleaner.close(night.length_s)
    # The cleaner gives each second late, so it has to run past the end.
    yield from advance_to(ceil(night.length_s) + LOOKAHEAD_S + 1)
