"""Telling people apart, and setting clocks: python -m eupnea_training.oxygen.trials FOLDER...

The heartbeats are real. The pulse is simulated from them, as a slow and noisy ring would give it.
"""

import json
import sys
from itertools import combinations
from pathlib import Path

import numpy as np

from eupnea.detector import Detector
from eupnea.messages import Minute
from eupnea.samples import Beats, Floats, Oximetry
from eupnea.scoring.fusion.same_person import SamePerson
from eupnea.sources.pulse_match import find_offset
from eupnea_training.datasets.nights import beats_of, load_nights

_AVERAGE_S, _STEP_S, _NOISE_BPM = 8, 4, 1.5
_FAST_S, _SET_WITHIN_S = 151, 10


def _ring_on(beats: Beats, rng: np.random.Generator) -> Oximetry:
    seconds = np.arange(0, beats.times_s[-1], _STEP_S)
    rates = 60 / np.clip(beats.intervals_s, 0.3, 2)
    ends = [np.searchsorted(beats.times_s, seconds - back) for back in (_AVERAGE_S, 0)]
    pulse = [np.median(rates[a:b]) if a < b else np.nan for a, b in zip(*ends, strict=True)]
    noisy = np.round(pulse + rng.normal(0, _NOISE_BPM, len(seconds)))
    return Oximetry.from_step(np.full(len(seconds), 96), _STEP_S, pulse_bpm=noisy)


def _by_minute(samples: Beats | Oximetry, signal: str) -> list[float | None]:
    bodies = (message.body for message in Detector(signal=signal).stream([samples]))
    minutes = [body for body in bodies if isinstance(body, Minute)]
    return [None if each.apnea is None else each.heart_rate_bpm for each in minutes]


def _seem_two(heart: list[float | None], pulse: list[float | None]) -> bool:
    check = SamePerson()
    for rates in zip(heart, pulse, strict=False):
        check.add(*rates)
    return bool(check.doubt)


def main(folders: list[str]) -> None:
    nights, rng = load_nights([Path(each) for each in folders]), np.random.default_rng(0)
    beats = [beats_of(night.path) for night in {each.person: each for each in nights}.values()]
    rings = [_ring_on(each, rng) for each in beats]
    hearts = [_by_minute(each, "rr") for each in beats]
    pulses = [_by_minute(each, "spo2") for each in rings]
    pairs = [_seem_two(hearts[a], pulses[b]) for a, b in combinations(range(len(beats)), 2)]
    offsets: Floats = np.array(
        [find_offset(*both, _FAST_S) for both in zip(beats, rings, strict=True)], float
    )
    others = [find_offset(*both, 0) for both in zip(beats, rings[1:], strict=False)]
    figures = {
        "people": len(beats),
        "taken_for_two": sum(map(_seem_two, hearts, pulses)),
        "pairs": len(pairs),
        "pairs_told_apart": sum(pairs),
        "clocks_set_within_10_s": int((np.abs(offsets) <= _SET_WITHIN_S).sum()),
        "clocks_set_by_another_person": len(others) - others.count(None),
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main(sys.argv[1:])
