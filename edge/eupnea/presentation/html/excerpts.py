"""Chooses the few minutes of recorded signal that a report shows.

An excerpt is a window of a few minutes. Arrays here have an entry for each possible window, by the
index of its first minute.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from eupnea.night_view.traces import STEADINESS_CHECKS, is_steady_oxygen, saturation, whole_wave
from eupnea.night_view.view import NightView
from eupnea.presentation.html.charts import Chart, excerpt
from eupnea.samples import Floats, Wave

_WINDOW_MINUTES = 4
_WINDOW_S = 60 * _WINDOW_MINUTES
# A minute that is unscored for one of these reasons has no signal to show.
_NOTHING_RECORDED = ("no_signal", "no_reading")

# Each try for a calm window reads its samples.
_MOST_TRIES = 12
# After a window has failed, none that begins this near to it is tried.
_SKIPPED_MINUTES = 2 * _WINDOW_MINUTES
_LONGEST_CALM_GAP_S = 5
_CALM_OXYGEN_POINTS = 1


class _Pick(NamedTuple):
    """A window that was chosen, and why."""

    first_minute: int
    caption: str


def choose_excerpts(night: NightView) -> list[Chart]:
    """Return the excerpts to show: the likeliest apnea and, if there was any, calm sleep.

    If over a quarter of the minutes had a faulty signal, a typical fault is shown first, and the
    calm sleep is left out.
    """
    if len(night.minutes) < _WINDOW_MINUTES:
        return []
    chances = _windows([minute.apnea_probability for minute in night.minutes]).mean(axis=1)
    fault = _pick_typical_fault(night)
    apnea = _pick_likeliest_apnea(night, chances)
    picks = [fault, apnea] if fault else [apnea, _pick_calm_sleep(night, chances)]
    return [_chart_of(night, pick) for pick in picks if pick]


def _windows(by_minute: list[float | None]) -> Floats:
    """Return a row of values for each window, with NaN in place of None."""
    return sliding_window_view(np.array(by_minute, float), _WINDOW_MINUTES)


def _chart_of(night: NightView, pick: _Pick) -> Chart:
    from_s = 60 * pick.first_minute
    return excerpt(night, from_s, from_s + _WINDOW_S, f"{pick.caption}: from {night.clock(from_s)}")


def _pick_typical_fault(night: NightView) -> _Pick | None:
    """Pick the middle one of the minutes with a faulty signal, if over a quarter have one."""
    faulty = [
        minute
        for minute in night.minutes
        if minute.unscored_reason is not None and minute.unscored_reason not in _NOTHING_RECORDED
    ]
    if len(faulty) <= len(night.minutes) / 4:
        return None
    return _Pick(faulty[len(faulty) // 2].index, "Typical of the unscored time")


def _pick_likeliest_apnea(night: NightView, chances: Floats) -> _Pick | None:
    """Pick the window with the highest mean chance of apnea, among those that are wholly scored."""
    if not np.isfinite(chances).any():
        return None
    has_apnea = any(minute.kind == "apnea" for minute in night.minutes)
    caption = "Most like apnea" if has_apnea else "Least calm, though not scored as apnea"
    return _Pick(int(np.nanargmax(chances)), caption)


def _pick_calm_sleep(night: NightView, chances: Floats) -> _Pick | None:
    """Pick the window least like apnea that has no event, no fall in oxygen and no artefact.

    The model's chance alone won't do: it is lowest where noise hides every sign.
    """
    is_candidate = _uneventful_windows(night)
    for _ in range(_MOST_TRIES):
        if not is_candidate.any():
            break
        calmest = int(np.argmin(np.where(is_candidate, chances, np.inf)))
        if _signals_are_steady(night, from_s=60 * calmest):
            return _Pick(calmest, "Calm sleep, for comparison")
        is_candidate[max(calmest - _SKIPPED_MINUTES, 0) : calmest + _SKIPPED_MINUTES] = False
    return None


def _uneventful_windows(night: NightView) -> NDArray[np.bool_]:
    """Mark the windows of normal sleep that no event touches, and in which oxygen keeps level."""
    is_quiet_minute = np.array([minute.kind == "normal" for minute in night.minutes])
    for event in night.events:
        first_minute = max(int(event.onset_s // 60), 0)
        last_minute = int((event.onset_s + event.duration_s) // 60)
        is_quiet_minute[first_minute : last_minute + 1] = False
    is_uneventful = np.asarray(sliding_window_view(is_quiet_minute, _WINDOW_MINUTES).all(axis=1))
    if night.has_oxygen:
        levels = _windows([minute.spo2_percent for minute in night.minutes])
        is_uneventful &= np.ptp(levels, axis=1) <= _CALM_OXYGEN_POINTS
    return is_uneventful


def _signals_are_steady(night: NightView, from_s: int) -> bool:
    """Tell from a window's samples whether the main signal, and any oxygen, is whole and steady."""
    to_s = from_s + _WINDOW_S
    is_steady_trace = STEADINESS_CHECKS[night.main_signal.family.model]
    if not _is_whole_and_steady(night.trace(from_s, to_s), is_steady_trace, from_s):
        return False
    if not night.has_oxygen:
        return True
    oxygen = (saturation(piece) for piece in night.oxygen(from_s, to_s))
    return _is_whole_and_steady(oxygen, is_steady_oxygen, from_s)


def _is_whole_and_steady(
    pieces: Iterable[Wave], is_steady: Callable[[Floats], bool], from_s: int
) -> bool:
    """Tell whether a wave fills the window at `from_s` without a gap, and passes `is_steady`."""
    wave = whole_wave(pieces)
    wave = wave[np.isfinite(wave.values)]
    gaps_s = np.diff(wave.times_s, prepend=from_s, append=from_s + _WINDOW_S)
    if gaps_s.max() > _LONGEST_CALM_GAP_S:
        return False
    return is_steady(wave.values)
