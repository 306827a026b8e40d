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
from eupnea.sources.recording import load_samples
from eupnea_training.datasets.scored_events import ScoredEvent, read_ucddb

RATE_HZ = 8
_LONGEST_BRIDGED_GAP_S = 1.5
_BREATHING_BAND = signal.butter(2, (0.08, 1.2), "bandpass", fs=RATE_HZ, output="sos")
_BELOW_BREATHING = signal.butter(2, 0.06, fs=RATE_HZ, output="sos")

_PIECE_SAMPLES = 300 * RATE_HZ
_BREATH_SIZE_SAMPLES = 6 * RATE_HZ
_LULL_SAMPLES = 4 * RATE_HZ
_HALF_JOLT_SAMPLES = 6 * RATE_HZ
_FEWEST_EVENTS = 11  # for a night's timing to be used

# Limits on a piece's breaths, as multiples of its median one.
_LEAST_SIZE = 0.05
_LEAST_LULL_IF_STEADY = 0.55
_LEAST_LULL_IF_RESTLESS = 0.35
_LARGEST_IF_STEADY = 1.9  # for all but 3% of the time
_LEAST_JOLT = 3.5


@dataclass(frozen=True)
class Carrier:
    """A real night to lay events into, at `RATE_HZ`, with its own sighs, arousals and dreams."""

    breathing: Floats
    drift: Floats
    """What lies below the band of breathing, which no event makes smaller."""
    calm: NDArray[np.bool_]
    """For each second, whether it is known to hold no event."""

    @classmethod
    def of(cls, wave: Wave, calm: NDArray[np.bool_]) -> "Carrier":
        """Resample a wave, draw lines over its gaps, and part its breathing from its drift."""
        with_gaps = _resampled(wave)
        present = np.flatnonzero(np.isfinite(with_gaps))
        whole = np.interp(np.arange(len(with_gaps)), present, with_gaps[present])
        drift = signal.sosfiltfilt(_BELOW_BREATHING, whole)
        return cls(whole - drift, drift, calm)


@dataclass
class SimulatorInputs:
    """The real data that the simulator draws on. It can do without any of it."""

    carriers: list[Carrier] = field(default_factory=list)
    steady: list[Floats] = field(default_factory=list)
    """Five-minute pieces of even breathing, band-passed, of unit size."""
    restless: list[Floats] = field(default_factory=list)
    """Pieces of irregular waking breath and movement, unfiltered."""
    jolts: list[Floats] = field(default_factory=list)
    """Sudden movements of the body, 12 s each, faded in and out."""
    timings: list[list[ScoredEvent]] = field(default_factory=list)
    """The scored events of whole nights."""
    sources: dict[str, list[str]] = field(default_factory=dict)
    """For the card: the names of the records that were used, by their cohort."""


def breath_sizes(wave: Floats) -> Floats:
    """For each sample, the wave's range over the 6 s around it."""
    highest = ndimage.maximum_filter1d(wave, _BREATH_SIZE_SAMPLES)
    lowest = ndimage.minimum_filter1d(wave, _BREATH_SIZE_SAMPLES)
    return np.asarray(highest - lowest)


def gather(folders: Sequence[Path], labelled: set[Path]) -> SimulatorInputs:
    """Collect UCDDB's event lists, and pieces of every belt record that is not `labelled`."""
    inputs = SimulatorInputs()
    for folder in folders:
        _add_timings(inputs, folder, labelled)
        _add_belts(inputs, folder, labelled)
    return inputs


def _add_timings(inputs: SimulatorInputs, folder: Path, labelled: set[Path]) -> None:
    labelled_names = {path.stem for path in labelled}
    for path in sorted(folder.rglob("*_respevt.txt")):
        record, _, _ = path.stem.partition("_")
        # Timing from a night whose signal is here too would leak into its validation.
        if record in labelled_names:
            continue
        events = read_ucddb(path).events
        if len(events) >= _FEWEST_EVENTS:
            inputs.timings.append(events)
            inputs.sources.setdefault("ucddb", []).append(record)


def _add_belts(inputs: SimulatorInputs, folder: Path, labelled: set[Path]) -> None:
    """Cut the unlabelled belt records into half-overlapping pieces, and keep the useful ones."""
    records = {*folder.rglob("*.hea"), *folder.rglob("*.edf")}
    for path in sorted(records - labelled):
        try:
            recording = read_recording(path, signal="belt")
        except InputError:
            continue
        samples = _resampled(load_samples(recording, Wave))
        for start in range(RATE_HZ, len(samples) - _PIECE_SAMPLES, _PIECE_SAMPLES // 2):
            _add_piece(inputs, samples[start : start + _PIECE_SAMPLES])
        inputs.sources.setdefault(path.parent.name, []).append(path.stem)


def _add_piece(inputs: SimulatorInputs, piece: Floats) -> None:
    """Keep a piece as steady or as restless if it is either, and its largest jolt if it has one."""
    if not np.isfinite(piece).all():
        return
    breathing = signal.sosfiltfilt(_BREATHING_BAND, piece)
    sizes = breath_sizes(breathing)
    usual_size = np.median(sizes)
    if usual_size == 0 or sizes.min() < _LEAST_SIZE * usual_size:
        return
    piece = (piece - np.median(piece)) / usual_size

    # Unlabelled is not apnea-free: a piece with a long lull can't serve as normal.
    deepest_lull = ndimage.maximum_filter1d(sizes, _LULL_SAMPLES).min() / usual_size
    is_even = np.percentile(sizes, 97) < _LARGEST_IF_STEADY * usual_size
    if deepest_lull > _LEAST_LULL_IF_STEADY and is_even:
        inputs.steady.append(breathing / usual_size)
    elif deepest_lull > _LEAST_LULL_IF_RESTLESS:
        inputs.restless.append(piece)

    peak = int(np.argmax(sizes))
    has_room = _HALF_JOLT_SAMPLES < peak < len(piece) - _HALF_JOLT_SAMPLES
    if sizes[peak] > _LEAST_JOLT * usual_size and has_room:
        jolt = piece[peak - _HALF_JOLT_SAMPLES : peak + _HALF_JOLT_SAMPLES]
        inputs.jolts.append(signal.detrend(jolt) * signal.windows.tukey(len(jolt)))


def _resampled(wave: Wave) -> Floats:
    return Resampler(RATE_HZ, _LONGEST_BRIDGED_GAP_S).push(wave.times_s, wave.values)
