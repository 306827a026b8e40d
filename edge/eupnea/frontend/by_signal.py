"""Each signal's front end and converter, imported on first use: that of ECG needs SciPy."""

from collections.abc import Callable, Mapping
from typing import Protocol

from eupnea.samples import Chunk, Tick
from eupnea.signals import ACC, BREATHING, ECG, HEARTBEATS, OXYGEN


class FrontEnd(Protocol):
    """The constants of a front end's module, against which a model card is checked."""

    @property
    def VERSION(self) -> int: ...
    @property
    def SETTINGS(self) -> Mapping[str, float]: ...
    @property
    def INPUTS(self) -> Mapping[str, int]: ...


class Converter(Protocol):
    """A causal step before a front end, such as from ECG to beats."""

    @property
    def latency_s(self) -> float: ...

    def push(self, chunk: Chunk) -> Chunk: ...

    def flush(self, end_s: float) -> Chunk:
        """Convert what was still waiting for later samples when the night ended."""


def _beats() -> FrontEnd:
    from eupnea.frontend.beats import frames

    return frames


def _breathing() -> FrontEnd:
    from eupnea.frontend.breathing import frames as breathing

    return breathing


def _oxygen() -> FrontEnd:
    from eupnea.frontend.oxygen import frames as oxygen

    return oxygen


def _peak_detector() -> Converter:
    from eupnea.frontend.beats.r_peaks import PeakDetector

    return PeakDetector()


def _chest_tilt() -> Converter:
    from eupnea.frontend.breathing.chest_tilt import ChestTilt

    return ChestTilt()


class _Unchanged:
    latency_s: float = 0

    def push(self, chunk: Chunk) -> Chunk:
        return chunk

    def flush(self, end_s: float) -> Chunk:
        return Tick(end_s)


FRONT_ENDS = {HEARTBEATS.model: _beats, BREATHING.model: _breathing, OXYGEN.model: _oxygen}
CONVERTERS: dict[str, Callable[[], Converter]] = {ECG.name: _peak_detector, ACC.name: _chest_tilt}
"""The converter of each signal whose samples its family's front end can't take directly."""


def converter_for(signal: str) -> Converter:
    return CONVERTERS.get(signal, _Unchanged)()
