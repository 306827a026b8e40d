"""What the detector asks of a scorer, and what it gives one to start with."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from eupnea.inference.model import Model
from eupnea.messages import Body, State
from eupnea.samples import Chunk, Samples, Tick
from eupnea.scoring.alerts import Alerts
from eupnea.scoring.evidence import NightEvidence
from eupnea.signals import Signal, load


@dataclass(frozen=True, kw_only=True)
class Brief:
    model: Model
    signal: Signal
    alerts: Alerts | None
    pacemaker: bool
    beside_models: Mapping[str, Model] = field(default_factory=dict)


class Scorer(Protocol):
    beside: Mapping[type[Samples], Callable[[Any], None]]
    """What takes the samples of each stream beside the main one. They decide nothing by coming."""
    is_trusted: bool = True
    """False where a calm minute proves nothing."""

    def __init__(self, brief: Brief) -> None: ...

    def push(self, chunk: Chunk) -> Iterable[Body]:
        """The main stream, which moves time on. It gets no further than its bodies are read."""

    def finish(self, end_s: float) -> Iterable[Body]:
        """Decide the last minutes as if a gap followed."""

    def state(self, at_s: float) -> State: ...

    def evidence(self) -> NightEvidence:
        """What the night showed, once it is finished."""

    def confirm_event(self) -> None:
        """Another signal has proved one of its possible events."""
        raise NotImplementedError


class Converter(Protocol):
    """A causal step before a front end, such as from ECG to beats."""

    latency_s: float

    def push(self, chunk: Chunk) -> Chunk: ...

    def flush(self, end_s: float) -> Chunk:
        """What was still waiting for later samples when the night ended."""


class _Unchanged:
    latency_s: float = 0

    def push(self, chunk: Chunk) -> Chunk:
        return chunk

    def flush(self, end_s: float) -> Chunk:
        return Tick(end_s)


def converter_for(signal: Signal) -> Converter:
    converter: Converter = load(signal.converter)() if signal.converter else _Unchanged()
    return converter
