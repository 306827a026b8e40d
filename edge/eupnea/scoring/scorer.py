"""What the detector asks of a scorer, and what it gives one to start with."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from eupnea.inference.model import Model
from eupnea.messages import Body, State
from eupnea.samples import Chunk
from eupnea.scoring.alerts import Alerts
from eupnea.scoring.evidence import NightEvidence
from eupnea.signals import Signal


@dataclass(frozen=True, kw_only=True)
class ScorerConfig:
    """What a scorer is made with."""

    model: Model
    signal: Signal
    alerts: Alerts | None
    pacemaker: bool
    beside_models: Mapping[str, Model] = field(default_factory=dict)


class Scorer(Protocol):
    """Turns one night's samples into minutes and events."""

    beside: Mapping[str, Callable[[Any], None]]
    """By signal, what buffers the samples of other streams. They send no message by themselves."""
    is_trusted: bool = True
    """Whether the signal can rule apnea out; False where a calm minute proves nothing."""

    def __init__(self, config: ScorerConfig) -> None: ...

    def push(self, chunk: Chunk) -> Iterable[Body]:
        """Scores the main stream, which moves time on. It gets no further than it is iterated."""

    def finish(self, end_s: float) -> Iterable[Body]:
        """Decide the last minutes as if a gap followed."""

    def state(self, at_s: float) -> State: ...

    def evidence(self) -> NightEvidence:
        """What the night showed, once it is finished."""

    def confirm_event(self) -> None:
        """Counts one of its possible events as sure, since another signal has proved it."""
        raise TypeError(f"{type(self).__name__} has no possible events")
