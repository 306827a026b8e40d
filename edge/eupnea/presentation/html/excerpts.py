"""Chooses the few minutes of recorded signal that a report shows."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eupnea.night_view.traces import STEADINESS, is_steady_oxygen, saturation, whole_wave
from eupnea.night_view.view import NightView
from eupnea.presentation.html.charts import Chart, excerpt
from eupnea.samples import Floats

_MINUTES = 4
_LENGTH_S = 60 * _MINUTES
_MOST_TRIES = 12  # each reads samples
_LONGEST_GAP_S = 5
_CALM_OXYGEN_POINTS = 1


def striking(night: NightView) -> list[Chart]:
    """Excerpts worth showing: the likeliest apnea, and for comparison calm sleep, if there was any.

    If over a quarter of the minutes had a faulty signal, a typical fault is shown first, and only
    one other excerpt.
    """
    if len(minutes := night.minutes) < _MINUTES:
        return []
    chances = _windows([minute.apnea_probability for minute in minutes]).mean(axis=1)
    picks = []
    if np.isfinite(chances).any():
        found = any(minute.kind == "apnea" for minute in minutes)
        caption = "Most like apnea" if found else "Least calm, though not scored as apnea"
        picks.append((int(np.nanargmax(chances)), caption))
    faults = [m for m in minutes if m.unscored_reason not in (None, "no_signal", "no_reading")]
    if len(faults) > len(minutes) / 4:
        picks.insert(0, (faults[len(faults) // 2].index, "Typical of the unscored time"))
    elif (calm := _calm_minute(night, chances)) is not None:
        picks.append((calm, "Calm sleep, for comparison"))
    return [
        excerpt(night, 60 * at, 60 * at + _LENGTH_S, f"{caption}: from {night.clock(60 * at)}")
        for at, caption in picks
    ]


def _windows(by_minute: list[float | None]) -> Floats:
    return sliding_window_view(np.array(by_minute, float), _MINUTES)


def _calm_minute(night: NightView, chances: Floats) -> int | None:
    """Where the calmest stretch begins that has no event, no fall in oxygen and no artefact.

    The model's chance alone won't do: it is lowest where noise hides every sign.
    """
    is_quiet = np.array([minute.kind == "normal" for minute in night.minutes])
    for onset_s, duration_s, _ in night.events:
        is_quiet[max(int(onset_s // 60), 0) : int((onset_s + duration_s) // 60) + 1] = False
    is_open = np.asarray(sliding_window_view(is_quiet, _MINUTES).all(axis=1))
    if night.has_oxygen:
        levels = _windows([minute.spo2_percent for minute in night.minutes])
        is_open &= np.ptp(levels, axis=1) <= _CALM_OXYGEN_POINTS
    for _try in range(_MOST_TRIES):
        if not is_open.any():
            break
        if _is_steady(night, 60 * (at := int(np.argmin(np.where(is_open, chances, 2))))):
            return at
        is_open[max(at - 2 * _MINUTES, 0) : at + 2 * _MINUTES] = False
    return None


def _is_steady(night: NightView, from_s: int) -> bool:
    to_s = from_s + _LENGTH_S
    checks = [(night.trace(from_s, to_s), STEADINESS[night.described.family.model])]
    if night.has_oxygen:
        checks.append((map(saturation, night.oxygen(from_s, to_s)), is_steady_oxygen))
    for pieces, is_steady in checks:
        wave = whole_wave(pieces)
        wave = wave[np.isfinite(wave.values)]
        gaps_s = np.diff(wave.times_s, prepend=from_s, append=to_s)
        if gaps_s.max() > _LONGEST_GAP_S or not is_steady(wave.values):
            return False
    return True
