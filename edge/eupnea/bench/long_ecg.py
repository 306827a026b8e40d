"""A simulated night of ECG, the largest kind of recording that people bring."""

from collections.abc import Iterator
from math import ceil
from pathlib import Path

import numpy as np

from eupnea.exports.edf_writer import BLOCK_S, Channel, write_edf
from eupnea.samples import Beats, Floats, Oximetry
from eupnea.sources.recording import joined
from eupnea.sources.simulate import simulate_beats, simulate_oxygen

RATE_HZ = 250
_QRS_S, _NOISE_MV = 0.015, 0.02


def write_ecg(path: Path, hours: float) -> None:
    """Write it as EDF: a spike at each beat of a night with apnea, and oxygen beside it."""
    beats_s = joined(simulate_beats(hours=hours, severity=0.6), Beats).times_s
    seconds, rng = BLOCK_S * ceil(hours * 3600 / BLOCK_S), np.random.default_rng(0)

    def blocks() -> Iterator[Floats]:
        for from_s in range(0, seconds, BLOCK_S):
            times_s = from_s + np.arange(BLOCK_S * RATE_HZ) / RATE_HZ
            nearest_s = beats_s[np.maximum(np.searchsorted(beats_s, times_s + 0.25) - 1, 0)]
            spikes = np.exp(-(((times_s - nearest_s) / _QRS_S) ** 2))
            yield spikes + rng.normal(0, _NOISE_MV, len(times_s))

    def readings() -> Iterator[Floats]:
        oxygen = joined(simulate_oxygen(hours=hours, severity=0.6), Oximetry)
        percent = np.interp(np.arange(seconds), oxygen.times_s, oxygen.percent).round()
        yield from percent.reshape(-1, BLOCK_S)

    ring = Channel(
        label="SpO2", rate_hz=1, blocks=readings, physical=(0, 100), digital=(0, 100), unit="%"
    )
    ecg = Channel(label="ECG", rate_hz=RATE_HZ, blocks=blocks, physical=(-2, 2), unit="mV")
    with path.open("wb") as file:
        file.writelines(
            write_edf([ecg, ring], [], seconds=seconds, start=None, equipment="simulated")
        )
