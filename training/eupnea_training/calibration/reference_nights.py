"""The nights to calibrate on: each with all of its signals, and the AHI that it is held to."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eupnea.samples import SAMPLE_TYPES, Floats, Samples, Wave
from eupnea.sources.files import read_recording
from eupnea.sources.recording import joined
from eupnea_training.belt.validation import channels_of
from eupnea_training.datasets.cohorts import UNRATED_BOUNDS, night_of
from eupnea_training.datasets.nights import Night, breathes, holds


@dataclass(frozen=True)
class NightSignal:
    signal: str
    samples: Samples
    night: Night | None
    """The record that holds it; None if it was simulated from nothing."""
    is_simulated: bool = False


@dataclass(frozen=True)
class ReferenceNight:
    person: str
    ahi: float
    is_rated: bool
    """Whether the AHI is the source's own, and not derived from its labels."""
    apnea: Floats
    channels: Sequence[NightSignal]


def gather(nights: Sequence[Night], families: Sequence[str]) -> list[ReferenceNight]:
    """Records of one night in several folders become one. Those with no known AHI are left out."""
    records: dict[tuple[str, str], list[Night]] = defaultdict(list)
    for night in nights:
        records[night.cohort, night_of(night.cohort, night.name)].append(night)
    sleeps = []
    for members in records.values():
        night = max(members, key=lambda each: each.ahi is not None)
        ahi = night.ahi if night.ahi is not None else _derived_ahi(night, nights)
        if ahi is not None and (
            found := [c for each in members for c in _channels(each, families)]
        ):
            # Counted from labelled epochs, an event that spans two counts twice.
            is_rated = night.ahi is not None and not (night.staged and night.events is None)
            sleeps.append(ReferenceNight(night.person, ahi, is_rated, night.apnea, found))
    return sleeps


def _derived_ahi(night: Night, everyone: Sequence[Night]) -> float | None:
    """Where a cohort gives only bounds: the labelled share of apnea, times the least factor that
    brings every patient to the patients' bound. Controls stay within theirs.
    """
    if night.cohort not in UNRATED_BOUNDS or night.elevated is None:
        return None
    most_of_controls, least_of_patients = UNRATED_BOUNDS[night.cohort]
    shares = [
        float(np.nanmean(n.apnea)) for n in everyone if n.cohort == night.cohort and n.elevated
    ]
    if not (least_share := min(shares, default=0)):
        return None
    ahi = float(np.nanmean(night.apnea) * least_of_patients / least_share)
    return ahi if night.elevated else min(ahi, most_of_controls)


def _channels(night: Night, families: Sequence[str]) -> list[NightSignal]:
    recordings = [
        read_recording(night.path, signal=name)
        for name in ("rr", "spo2")
        if name in families and holds(night, name)
    ]
    if "belt" in families and breathes(night):
        recordings += [r for r in channels_of(night).values() if r.signal in ("belt", "flow")]
    found = [NightSignal(r.signal, joined(r, SAMPLE_TYPES[r.signal]), night) for r in recordings]
    return found + [as_pressure(each) for each in found if each.signal == "flow"]


def as_pressure(flow: NightSignal) -> NightSignal:
    """As a nasal cannula would show it: pressure goes with the square of the flow."""
    wave = flow.samples
    assert isinstance(wave, Wave)
    values = wave.values - np.nanmedian(wave.values)
    return NightSignal("flow", Wave(wave.times_s, values * np.abs(values)), flow.night, True)
