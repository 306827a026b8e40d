"""A night as EDF+C, which more viewers open than the discontinuous kind."""

from itertools import groupby
from math import ceil
from typing import Any

import edfio
import numpy as np

from eupnea.errors import InputError
from eupnea.frontend.oxygen_cleaning import HELD_S
from eupnea.samples import Floats, Wave
from eupnea.signals import EQUIPMENT, GAP_MARK, OXYGEN
from eupnea.sinks.night import NightView

_STEPS = 65535


def to_edf(night: NightView) -> bytes:
    """A night as the bytes of an EDF+C file.

    A gap lies at the bottom of its channel's range, where no sample does, and is annotated.
    """
    seconds, channels, notes = ceil(night.length_s), [], []
    if night.described.family is not OXYGEN:
        values, rate_hz = _main_values(night, seconds)
        channels.append(_main_channel(night, values, rate_hz))
        notes += _gaps(values, rate_hz, channels[0].label)
    if night.has_oxygen:
        channels += _oxygen_channels(night, seconds, notes)
    if not channels:
        raise InputError(f"the night {night.id} has no samples to export")
    probability = np.full(seconds, -1.0)
    for minute in night.minutes:
        if minute.apnea_probability is not None:
            probability[minute.index * 60 : minute.index * 60 + 60] = minute.apnea_probability
    start = night.moment(0)
    return edfio.Edf(
        [*channels, edfio.EdfSignal(probability, 1, label="Model prob", physical_range=(-1, 1))],
        recording=edfio.Recording(
            startdate=start.date() if start and 1985 <= start.year < 2085 else None,
            equipment_code=EQUIPMENT,
        ),
        starttime=start.time().replace(microsecond=0) if start else None,
        annotations=notes + _findings(night),
    ).to_bytes()


def _spread(times_s: Floats, gap_s: float) -> Floats:
    """The times, with samples that share a packet's stamp spaced evenly up to the next stamp."""
    stamps, firsts, counts = np.unique(times_s, return_index=True, return_counts=True)
    if len(stamps) in (1, len(times_s)):
        return times_s
    spans = np.diff(stamps, append=np.inf)
    spans = np.where(spans > gap_s, min(float(np.median(spans[:-1])), gap_s), spans)
    places = np.arange(len(times_s)) - firsts.repeat(counts)
    return np.asarray(times_s + places * (spans / counts).repeat(counts))


def _main_values(night: NightView, seconds: int) -> tuple[Floats, int]:
    """The main signal on a steady grid, with NaN in the gaps, and the grid's rate."""
    form = night.described.export
    wave = night.trace(0, night.length_s) if form.as_trace else night.samples(0, np.inf)
    assert isinstance(wave, Wave)
    if len((wave := wave[np.isfinite(wave.values)]).times_s) < 2:
        raise InputError(f"the night {night.id} has no samples to export")
    times_s = _spread(wave.times_s, form.gap_s)
    steps_s = np.diff(times_s)
    step_s = float(np.mean(close)) if len(close := steps_s[steps_s <= form.gap_s]) else 1
    rate_hz = form.rate_hz or int(np.clip(round(1 / max(step_s, 1e-4)), 1, 2048))
    grid = np.arange(seconds * rate_hz) / rate_hz
    edges = np.concatenate(([-np.inf], times_s, [np.inf]))
    after = np.searchsorted(edges, grid)
    nearest_s = np.minimum(edges[after] - grid, grid - edges[after - 1])
    known = (edges[after] - edges[after - 1] <= form.gap_s) | (nearest_s <= 0.5 / rate_hz)
    return np.where(known, np.interp(grid, times_s, wave.values), np.nan), rate_hz


def _main_channel(night: NightView, values: Floats, rate_hz: int) -> Any:
    form, known = night.described.export, values[np.isfinite(values)]
    if form.scale:
        low, high = form.scale
        values = values.clip(low + 2 * (high - low) / _STEPS, high)
    else:
        # The unit is unknown, and the header has but eight characters for a range.
        if not (np.ptp(known) > 0.01 and np.abs(known).max() < min(5e5, 1000 * np.ptp(known))):
            values = (values - known.min()) / (np.ptp(known) or 1)
        least, high = float(np.nanmin(values)), float(np.nanmax(values))
        low = least - ((high - least) or 1) / 4  # well clear, so that no viewer shows breathing
        # Rounded here, as the header would round it and so move the gaps off the minimum.
        low = float(np.floor(low * 100) / 100 if abs(low) < 1000 else np.floor(low))
    return edfio.EdfSignal(
        np.nan_to_num(values, nan=low),
        rate_hz,
        label=form.label,
        transducer_type=GAP_MARK,
        physical_dimension=form.unit,
        physical_range=(low, max(high, low + 0.01)),
    )


def _oxygen_channels(night: NightView, seconds: int, notes: list[Any]) -> list[Any]:
    oxygen, ends_s = night.oxygen(), np.arange(seconds) + 1.0
    held = np.searchsorted(oxygen.times_s, ends_s) - 1
    fresh = np.where((held >= 0) & (ends_s - oxygen.times_s[held] <= HELD_S), 1, np.nan)
    notes += _gaps(oxygen.percent[held] * fresh, 1, "SpO2")
    return [
        edfio.EdfSignal(
            np.nan_to_num(values[held] * fresh).clip(0, top),
            1,
            label=label,
            transducer_type=GAP_MARK,
            physical_dimension=unit,
            physical_range=(0, top),
            digital_range=(0, 10 * top),
        )
        for label, unit, top, values in (
            ("SpO2", "%", 100, oxygen.percent),
            ("Pulse", "bpm", 300, oxygen.pulse_bpm),
        )
    ]


def _gaps(values: Floats, rate_hz: int, label: str) -> list[Any]:
    edges = np.flatnonzero(np.diff(np.isnan(values), prepend=False, append=False)) / rate_hz
    return [
        edfio.EdfAnnotation(round(from_s, 3), round(to_s - from_s, 3), f"Gap: no signal in {label}")
        for from_s, to_s in edges.reshape(-1, 2).tolist()
    ]


def _findings(night: NightView) -> list[Any]:
    notes = [edfio.EdfAnnotation(e.onset_s, e.duration_s, f"Eupnea {e.kind}") for e in night.events]
    for reason, run in groupby(night.minutes, lambda minute: minute.unscored_reason):
        if reason:
            indices = [minute.index for minute in run]
            notes.append(
                edfio.EdfAnnotation(indices[0] * 60, len(indices) * 60, f"Unscored: {reason}")
            )
    origin = "Simulated night. " if night.origin == "demo" else ""
    return [*notes, edfio.EdfAnnotation(0, None, f"{origin}Model-labelled by Eupnea; no diagnosis")]
