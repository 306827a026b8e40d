"""Lays out a night's charts, for the templates to draw as SVG.

A chart is a stack of tracks over one axis of time. Positions are percentages of a track's width
and height, from its top left corner, so that they fit any screen.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from eupnea.night_view.view import NightView
from eupnea.presentation.html.tracks import DETAILED_S, Stretch, Track

# The round lengths of time that may lie between two ticks, from 10 s to a week.
_TICK_STEPS_S = (10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200, 86400, 604800)
_MOST_TICK_STEPS = 6.5
# The last of so many parts of the axis has no tick, which leaves room for a label.
_AXIS_PARTS = 9
_SHORTEST_TIMELINE_S = 60


class Shape(NamedTuple):
    """Where in its track's height a band lies, in percent from the top."""

    top: int
    height: int


SHAPES = {
    "apnea": Shape(top=0, height=100),
    "normal": Shape(top=75, height=25),
    "awake": Shape(top=0, height=40),
    "unscored": Shape(top=42, height=16),
    "pause": Shape(top=10, height=80),
    "reduction": Shape(top=50, height=50),
    "desaturation": Shape(top=0, height=62),
    "back": Shape(top=0, height=25),
    "side": Shape(top=25, height=25),
    "front": Shape(top=50, height=25),
    "upright": Shape(top=75, height=25),
}
"""The shape of each kind of band. Kinds differ in shape too, so that none needs colour."""


class AxisTick(NamedTuple):
    """A labelled time on a chart's axis."""

    left: float
    label: str


@dataclass(frozen=True)
class Chart:
    """A stretch of a night, as tracks that lie one above another."""

    tracks: list[Track]
    ticks: list[AxisTick]
    from_s: float
    to_s: float
    caption: str = ""

    @property
    def legend(self) -> list[str]:
        """The kinds of band that are shown. Those that only shade a curve are left out."""
        shown: set[str] = set()
        for track in self.tracks:
            if not track.path:
                shown.update(band.kind for band in track.bands)
        return [kind for kind in SHAPES if kind in shown]


def timeline(night: NightView) -> Chart:
    """Lay out the chart of a whole night."""
    stretch = Stretch(night, 0, max(night.length_s, _SHORTEST_TIMELINE_S))
    tracks = [
        *stretch.result_tracks(),
        *stretch.oxygen_tracks(shade_falls=False),
        *stretch.rate_tracks(),
        *stretch.position_tracks(),
    ]
    return _chart_of(stretch, tracks)


def zoomed(night: NightView, from_s: float, to_s: float) -> Chart:
    """Lay out every track of a stretch. If it is short enough, the signal replaces its rate."""
    stretch = Stretch(night, from_s, to_s)
    signal_tracks = stretch.trace_tracks() if stretch.span_s <= DETAILED_S else []
    if not signal_tracks:
        signal_tracks = stretch.rate_tracks()
    tracks = [
        *stretch.result_tracks(),
        *signal_tracks,
        *stretch.oxygen_tracks(shade_falls=False),
        *stretch.position_tracks(),
    ]
    return _chart_of(stretch, tracks, f"{night.clock(from_s)} to {night.clock(to_s)}")


def excerpt(night: NightView, from_s: float, to_s: float, caption: str = "") -> Chart:
    """Lay out only the recorded signals of a short stretch, with their events shaded."""
    stretch = Stretch(night, from_s, to_s)
    tracks = [*stretch.trace_tracks(), *stretch.oxygen_tracks(shade_falls=True)]
    return _chart_of(stretch, tracks, caption)


def _chart_of(stretch: Stretch, tracks: list[Track], caption: str = "") -> Chart:
    return Chart(tracks, _axis_ticks(stretch), stretch.from_s, stretch.to_s, caption)


def _axis_ticks(stretch: Stretch) -> list[AxisTick]:
    """Place a few ticks at round times of day, or at round times from the start without a clock."""
    night = stretch.night
    step_s = _tick_step_s(stretch.span_s)
    start = night.moment(0)
    start_of_night_s = start.hour * 3600 + start.minute * 60 + start.second if start else 0
    earliest_s = max(int(stretch.from_s), 0)
    until_round_time_s = -(start_of_night_s + earliest_s) % step_s
    end_s = int(stretch.to_s - stretch.span_s / _AXIS_PARTS)
    ticks = []
    for at_s in range(earliest_s + until_round_time_s, end_s, step_s):
        left = (at_s - stretch.from_s) / stretch.span_s * 100
        ticks.append(AxisTick(left, night.clock(at_s, seconds=step_s < 60)))
    return ticks


def _tick_step_s(span_s: float) -> int:
    """Return the shortest round step that doesn't crowd an axis of this length."""
    for step_s in _TICK_STEPS_S:
        if span_s / step_s <= _MOST_TICK_STEPS:
            return step_s
    return _TICK_STEPS_S[-1]


class PositionShare(NamedTuple):
    """How long a night's sleep in one body position lasted, and how much of it showed apnea."""

    position: str
    minutes: int
    apnea_share: float


def by_position(night: NightView) -> list[PositionShare]:
    """Sum up the scored sleep in each body position, the longest first."""
    sleep_minutes: Counter[str] = Counter()
    apnea_minutes: Counter[str] = Counter()
    for minute in night.minutes:
        if minute.position and minute.kind in ("normal", "apnea"):
            sleep_minutes[minute.position] += 1
            if minute.kind == "apnea":
                apnea_minutes[minute.position] += 1
    return [
        PositionShare(position, minutes, apnea_minutes[position] / minutes)
        for position, minutes in sleep_minutes.most_common()
    ]
