"""The tables that give each signal's front end and converter.

Their entries are functions that import on first use, so that a night loads only its own code. The
converter for ECG needs SciPy, which is slow to load.
"""

from collections.abc import Callable, Mapping
from typing import Protocol

from eupnea.samples import Chunk, Tick
from eupnea.signals import ACC, BREATHING, ECG, HEARTBEATS, OXYGEN


class FrontEnd(Protocol):
    """The constants of a front end's module, against which a model card is checked."""

    @property
    def VERSION(self) -> int:
        """A model fits only the version of the front end that it was trained behind."""

    @property
    def SETTINGS(self) -> Mapping[str, float]:
        """The constants that shape the frames, under the names that a card gives them."""

    @property
    def INPUTS(self) -> Mapping[str, int]:
        """For each kind of input that a model may take, the number of values in one step."""


class Converter(Protocol):
    """A causal step before a front end, such as from ECG to beats."""

    @property
    def latency_s(self) -> float:
        """How far the converted samples may trail those that were pushed."""

    def push(self, chunk: Chunk) -> Chunk:
        """Take the next chunk, and return as much converted signal as is now settled."""

    def flush(self, end_s: float) -> Chunk:
        """Convert what was still waiting for later samples when the night ended."""


def _beat_front_end() -> FrontEnd:
    from eupnea.frontend.beats import frames

    return frames


def _breathing_front_end() -> FrontEnd:
    from eupnea.frontend.breathing import frames

    return frames


def _oxygen_front_end() -> FrontEnd:
    from eupnea.frontend.oxygen import frames

    return frames


def _new_peak_detector() -> Converter:
    from eupnea.frontend.beats.r_peaks import PeakDetector

    return PeakDetector()


def _new_chest_tilt() -> Converter:
    from eupnea.frontend.breathing.chest_tilt import ChestTilt

    return ChestTilt()


class _PassThrough:
    """The converter for a signal that needs none."""

    latency_s: float = 0

    def push(self, chunk: Chunk) -> Chunk:
        return chunk

    def flush(self, end_s: float) -> Chunk:
        return Tick(end_s)


FRONT_ENDS = {
    HEARTBEATS.model: _beat_front_end,
    BREATHING.model: _breathing_front_end,
    OXYGEN.model: _oxygen_front_end,
}
"""The front end of each family of signals, by the name of the family's model."""

CONVERTERS: dict[str, Callable[[], Converter]] = {
    ECG.name: _new_peak_detector,
    ACC.name: _new_chest_tilt,
}
"""The converter of each signal whose samples its family's front end can't take directly."""


def converter_for(signal: str) -> Converter:
    """A new converter for a signal. If the signal needs none, it passes chunks on unchanged."""
    new_converter = CONVERTERS.get(signal, _PassThrough)
    return new_converter()
