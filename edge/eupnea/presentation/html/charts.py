"""The geometry of a night's charts. Positions are percentages, so that they fit any width."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from eupnea.night_view.marks import MinuteMark
from eupnea.night_view.traces import saturation, whole_wave
from eupnea.night_view.view import NightView
from eupnea.samples import Floats, Wave
from eupnea.signals import OXYGEN

_COLUMNS = 700
_DETAILED_S = 3600
_TICKS_S = (10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200, 86400, 604800)
# The top and height of each kind of band. Kinds differ in these too, so that none needs colour.
SHAPES = {
    "apnea": (0, 100),
    "normal": (75, 25),
    "awake": (0, 40),
    "unscored": (42, 16),
    "pause": (10, 80),
    "reduction": (50, 50),
    "desaturation": (0, 62),
    "back": (0, 25),
    "side": (25, 25),
    "front": (50, 25),
    "upright": (75, 25),
}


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
    top: str = ""
    bottom: str = ""
    bands: list[Band] = field(default_factory=list)


@dataclass(frozen=True)
class Chart:
    tracks: list[Track]
    ticks: list[tuple[float, str]]
    from_s: float
    to_s: float
    caption: str = ""

    @property
    def legend(self) -> list[str]:
        shown = {band.kind for track in self.tracks if not track.path for band in track.bands}
        return [kind for kind in SHAPES if kind in shown]


class _Stretch:
    """The tracks of one stretch of a night, on one axis of time."""

    def __init__(self, night: NightView, from_s: float, to_s: float) -> None:
        self._night, self._from_s, self._to_s, self._span_s = night, from_s, to_s, to_s - from_s
        self._minutes = [m for m in night.minutes if from_s - 60 < m.index * 60 < to_s]

    def _x(self, times_s: Floats) -> Floats:
        return (times_s - self._from_s) / self._span_s * 100

    def _band(self, from_s: float, length_s: float, kind: str) -> Band:
        scale = 100 / self._span_s
        return Band((from_s - self._from_s) * scale, length_s * scale, kind)

    def _runs(self, kind_of: Callable[[MinuteMark], str | None]) -> list[Band]:
        runs = [(kind, list(run)) for kind, run in groupby(self._minutes, kind_of)]
        return [self._band(run[0].index * 60, len(run) * 60, kind) for kind, run in runs if kind]

    def _events(self, *kinds: str) -> list[Band]:
        return [
            self._band(event.onset_s, event.duration_s, event.kind)
            for event in self._night.events
            if event.kind in kinds
            and event.onset_s < self._to_s
            and event.onset_s + event.duration_s > self._from_s
        ]

    def _thinned(self, wave: Wave) -> Wave:
        """Where many samples share a column, only their lowest and highest."""
        _, firsts = np.unique(wave.times_s // (self._span_s / _COLUMNS), return_index=True)
        if len(wave.times_s) <= 2 * len(firsts):
            return wave
        ends = [each.reduceat(wave.values, firsts) for each in (np.maximum, np.minimum)]
        return Wave(wave.times_s[firsts].repeat(2), np.column_stack(ends).ravel())

    def _gathered(self, pieces: Iterable[Wave], least: float = -np.inf) -> Wave:
        """A wave's values from `least` up, thinned as they come, so that any length fits."""
        return whole_wave(self._thinned(piece[piece.values >= least]) for piece in pieces)

    def _line(self, wave: Wave, low: float, high: float, gap_s: float) -> str:
        """The SVG path of a line, broken at gaps."""
        times_s, values = vars(self._thinned(wave)).values()
        moves = np.diff(times_s, prepend=-np.inf) > max(gap_s, 2.5 * self._span_s / _COLUMNS)
        heights = np.clip((values - low) / ((high - low) or 1) * 100, 0, 100)
        points = zip(self._x(times_s).tolist(), heights.tolist(), moves.tolist(), strict=True)
        return "".join(f"{'LM'[move]}{x:.2f} {100 - y:.1f}" for x, y, move in points) or "M0 0"

    def _by_minute(self, name: str) -> Wave:
        times_s = np.array([minute.index * 60 + 30 for minute in self._minutes], float)
        values = np.array([getattr(minute, name) for minute in self._minutes], float)
        return Wave(times_s, values)[np.isfinite(values)]

    def findings(self) -> list[Track]:
        tracks = [Track("Each minute", bands=self._runs(lambda minute: minute.kind))]
        if self._night.look.event_lane:
            tracks.append(Track("Breathing events", bands=self._events("pause", "reduction")))
        chances = self._by_minute("apnea_probability")
        bars = "".join(
            f"M{x:.2f} 100V{100 - 100 * chance:.0f}h{6000 / self._span_s + 0.03:.3f}V100z"
            for x, chance in zip(self._x(chances.times_s - 30), chances.values, strict=True)
        )
        return [*tracks, Track("Chance of apnea, %", bars or "M0 0", True, "100", "0")]

    def rate(self) -> list[Track]:
        look = self._night.look
        if not len((rates := self._by_minute(look.rate_field)).values):
            return []
        low, high = _range_of(rates.values, least=look.rate_least_range, trim=0)
        path = self._line(rates, low, high, 210)
        return [Track(look.rate_title, path, False, f"{high:.0f}", f"{low:.0f}")]

    def trace(self) -> list[Track]:
        night, look = self._night, self._night.look
        if night.described.family is OXYGEN:
            return []
        wave = self._gathered(night.trace(max(self._from_s, 0), self._to_s))
        bands = self._events("pause", "reduction")
        if len(wave.values) < 2:
            return [Track(look.trace_title, "M0 0", bands=bands)]
        least = look.trace_least_range
        low, high = _range_of(wave.values, least=least or 0, trim=look.trace_trim_percent)
        labels = (f"{high:.0f}", f"{low:.0f}") if least else ("", "")
        path = self._line(wave, low, high, 4)
        return [Track(look.trace_title, path, False, *labels, bands)]

    def oxygen(self, *, shaded: bool) -> list[Track]:
        night = self._night
        if not (night.has_oxygen or night.described.family is OXYGEN):
            return []
        pieces: Iterable[Wave]
        if night.summary or self._span_s <= _DETAILED_S:
            pieces, gap_s = map(saturation, night.oxygen(self._from_s, self._to_s)), 10
        else:  # a night in progress is drawn every few seconds, which must stay cheap
            pieces, gap_s = [self._by_minute("spo2_percent")], 90
        indices = night.summary and night.summary.oxygen
        believed = self._gathered(pieces, indices["nadir_percent"] if indices else 50)
        low = min(float(believed.values.min(initial=100) - 1) // 5 * 5, 85)
        path = self._line(believed, low, 100, gap_s)
        falls = self._events("desaturation")
        line = Track("Oxygen, %", path, False, "100", f"{low:.0f}", falls * shaded)
        return [line] if shaded else [line, Track("Oxygen falls", bands=falls)]

    def position(self) -> list[Track]:
        bands = self._runs(lambda minute: minute.position)
        return [Track("Position", bands=bands)] if bands else []

    def chart(self, tracks: list[Track], caption: str = "") -> Chart:
        span_s, start = self._span_s, self._night.moment(0)
        every_s = next((s for s in _TICKS_S if span_s / s <= 6.5), _TICKS_S[-1])
        clock_s = start.hour * 3600 + start.minute * 60 + start.second if start else 0
        from_s = max(int(self._from_s), 0)
        times_s = range(
            from_s + -(from_s + clock_s) % every_s, int(self._to_s - span_s / 9), every_s
        )
        ticks = [
            ((at - self._from_s) / span_s * 100, self._night.clock(at, seconds=every_s < 60))
            for at in times_s
        ]
        return Chart(tracks, ticks, self._from_s, self._to_s, caption)


def _range_of(values: Floats, *, least: float, trim: float) -> tuple[float, float]:
    low, high = np.percentile(values, (trim, 100 - trim))
    spare = max(least - (high - low), (high - low) * 0.16, 1e-12) / 2
    return float(low - spare), float(high + spare)


def timeline(night: NightView) -> Chart:
    whole = _Stretch(night, 0, max(night.length_s, 60))
    return whole.chart(
        whole.findings() + whole.oxygen(shaded=False) + whole.rate() + whole.position()
    )


def zoomed(night: NightView, from_s: float, to_s: float) -> Chart:
    """A chart of every track in a stretch, with the signal itself if it is short enough."""
    part = _Stretch(night, from_s, to_s)
    signal = (part.trace() if to_s - from_s <= _DETAILED_S else []) or part.rate()
    tracks = part.findings() + signal + part.oxygen(shaded=False) + part.position()
    return part.chart(tracks, f"{night.clock(from_s)} to {night.clock(to_s)}")


def excerpt(night: NightView, from_s: float, to_s: float, caption: str = "") -> Chart:
    part = _Stretch(night, from_s, to_s)
    return part.chart(part.trace() + part.oxygen(shaded=True), caption)


def by_position(night: NightView) -> list[tuple[str, int, float]]:
    """Each position, its minutes of sleep, and the share of them with apnea."""
    asleep = [m for m in night.minutes if m.position and m.kind in ("normal", "apnea")]
    apnea = Counter(minute.position for minute in asleep if minute.kind == "apnea")
    counts = Counter(minute.position or "" for minute in asleep)
    return [(position, count, apnea[position] / count) for position, count in counts.most_common()]
