"""Tries how well a ring's pulse tells people apart, and how well it sets the ring's clock.

    python -m eupnea_training.oxygen.trials FOLDER...

The heartbeats are real. The pulse is simulated from them, as a slow and noisy ring would give it.
"""

import json
import sys
from collections.abc import Sequence
from itertools import combinations, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eupnea.detector import Detector
from eupnea.messages import Minute
from eupnea.samples import Beats, Oximetry
from eupnea.scoring.fusion.same_person import SamePersonCheck
from eupnea.sources.pulse_match import find_offset
from eupnea_training.datasets.nights import beats_of, load_nights

_RING_AVERAGES_S = 8
_RING_STEP_S = 4
_RING_NOISE_BPM = 1.5
_RING_PERCENT = 96
_CLOCK_ERROR_S = 151
_SET_WITHIN_S = 10


class _Sleeper(NamedTuple):
    """One person's night from both sensors, and the rate that each gives for every minute."""

    beats: Beats
    ring: Oximetry
    heart_rates: list[float | None]
    pulse_rates: list[float | None]


def _simulate_ring(beats: Beats, rng: np.random.Generator) -> Oximetry:
    """A ring's readings on this heart: the median rate of the last 8 s, with noise, every 4 s."""
    times_s = np.arange(0, beats.times_s[-1], _RING_STEP_S)
    rates_bpm = 60 / np.clip(beats.intervals_s, 0.3, 2)
    starts = np.searchsorted(beats.times_s, times_s - _RING_AVERAGES_S)
    stops = np.searchsorted(beats.times_s, times_s)
    pulse_bpm = [
        np.median(rates_bpm[start:stop]) if start < stop else np.nan
        for start, stop in zip(starts, stops, strict=True)
    ]
    noisy_bpm = np.round(pulse_bpm + rng.normal(0, _RING_NOISE_BPM, len(times_s)))
    percent = np.full(len(times_s), _RING_PERCENT)
    return Oximetry.from_step(percent, _RING_STEP_S, pulse_bpm=noisy_bpm)


def _rates_by_minute(samples: Beats | Oximetry, signal: str) -> list[float | None]:
    """The heart rate that the detector gives for each minute; None for the unscored ones."""
    bodies = [message.body for message in Detector(signal=signal).stream([samples])]
    minutes = [body for body in bodies if isinstance(body, Minute)]
    return [None if minute.apnea is None else minute.heart_rate_bpm for minute in minutes]


def _seem_two_people(strap_wearer: _Sleeper, ring_wearer: _Sleeper) -> bool:
    check = SamePersonCheck()
    for heart, pulse in zip(strap_wearer.heart_rates, ring_wearer.pulse_rates, strict=False):
        check.add(heart, pulse)
    return bool(check.mismatch)


def _sets_own_clock(sleeper: _Sleeper) -> bool:
    """Whether the pulse finds the true offset of 0, when the clocks say that it is minutes."""
    offset_s = find_offset(sleeper.beats, sleeper.ring, _CLOCK_ERROR_S)
    return offset_s is not None and abs(offset_s) <= _SET_WITHIN_S


def _sleepers_in(folders: Sequence[Path]) -> list[_Sleeper]:
    """One night of each person: their last."""
    rng = np.random.default_rng(0)
    night_by_person = {night.person: night for night in load_nights(folders)}
    sleepers = []
    for night in night_by_person.values():
        beats = beats_of(night.path)
        ring = _simulate_ring(beats, rng)
        heart_rates = _rates_by_minute(beats, "rr")
        sleepers.append(_Sleeper(beats, ring, heart_rates, _rates_by_minute(ring, "spo2")))
    return sleepers


def main(folders: list[str]) -> None:
    """Match each strap with its wearer's ring and with other people's, and print the counts."""
    sleepers = _sleepers_in([Path(folder) for folder in folders])
    told_apart = [_seem_two_people(first, second) for first, second in combinations(sleepers, 2)]
    strangers_offsets_s = [
        find_offset(first.beats, second.ring, 0) for first, second in pairwise(sleepers)
    ]
    figures = {
        "people": len(sleepers),
        "taken_for_two": sum(_seem_two_people(sleeper, sleeper) for sleeper in sleepers),
        "pairs": len(told_apart),
        "pairs_told_apart": sum(told_apart),
        "clocks_set_within_10_s": len(
            [sleeper for sleeper in sleepers if _sets_own_clock(sleeper)]
        ),
        "clocks_set_by_another_person": sum(
            offset_s is not None for offset_s in strangers_offsets_s
        ),
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main(sys.argv[1:])
