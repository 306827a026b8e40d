"""Lays out the tracks of a night's charts: its curves, bars and shaded bands.

Positions are percentages of a track's width and height, from its top left corner.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from eupnea.night_view.marks import MinuteMark
from eupnea.night_view.traces import saturation, whole_wave
from eupnea.night_view.view import NightView
from eupnea.samples import Floats, Wave
from eupnea.signals import OXYGEN

DETAILED_S = 3600
"""The longest stretch that is always drawn from the samples themselves."""

# A curve is thinned to at most two points in each of this many columns.
_COLUMNS = 700
# A path that draws nothing. Unlike an empty one, it still makes its track a curve.
_BLANK_PATH = "M0 0"
# Each bar is this much wider than its minute, so that neighbours touch.
_BAR_OVERLAP = 0.03
_BREATHING_EVENTS = ("pause", "reduction")

# A curve is broken where its points lie further apart than this.
_TRACE_GAP_S = 4
_RATE_GAP_S = 210
_OXYGEN_GAP_S = 10
_OXYGEN_BY_MINUTE_GAP_S = 90
# Thinning spaces the points out, so a gap must also be wider than this.
_GAP_COLUMNS = 2.5

# A scale is wider than its values by at least this share of their range.
_HEADROOM = 0.16
# Until a night's summary gives its nadir, readings under this aren't drawn.
_LOWEST_UNJUDGED_PERCENT = 50
_HIGHEST_OXYGEN_BOTTOM = 85
_OXYGEN_SCALE_STEP = 5


@dataclass(frozen=True)
class Band:
    """A stretch of time that is shaded in a track, such as an event."""

    left: float
    width: float
    kind: str


@dataclass(frozen=True)
class Track:
    """One lane of a chart: an SVG path, bands or both, with the labels of its scale."""

    title: str
    path: str = ""
    filled: bool = False
    """Whether the path is an area, and not a line."""
    top: str = ""
    bottom: str = ""
    bands: list[Band] = field(default_factory=list)


class Stretch:
    """A stretch of a night, whose tracks share one axis of time.

    Each method gives a list of tracks, which is empty if the night has nothing of that kind.
    """

    def __init__(self, night: NightView, from_s: float, to_s: float) -> None:
        self.night = night
        self.from_s = from_s
        self.to_s = to_s
        self.span_s = to_s - from_s
        self._minutes = [
            minute for minute in night.minutes if from_s - 60 < minute.index * 60 < to_s
        ]

    def result_tracks(self) -> list[Track]:
        """Show each minute's result, any breathing events, and the chance of apnea."""
        tracks = [Track("Each minute", bands=self._minute_bands(lambda minute: minute.kind))]
        if self.night.appearance.event_lane:
            tracks.append(Track("Breathing events", bands=self._event_bands(*_BREATHING_EVENTS)))
        bars = self._probability_bars()
        tracks.append(Track("Chance of apnea, %", bars, filled=True, top="100", bottom="0"))
        return tracks

    def rate_tracks(self) -> list[Track]:
        """Show the rate of the heart or of breathing, minute by minute."""
        look = self.night.appearance
        rates = self._wave_by_minute(look.rate_field)
        if not len(rates.values):
            return []
        low, high = _scale_for(rates.values, least_range=look.rate_least_range, trim_percent=0)
        path = self._line_path(rates, low, high, gap_s=_RATE_GAP_S)
        return [Track(look.rate_title, path, top=f"{high:.0f}", bottom=f"{low:.0f}")]

    def trace_tracks(self) -> list[Track]:
        """Show the main signal itself, with breathing events shaded. Oxygen has its own tracks."""
        look = self.night.appearance
        if self.night.main_signal.family is OXYGEN:
            return []
        wave = self._gather(self.night.trace(max(self.from_s, 0), self.to_s))
        bands = self._event_bands(*_BREATHING_EVENTS)
        if len(wave.values) < 2:
            return [Track(look.trace_title, _BLANK_PATH, bands=bands)]
        least_range = look.trace_least_range or 0
        low, high = _scale_for(
            wave.values, least_range=least_range, trim_percent=look.trace_trim_percent
        )
        path = self._line_path(wave, low, high, gap_s=_TRACE_GAP_S)
        if not least_range:  # the unit is unknown, so the scale has no labels
            return [Track(look.trace_title, path, bands=bands)]
        return [Track(look.trace_title, path, top=f"{high:.0f}", bottom=f"{low:.0f}", bands=bands)]

    def oxygen_tracks(self, *, shade_falls: bool) -> list[Track]:
        """Show the saturation, with its falls shaded behind it or else in a track of their own."""
        night = self.night
        if not (night.has_oxygen or night.main_signal.family is OXYGEN):
            return []
        if night.summary or self.span_s <= DETAILED_S:
            readings = night.oxygen(self.from_s, self.to_s)
            pieces: Iterable[Wave] = (saturation(piece) for piece in readings)
            gap_s = _OXYGEN_GAP_S
        else:  # a night in progress is drawn every few seconds, which must stay cheap
            pieces = [self._wave_by_minute("spo2_percent")]
            gap_s = _OXYGEN_BY_MINUTE_GAP_S
        wave = self._gather(pieces, lowest=_lowest_believed_percent(night))
        low = _bottom_of_oxygen_scale(wave.values)
        path = self._line_path(wave, low, 100, gap_s=gap_s)
        falls = self._event_bands("desaturation")
        shading = falls if shade_falls else []
        curve = Track("Oxygen, %", path, top="100", bottom=f"{low:.0f}", bands=shading)
        if shade_falls:
            return [curve]
        return [curve, Track("Oxygen falls", bands=falls)]

    def position_tracks(self) -> list[Track]:
        """Show the body's position."""
        bands = self._minute_bands(lambda minute: minute.position)
        return [Track("Position", bands=bands)] if bands else []

    def _lefts_of(self, times_s: Floats) -> Floats:
        """Turn times into percent of the track's width."""
        return (times_s - self.from_s) / self.span_s * 100

    def _band(self, onset_s: float, duration_s: float, kind: str) -> Band:
        percent_per_s = 100 / self.span_s
        return Band((onset_s - self.from_s) * percent_per_s, duration_s * percent_per_s, kind)

    def _minute_bands(self, kind_of: Callable[[MinuteMark], str | None]) -> list[Band]:
        """Make one band of each run of minutes of the same kind. Those of no kind get none."""
        bands = []
        for kind, run in groupby(self._minutes, kind_of):
            if kind:
                minutes = list(run)
                bands.append(self._band(minutes[0].index * 60, len(minutes) * 60, kind))
        return bands

    def _event_bands(self, *kinds: str) -> list[Band]:
        """Make a band of each event of these kinds that reaches into the stretch."""
        bands = []
        for event in self.night.events:
            end_s = event.onset_s + event.duration_s
            if event.kind in kinds and event.onset_s < self.to_s and end_s > self.from_s:
                bands.append(self._band(event.onset_s, event.duration_s, event.kind))
        return bands

    def _wave_by_minute(self, field_name: str) -> Wave:
        """Return one field of the minutes as a wave, with a point amid each minute that has it."""
        middles_s = np.array([minute.index * 60 + 30 for minute in self._minutes], float)
        values = np.array([getattr(minute, field_name) for minute in self._minutes], float)
        return Wave(middles_s, values)[np.isfinite(values)]

    def _probability_bars(self) -> str:
        """Return the SVG path of a bar for each scored minute, as high as its chance of apnea."""
        probabilities = self._wave_by_minute("apnea_probability")
        lefts = self._lefts_of(probabilities.times_s - 30)
        width = 60 * 100 / self.span_s + _BAR_OVERLAP
        bars = []
        for left, probability in zip(lefts, probabilities.values, strict=True):
            top = 100 - 100 * probability
            # From the bottom left corner: up, across, down again, and closed.
            bars.append(f"M{left:.2f} 100V{top:.0f}h{width:.3f}V100z")
        return "".join(bars) or _BLANK_PATH

    def _gather(self, pieces: Iterable[Wave], lowest: float = -np.inf) -> Wave:
        """Join a wave's pieces, without NaN and values under `lowest`.

        They are thinned as they come, so that a wave of any length fits in memory.
        """
        return whole_wave(self._thin(piece[piece.values >= lowest]) for piece in pieces)

    def _thin(self, wave: Wave) -> Wave:
        """Keep only the highest and the lowest value of each column, if that saves points."""
        column_of_sample = wave.times_s // (self.span_s / _COLUMNS)
        _, column_starts = np.unique(column_of_sample, return_index=True)
        if len(wave.times_s) <= 2 * len(column_starts):
            return wave
        highest = np.maximum.reduceat(wave.values, column_starts)
        lowest = np.minimum.reduceat(wave.values, column_starts)
        by_turns = np.column_stack([highest, lowest]).ravel()
        return Wave(wave.times_s[column_starts].repeat(2), by_turns)

    def _line_path(self, wave: Wave, low: float, high: float, *, gap_s: float) -> str:
        """Return the SVG path of a wave on a scale from `low` to `high`, broken at its gaps."""
        wave = self._thin(wave)
        gap_s = max(gap_s, _GAP_COLUMNS * self.span_s / _COLUMNS)
        follows_gap = np.diff(wave.times_s, prepend=-np.inf) > gap_s
        commands = np.where(follows_gap, "M", "L")  # move to a point, or draw a line to it
        scale_range = high - low if high != low else 1
        heights = np.clip((wave.values - low) / scale_range * 100, 0, 100)
        lefts = self._lefts_of(wave.times_s)
        points = zip(commands.tolist(), lefts.tolist(), heights.tolist(), strict=True)
        path = "".join(
            f"{command}{left:.2f} {100 - height:.1f}" for command, left, height in points
        )
        return path or _BLANK_PATH


def _scale_for(values: Floats, *, least_range: float, trim_percent: float) -> tuple[float, float]:
    """Return the bottom and top of a scale that holds the values with some room to spare.

    The highest and the lowest `trim_percent` of them may fall outside it.
    """
    low, high = np.percentile(values, (trim_percent, 100 - trim_percent))
    value_range = high - low
    # The tiny least room keeps the scale of a flat line from being empty.
    spare = max(least_range - value_range, value_range * _HEADROOM, 1e-12)
    return float(low - spare / 2), float(high + spare / 2)


def _lowest_believed_percent(night: NightView) -> float:
    """Return the saturation under which a reading is taken for false: the nadir, if known."""
    if night.summary and night.summary.oxygen:
        nadir_percent: float = night.summary.oxygen["nadir_percent"]
        return nadir_percent
    return _LOWEST_UNJUDGED_PERCENT


def _bottom_of_oxygen_scale(percent: Floats) -> float:
    """Return a round percentage that lies at least a point under every reading."""
    under_lowest = float(percent.min(initial=100) - 1)
    rounded_down = under_lowest // _OXYGEN_SCALE_STEP * _OXYGEN_SCALE_STEP
    return min(rounded_down, _HIGHEST_OXYGEN_BOTTOM)
