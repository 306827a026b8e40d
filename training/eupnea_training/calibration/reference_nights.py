"""The nights to calibrate on: each with all of its signals, and the AHI that it is held to."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eupnea.samples import SAMPLE_TYPES, Floats, Samples, Wave
from eupnea.sources.files import read_recording
from eupnea.sources.recording import load_samples
from eupnea_training.belt.channels import breathing_channels
from eupnea_training.datasets.cohorts import UNRATED_BOUNDS, night_of
from eupnea_training.datasets.nights import Night, has_signal, is_breathing_record


@dataclass(frozen=True)
class NightSignal:
    """All the samples of one signal in one night."""

    signal: str
    samples: Samples
    night: Night | None
    """The record that holds it; None if it was simulated from nothing."""
    is_simulated: bool = False


@dataclass(frozen=True)
class ReferenceNight:
    """One night's sleep with a known AHI, and its signals from however many records."""

    person: str
    ahi: float
    is_rated: bool
    """Whether the AHI is the source's own, and not derived from its labels."""
    apnea: Floats
    """One label a minute."""
    channels: Sequence[NightSignal]


def gather(nights: Sequence[Night], families: Sequence[str]) -> list[ReferenceNight]:
    """Join the records of each night, which may lie in several folders, and read their signals.

    Nights with no known AHI, or with no signal of these `families`, are left out.
    """
    records_by_night: dict[tuple[str, str], list[Night]] = defaultdict(list)
    for night in nights:
        records_by_night[night.cohort, night_of(night.cohort, night.name)].append(night)
    references = []
    for records in records_by_night.values():
        with_ahi = [record for record in records if record.ahi is not None]
        night = with_ahi[0] if with_ahi else records[0]
        ahi = night.ahi if with_ahi else _derived_ahi(night, nights)
        if ahi is None:
            continue
        channels = []
        for record in records:
            channels += _signals_in(record, families)
        # Counted from labelled epochs, an event that spans two counts twice.
        is_counted_from_epochs = night.has_stages and night.events is None
        is_rated = night.ahi is not None and not is_counted_from_epochs
        if channels:
            references.append(ReferenceNight(night.person, ahi, is_rated, night.apnea, channels))
    return references


def _derived_ahi(night: Night, all_nights: Sequence[Night]) -> float | None:
    """An AHI for a night of a cohort that gives only bounds; None for any other.

    It is the night's labelled share of apnea, times the least factor that brings every patient to
    the patients' bound. Controls stay within theirs.
    """
    if night.cohort not in UNRATED_BOUNDS or night.elevated is None:
        return None
    bounds = UNRATED_BOUNDS[night.cohort]
    patients = [other for other in all_nights if other.cohort == night.cohort and other.elevated]
    least_share = min((float(np.nanmean(patient.apnea)) for patient in patients), default=0)
    if least_share == 0:
        return None
    ahi = float(np.nanmean(night.apnea) * bounds.lowest_of_patients / least_share)
    return ahi if night.elevated else min(ahi, bounds.highest_of_controls)


def _signals_in(record: Night, families: Sequence[str]) -> list[NightSignal]:
    """A record's signals that these families score. Flow comes again as simulated pressure."""
    recordings = []
    for family in ("rr", "spo2"):
        if family in families and has_signal(record, family):
            recordings.append(read_recording(record.path, signal=family))
    if "belt" in families and is_breathing_record(record):
        for recording in breathing_channels(record).values():
            if recording.signal in ("belt", "flow"):
                recordings.append(recording)
    channels = [
        NightSignal(
            recording.signal, load_samples(recording, SAMPLE_TYPES[recording.signal]), record
        )
        for recording in recordings
    ]
    return channels + [as_pressure(channel) for channel in channels if channel.signal == "flow"]


def as_pressure(flow: NightSignal) -> NightSignal:
    """Airflow as a nasal cannula would show it: pressure goes with the square of the flow."""
    wave = flow.samples
    assert isinstance(wave, Wave)
    centred = wave.values - np.nanmedian(wave.values)
    pressure = Wave(wave.times_s, centred * np.abs(centred))
    return NightSignal("flow", pressure, flow.night, is_simulated=True)
