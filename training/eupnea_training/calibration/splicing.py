"""Spliced nights: real stretches of a patient's night, joined in other proportions.

The cohorts have hardly anyone with an AHI from 5 to 25, where a verdict is hardest.
"""

from dataclasses import dataclass

import numpy as np

from eupnea.samples import Floats, Samples, concatenate, shifted

_STRETCH_MIN = 15
_STRETCH_S = _STRETCH_MIN * 60
_STRETCHES_IN_A_SPLICE = 24
# What the real night must have. A severe patient's few calm stretches are mostly waking, and
# repeated they make no mild night.
_FEWEST_STRETCHES = 16
_FEWEST_CALM_STRETCHES = 8


@dataclass(frozen=True)
class Splice:
    """Which of a night's stretches make up a new night, and the AHI that this has."""

    stretches: list[int]
    """By their number in the real night, in order. Some come more than once."""
    ahi: float

    @property
    def duration_s(self) -> int:
        return len(self.stretches) * _STRETCH_S

    def apply_to(self, samples: Samples) -> Samples:
        """One of the real night's signals, cut into its stretches and joined as this splice."""
        stretch_of_sample = samples.times_s // _STRETCH_S
        parts = []
        for place, stretch in enumerate(self.stretches):
            part = samples[stretch_of_sample == stretch]
            parts.append(shifted(part, (place - stretch) * _STRETCH_S))
        return concatenate(parts)


def splice(apnea: Floats, ahi: float, wanted_ahi: float, rng: np.random.Generator) -> Splice | None:
    """Mix a night's calm and busy stretches to about `wanted_ahi`; None if it has too few of them.

    The night's events are taken to be spread evenly over its labelled apnea minutes.
    """
    stretches = len(apnea) // _STRETCH_MIN
    if stretches < _FEWEST_STRETCHES or np.nansum(apnea) == 0:
        return None
    apnea_shares = apnea[: stretches * _STRETCH_MIN].reshape(-1, _STRETCH_MIN).mean(axis=1)
    rates = apnea_shares * ahi / np.nanmean(apnea)  # each stretch's events an hour
    calm = np.flatnonzero(rates < wanted_ahi)
    busy = np.flatnonzero(rates >= wanted_ahi)
    if len(calm) < _FEWEST_CALM_STRETCHES or len(busy) == 0:
        return None
    calm_rate = rates[calm].mean()
    busy_share = (wanted_ahi - calm_rate) / (rates[busy].mean() - calm_rate)
    busy_count = round(busy_share * _STRETCHES_IN_A_SPLICE)
    # Stretches are repeated only once all of their kind have been used.
    chosen_busy = np.resize(rng.permutation(busy), busy_count)
    chosen_calm = np.resize(rng.permutation(calm), _STRETCHES_IN_A_SPLICE - busy_count)
    chosen = np.sort(np.concatenate((chosen_busy, chosen_calm)))
    return Splice(chosen.tolist(), float(rates[chosen].mean()))
