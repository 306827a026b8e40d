"""A night as CSV or EDF+."""

import csv
import io
from collections.abc import Iterable
from itertools import groupby
from math import ceil, isnan

import numpy as np

from eupnea.errors import InputError
from eupnea.frontend.oxygen_cleaning import HELD_S
from eupnea.samples import Floats, Wave
from eupnea.signals import OXYGEN, SIGNALS
from eupnea.sinks.night import NightView

_MINUTE_FIELDS = (
    "apnea_probability",
    "apnea",
    "unscored_reason",
    "asleep",
    "as_ratio",
    "heart_rate_bpm",
    "breathing_rate_bpm",
    "position",
    "spo2_percent",
)
_EVENT_FIELDS = ("duration_s", "kind", "confidence", "drop_percent", "desaturated")
TABLES = ("minutes", "events", "samples", "oxygen")


def _as_text(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def to_csv(night: NightView, table: str) -> bytes:
    def when(at_s: float) -> list[object]:
        moment = night.moment(at_s)
        return [
            _as_text(night.id),
            night.origin,
            moment and moment.isoformat(timespec="seconds"),
            at_s,
        ]

    rows: Iterable[Iterable[object]]
    if table in ("samples", "oxygen"):
        signal = night.signal if table == "samples" else OXYGEN.model
        samples, form = night.samples(0, np.inf, signal), SIGNALS[signal].export
        if table == "oxygen" and not len(samples.times_s):
            raise InputError(f"the night {night.id} has no oxygen")
        header = ["time_s", *(form.columns or [form.label])]
        columns = np.column_stack(list(vars(samples).values()))
        rows = ([None if isnan(cell) else cell for cell in row.tolist()] for row in columns)
    elif table == "events":
        header = ["night", "origin", "time", "onset_s", *_EVENT_FIELDS]
        rows = (
            [*when(e.onset_s), *(getattr(e, name) for name in _EVENT_FIELDS)] for e in night.events
        )
    else:
        signals = list(dict.fromkeys(name for m in night.minutes for name in m.by_signal))
        signals = signals if len(signals) > 1 else []
        header = ["night", "origin", "time", "start_s", *_MINUTE_FIELDS]
        header += [f"{name}_probability" for name in signals]
        rows = (
            [
                *when(m.index * 60),
                *(getattr(m, name) for name in _MINUTE_FIELDS),
                *map(m.by_signal.get, signals),
            ]
            for m in night.minutes
        )
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    writer.writerows(rows)
    return text.getvalue().encode()


def _on_grid(wave: Wave, rate_hz: int, seconds: int, *, gap_s: float, fill: float) -> Floats:
    grid = np.arange(seconds * rate_hz) / rate_hz
    after = np.clip(np.searchsorted(wave.times_s, grid), 0, len(wave.times_s) - 1)
    near = np.abs(wave.times_s[after] - grid) <= gap_s
    return np.where(near, np.interp(grid, wave.times_s, wave.values), fill)


def to_edf(night: NightView) -> bytes:
    """EDF+C. Gaps are flat, and every unscored stretch is annotated."""
    import edfio

    form = night.described.export
    wave = night.trace(0, night.length_s) if form.as_trace else night.samples(0, np.inf)
    assert isinstance(wave, Wave)
    if len((wave := wave[np.isfinite(wave.values)]).times_s) < 2:
        raise InputError(f"the night {night.id} has no samples to export")
    seconds = ceil(night.length_s)
    own_hz = int(np.clip(round(1 / max(np.median(np.diff(wave.times_s)), 1e-4)), 1, 2048))
    rate_hz = form.rate_hz or own_hz
    if form.scale:
        wave = Wave(wave.times_s, np.clip(wave.values, *form.scale))
    fill = form.scale[0] if form.scale else float(np.median(wave.values))
    values = _on_grid(wave, rate_hz, seconds, gap_s=form.gap_s, fill=fill)
    # Without a scale the unit is unknown, and the header has but eight characters for a range.
    if not (form.scale or 0.01 < np.ptp(values) <= np.abs(values).max() * 2 < 1e6):
        values = (values - values.min()) / (np.ptp(values) or 1)
    main = edfio.EdfSignal(
        values, rate_hz, label=form.label, physical_dimension=form.unit, physical_range=form.scale
    )
    channels = [main]
    if night.has_oxygen:
        oxygen = night.oxygen()
        held = np.searchsorted(oxygen.times_s, ends_s := np.arange(seconds) + 1.0) - 1
        fresh = (held >= 0) & (ends_s - oxygen.times_s[held] <= HELD_S)
        channels = [main] * (night.described.family is not OXYGEN) + [
            edfio.EdfSignal(
                np.nan_to_num(values[held] * fresh).clip(0, top),
                1,
                label=label,
                physical_dimension=unit,
                physical_range=(0, top),
                digital_range=(0, 10 * top),
            )
            for label, unit, top, values in (
                ("SpO2", "%", 100, oxygen.percent),
                ("Pulse", "bpm", 300, oxygen.pulse_bpm),
            )
        ]
    probability = np.full(seconds, -1.0)
    for minute in night.minutes:
        if minute.apnea_probability is not None:
            probability[minute.index * 60 : minute.index * 60 + 60] = minute.apnea_probability
    notes = [edfio.EdfAnnotation(e.onset_s, e.duration_s, f"Eupnea {e.kind}") for e in night.events]
    for reason, run in groupby(night.minutes, lambda minute: minute.unscored_reason):
        if reason:
            indices = [minute.index for minute in run]
            notes.append(
                edfio.EdfAnnotation(indices[0] * 60, len(indices) * 60, f"Unscored: {reason}")
            )
    origin = "Simulated night. " if night.origin == "demo" else ""
    notes.append(edfio.EdfAnnotation(0, None, f"{origin}Model-labelled by Eupnea; no diagnosis"))
    start = night.moment(0)
    return edfio.Edf(
        [*channels, edfio.EdfSignal(probability, 1, label="Model prob", physical_range=(-1, 1))],
        recording=edfio.Recording(
            startdate=start.date() if start and 1985 <= start.year < 2085 else None,
            equipment_code="Eupnea",
        ),
        starttime=start.time().replace(microsecond=0) if start else None,
        annotations=notes,
    ).to_bytes()
