"""What the simulator builds from: real breathing, real movement, and real event timing."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from eupnea.errors import InputError
from eupnea.frontend.resampling import Resampler
from eupnea.samples import Floats, Wave
from eupnea.sources.files import read_recording
from eupnea.sources.recording import joined
from eupnea_training.datasets.scored_events import ScoredEvent, read_ucddb

RATE_HZ = 8
_PIECE = 300 * RATE_HZ
_BREATHING_BAND = signal.butter(2, (0.08, 1.2), "bandpass", fs=RATE_HZ, output="sos")
_BELOW_BREATHING = signal.butter(2, 0.06, fs=RATE_HZ, output="sos")


@dataclass(frozen=True)
class Carrier:
    """A real night at `RATE_HZ`, with its own sighs, arousals and dreams."""

    breathing: Floats
    rest: Floats
    """What lies below the band of breathing, which no event makes smaller."""
    calm: NDArray[np.bool_]
    """For each second, whether it is known to hold no event."""

    @classmethod
    def of(cls, wave: Wave, calm: NDArray[np.bool_]) -> "Carrier":
        raw = Resampler(RATE_HZ, 1.5).push(wave.times_s, wave.values)
        seen = np.flatnonzero(np.isfinite(raw))
        raw = np.interp(np.arange(len(raw)), seen, raw[seen])
        rest = signal.sosfiltfilt(_BELOW_BREATHING, raw)
        return cls(raw - rest, rest, calm)


@dataclass
class SimulatorInputs:
    sleeping: list[Carrier] = field(default_factory=list)
    steady: list[Floats] = field(default_factory=list)
    """Five-minute pieces of even breathing, band-passed, of unit size."""
    restless: list[Floats] = field(default_factory=list)
    """Pieces of irregular waking breath and movement, unfiltered."""
    jolts: list[Floats] = field(default_factory=list)
    timings: list[list[ScoredEvent]] = field(default_factory=list)
    sources: dict[str, list[str]] = field(default_factory=dict)


def size_of(wave: Floats, seconds: float = 6) -> Floats:
    width = int(seconds * RATE_HZ)
    return np.asarray(ndimage.maximum_filter1d(wave, width) - ndimage.minimum_filter1d(wave, width))


def gather(folders: Sequence[Path], labelled: set[Path]) -> SimulatorInputs:
    material = SimulatorInputs()
    for folder in folders:
        for path in sorted(folder.rglob("*_respevt.txt")):
            # Timing from a night whose signal is here too would leak into its validation.
            has_signal = any(each.stem == path.stem.partition("_")[0] for each in labelled)
            if not has_signal and len(events := read_ucddb(path).events) > 10:
                material.timings.append(events)
                material.sources.setdefault("ucddb", []).append(path.stem.partition("_")[0])
        for path in sorted({*folder.rglob("*.hea"), *folder.rglob("*.edf")} - labelled):
            try:
                recording = read_recording(path, signal="belt")
            except InputError:
                continue
            _sort_pieces(joined(recording, Wave), material)
            material.sources.setdefault(path.parent.name, []).append(path.stem)
    return material


def _sort_pieces(wave: Wave, material: SimulatorInputs) -> None:
    raw = Resampler(RATE_HZ, 1.5).push(wave.times_s, wave.values)
    for start in range(RATE_HZ, len(raw) - _PIECE, _PIECE // 2):
        piece = raw[start : start + _PIECE]
        if not np.isfinite(piece).all():
            continue
        breathing = signal.sosfiltfilt(_BREATHING_BAND, piece)
        sizes = size_of(breathing)
        if not (usual := np.median(sizes)) or sizes.min() < 0.05 * usual:
            continue
        piece = (piece - np.median(piece)) / usual
        # Unlabelled is not apnea-free: a piece with a long lull can't serve as normal.
        shallowest = ndimage.maximum_filter1d(sizes, 4 * RATE_HZ).min() / usual
        if shallowest > 0.55 and np.percentile(sizes, 97) < 1.9 * usual:
            material.steady.append(breathing / usual)
        elif shallowest > 0.35:
            material.restless.append(piece)
        peak = int(np.argmax(sizes))
        if sizes[peak] > 3.5 * usual and 6 * RATE_HZ < peak < _PIECE - 6 * RATE_HZ:
            jolt = piece[peak - 6 * RATE_HZ : peak + 6 * RATE_HZ]
            material.jolts.append(signal.detrend(jolt) * signal.windows.tukey(len(jolt)))
