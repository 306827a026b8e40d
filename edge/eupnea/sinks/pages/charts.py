"""The geometry of the charts. Positions are percentages, so that they fit any width."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from eupnea.messages import Minute, Summary
from eupnea.samples import Floats
from eupnea.signals import OXYGEN
from eupnea.sinks.night import NightView
from eupnea.wording import kind_of_minute

_COLUMNS = 700
_EXCERPT_S = 240


@dataclass(frozen=True)
class Band:
    left: float
    width: float
    kind: str


@dataclass(frozen=True)
class Track:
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
    caption: str = ""


def _path(x: Floats, y: Floats, gap: float) -> str:
    """A line through points from 0 to 100, broken where they lie more than `gap` apart."""
    moves = np.diff(x, prepend=-np.inf) > gap
    return "".join(
        f"{'M' if move else 'L'}{a:.2f} {100 - b:.1f}"
        for a, b, move in zip(x, y, moves, strict=True)
    )


def _scaled(values: Floats, *, least_range: float, trim: float) -> tuple[Floats, float, float]:
    low, high = np.percentile(values, (trim, 100 - trim))
    spare = max(least_range - (high - low), (high - low) * 0.16, 1e-12) / 2
    low, high = low - spare, high + spare
    return np.clip((values - low) / ((high - low) or 1) * 100, 0, 100), float(low), float(high)


def _runs(
    minutes: Sequence[Minute], kind_of: Callable[[Minute], str | None], length_s: float
) -> list[Band]:
    runs = [(kind, list(run)) for kind, run in groupby(minutes, kind_of)]
    return [
        Band(run[0].index * 6000 / length_s, len(run) * 6000 / length_s, kind)
        for kind, run in runs
        if kind
    ]


def _event_bands(
    night: NightView, from_s: float, to_s: float, *, falls: bool = False
) -> list[Band]:
    """Desaturations with `falls`, and else all other events."""
    scale = 100 / (to_s - from_s)
    return [
        Band((event.onset_s - from_s) * scale, (event.duration_s or 0) * scale, event.kind)
        for event in night.events
        if event.onset_s < to_s and event.onset_s + (event.duration_s or 0) > from_s
        if (event.drop_percent is not None) == falls
    ]


def _oxygen_track(night: NightView, from_s: float, to_s: float) -> Track:
    """Where many readings share a column, the line runs through their lowest and highest."""
    span_s, gap_s = to_s - from_s, 10.0
    if night.summary or span_s <= 3600:
        samples = night.oxygen(from_s, to_s)
        times, values = samples.times_s, samples.percent
    else:  # a night in progress is drawn every few seconds, which must stay cheap
        times = np.array([minute.index * 60 + 30 for minute in night.minutes], float)
        values, gap_s = np.array([minute.spo2_percent for minute in night.minutes], float), 90
    lowest = night.summary.oxygen["nadir_percent"] if night.summary and night.summary.oxygen else 50
    times, values = times[values >= lowest], values[values >= lowest]
    if len(times) > 2 * _COLUMNS:
        _, firsts = np.unique(times // (span_s / _COLUMNS), return_index=True)
        ends = [each.reduceat(values, firsts) for each in (np.maximum, np.minimum)]
        times, values = times[firsts].repeat(2), np.column_stack(ends).ravel()
    low = min(float(values.min(initial=100) - 1) // 5 * 5, 85)
    gap = max(gap_s / span_s, 2.5 / _COLUMNS) * 100
    path = _path((times - from_s) / span_s * 100, (values - low) / (100 - low) * 100, gap)
    bands = _event_bands(night, from_s, to_s, falls=True) if span_s <= 3600 else []
    return Track("Oxygen, %", path or "M0 0", False, "100", f"{low:.0f}", bands)


def timeline(night: NightView) -> Chart:
    minutes, length_s = night.minutes, max(night.length_s, 60)
    x, step = (np.arange(len(minutes)) + 0.5) * 6000 / length_s, 6000 / length_s
    tracks = [Track("Minutes", bands=_runs(minutes, kind_of_minute, length_s))]
    if night.look.event_lane:
        tracks.append(Track("Events", bands=_event_bands(night, 0, length_s)))
    bars = "".join(
        f"M{middle - step / 2:.2f} 100V{100 - 100 * minute.apnea_probability:.0f}"
        f"h{step * 1.1:.3f}V100z"
        for middle, minute in zip(x, minutes, strict=True)
        if minute.apnea_probability
    )
    unscored = _runs(minutes, lambda minute: "unscored" if minute.apnea is None else None, length_s)
    tracks.append(Track("Apnea probability", bars or "M0 0", True, "1", "0", unscored))
    if night.has_oxygen:
        tracks.append(_oxygen_track(night, 0, length_s))
        tracks.append(Track("Desaturations", bands=_event_bands(night, 0, length_s, falls=True)))
    rates = np.array([getattr(minute, night.look.rate_field) for minute in minutes], float)
    if (known := np.isfinite(rates)).any():
        y, low, high = _scaled(rates[known], least_range=night.look.rate_least_range, trim=0.5)
        title = night.look.rate_title
        tracks.append(
            Track(
                title, _path(x[known], y, 3.5 * step), False, f"{high:.0f}", f"{low:.0f}", unscored
            )
        )
    if positions := _runs(minutes, lambda minute: minute.position, length_s):
        tracks.append(Track("Position", bands=positions))
    every_s = next(
        (s for s in (300, 900, 1800, 3600, 7200, 14400, 43200) if length_s / s <= 8.5), 345600
    )
    start = night.moment(0)
    first_s = -(start.hour * 3600 + start.minute * 60 + start.second) % every_s if start else 0
    return Chart(
        tracks,
        [
            (at / length_s * 100, night.clock(at))
            for at in range(first_s, int(length_s * 0.92), every_s)
        ],
    )


def excerpt(night: NightView, from_s: float, to_s: float, caption: str = "") -> Chart:
    wave, span_s = night.trace(max(from_s, 0), to_s), to_s - from_s
    wave = wave[np.isfinite(wave.values)]
    title, least_range = night.look.trace_title, night.look.trace_least_range
    track = Track(title, "M0 0", bands=_event_bands(night, from_s, to_s))
    if len(wave.values) > 1:
        times, values = wave.times_s, wave.values
        if (group := len(values) // (2 * _COLUMNS)) > 1:
            times, values = (
                v[: len(v) // group * group].reshape(-1, group).mean(axis=1)
                for v in (times, values)
            )
        y, low, high = _scaled(
            values, least_range=least_range or 0, trim=night.look.trace_trim_percent
        )
        labels = (f"{high:.0f}", f"{low:.0f}") if least_range else ("", "")
        path = _path((times - from_s) / span_s * 100, y, max(400 / span_s, 0.3))
        track = Track(title, path, False, *labels, track.bands)
    every_s = 15 if span_s <= 90 else 60 if span_s <= 360 else round(span_s / 300) * 60
    ticks = [
        (at / span_s * 100, f"{at} s" if every_s < 60 else f"{at // 60} min")
        for at in range(0, int(span_s), every_s)
    ]
    tracks = [track] * (night.described.family is not OXYGEN)
    if night.has_oxygen or not tracks:
        tracks.append(_oxygen_track(night, from_s, to_s))
    return Chart(tracks, ticks, caption)


def striking(night: NightView) -> list[Chart]:
    """The likeliest apnea, and for comparison the calmest sleep."""
    width = _EXCERPT_S // 60
    scores = np.array([minute.apnea_probability for minute in night.minutes], float)
    calm = np.array([kind_of_minute(minute) == "normal" for minute in night.minutes], float)
    if len(scores) < width:
        return []
    means, all_calm = (np.convolve(v, np.ones(width) / width, "valid") for v in (scores, calm))
    picks = []
    if np.isfinite(means).any():
        found = any(minute.apnea for minute in night.minutes)
        picks.append(
            (
                int(np.nanargmax(means)),
                "Most like apnea" if found else "Least calm, though not scored as apnea",
            )
        )
    if (all_calm > 0.99).any():
        picks.append(
            (int(np.argmin(np.where(all_calm > 0.99, means, 2))), "Calmest, for comparison")
        )
    faults = [
        m for m in night.minutes if m.unscored_reason not in (None, "no_signal", "no_reading")
    ]
    if len(faults) > len(scores) / 4:
        picks = [(faults[len(faults) // 2].index, "Typical of the unscored time"), *picks[:1]]
    return [
        excerpt(
            night, index * 60, index * 60 + _EXCERPT_S, f"{caption}: from {night.clock(index * 60)}"
        )
        for index, caption in picks
    ]


def by_position(night: NightView) -> list[tuple[str, int, float]]:
    """Each position, its minutes of sleep, and the share of them with apnea."""
    asleep = [m for m in night.minutes if m.position and kind_of_minute(m) in ("normal", "apnea")]
    apnea = Counter(minute.position for minute in asleep if minute.apnea)
    counts = Counter(minute.position or "" for minute in asleep)
    return [(position, count, apnea[position] / count) for position, count in counts.most_common()]


def trend(summaries: Iterable[Summary]) -> list[tuple[float, str]]:
    """The height and label of each night's bar."""
    bars = [_bar(summary) for summary in summaries]
    top = max([30, *(size for size, _ in bars)])
    return [(max(size / top * 100, 2), label) for size, label in bars]


def _bar(summary: Summary) -> tuple[float, str]:
    if (rate := summary.events_per_hour) is None:
        return (summary.as_ratio or 0) * 100, f"{summary.as_ratio or 0:.0%}"
    ends = dict.fromkeys(f"{end:.0f}" for end in (rate, summary.possible_events_per_hour or rate))
    return rate, f"{' to '.join(ends)}/h"
