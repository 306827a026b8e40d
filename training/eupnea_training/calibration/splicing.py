"""Spliced nights: real stretches of a patient's night, joined in other proportions.

The cohorts have hardly anyone with an AHI from 5 to 25, where a verdict is hardest.
"""

from dataclasses import dataclass

import numpy as np

from eupnea.samples import Floats, Samples, concatenate, shifted

_STRETCH_MIN = 15
_STRETCHES = 24
# A severe patient's few calm stretches are mostly waking, and repeated they make no mild night.
_FEWEST_CALM = 8
_FEWEST_STRETCHES = 16


@dataclass(frozen=True)
class Splice:
    stretches: list[int]
    """Of the night, by number. Some come more than once."""
    ahi: float

    @property
    def duration_s(self) -> int:
        return len(self.stretches) * _STRETCH_MIN * 60

    def of(self, samples: Samples) -> Samples:
        length_s = _STRETCH_MIN * 60
        numbers = samples.times_s // length_s
        return concatenate(
            [
                shifted(samples[numbers == number], (place - number) * length_s)
                for place, number in enumerate(self.stretches)
            ]
        )


def splice(apnea: Floats, ahi: float, wanted: float, rng: np.random.Generator) -> Splice | None:
    """A night of about the `wanted` AHI; None if this one has too few calm or busy stretches.

    The night's events are taken to be spread evenly over its labelled apnea minutes.
    """
    if len(apnea) < _FEWEST_STRETCHES * _STRETCH_MIN or not np.nansum(apnea):
        return None
    shares = apnea[: len(apnea) // _STRETCH_MIN * _STRETCH_MIN].reshape(-1, _STRETCH_MIN).mean(1)
    rates = shares * ahi / np.nanmean(apnea)
    calm, busy = np.flatnonzero(rates < wanted), np.flatnonzero(rates >= wanted)
    if len(calm) < _FEWEST_CALM or not len(busy):
        return None
    share = (wanted - rates[calm].mean()) / (rates[busy].mean() - rates[calm].mean())
    count = round(share * _STRETCHES)
    chosen = np.sort(
        np.concatenate(
            [
                np.resize(rng.permutation(side), size)
                for side, size in ((busy, count), (calm, _STRETCHES - count))
            ]
        )
    )
    return Splice(chosen.tolist(), float(rates[chosen].mean()))
