"""Writes a simulated night of ECG, the largest kind of recording that people bring."""

from collections.abc import Iterator
from math import ceil
from pathlib import Path

import numpy as np

from eupnea.exports.edf_writer import BLOCK_S, Channel, write_edf
from eupnea.samples import Beats, Floats, Oximetry
from eupnea.sources.recording import load_samples
from eupnea.sources.simulate import simulate_beats, simulate_oxygen

RATE_HZ = 250
_SEVERITY = 0.6
_SPIKE_WIDTH_S = 0.015
_LOOK_AHEAD_S = 0.25  # a spike begins to rise before its beat
_NOISE_MV = 0.02


def write_ecg(path: Path, hours: float) -> None:
    """Write an EDF file with a spike at each beat of a night with apnea, and oxygen beside it."""
    seconds = BLOCK_S * ceil(hours * 3600 / BLOCK_S)
    ecg = Channel(
        label="ECG",
        rate_hz=RATE_HZ,
        blocks=lambda: _ecg_blocks(hours, seconds),
        physical=(-2, 2),
        unit="mV",
    )
    oxygen = Channel(
        label="SpO2",
        rate_hz=1,
        blocks=lambda: _oxygen_blocks(hours, seconds),
        physical=(0, 100),
        digital=(0, 100),
        unit="%",
    )
    with path.open("wb") as file:
        file.writelines(
            write_edf([ecg, oxygen], [], seconds=seconds, start=None, equipment="simulated")
        )


def _ecg_blocks(hours: float, seconds: int) -> Iterator[Floats]:
    """Yield the ECG in millivolts, a block at a time: a bell curve at each beat, and noise."""
    beats_s = load_samples(simulate_beats(hours=hours, severity=_SEVERITY), Beats).times_s
    rng = np.random.default_rng(0)
    for from_s in range(0, seconds, BLOCK_S):
        times_s = from_s + np.arange(BLOCK_S * RATE_HZ) / RATE_HZ
        beats_so_far = np.searchsorted(beats_s, times_s + _LOOK_AHEAD_S)
        latest_beat_s = beats_s[np.maximum(beats_so_far - 1, 0)]
        widths_from_beat = (times_s - latest_beat_s) / _SPIKE_WIDTH_S
        spikes = np.exp(-(widths_from_beat**2))
        yield spikes + rng.normal(0, _NOISE_MV, len(times_s))


def _oxygen_blocks(hours: float, seconds: int) -> Iterator[Floats]:
    """Yield the same night's oxygen in whole percent, once a second, a block at a time."""
    oxygen = load_samples(simulate_oxygen(hours=hours, severity=_SEVERITY), Oximetry)
    percent = np.interp(np.arange(seconds), oxygen.times_s, oxygen.percent).round()
    yield from percent.reshape(-1, BLOCK_S)
