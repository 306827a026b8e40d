"""The interface between the detector and a scorer.

Two kinds of time run through all scorers. An `at_s` is when something is decided and can be sent.
An onset, an end or a minute's index is when it happened, which is earlier.
"""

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
    """What the detector gives a scorer to start a night with."""

    model: Model
    signal: Signal
    alerts: Alerts | None
    """None where no alerts are wanted."""
    pacemaker: bool
    """Whether the wearer has one."""
    beside_models: Mapping[str, Model] = field(default_factory=dict)
    """For a signal beside the main one, a model to use in place of the shipped one."""


class Scorer(Protocol):
    """Turns one night's samples into minutes and events."""

    beside: Mapping[str, Callable[[Any], None]]
    """For each signal that may run beside the main one, the function that takes its samples.

    These only store the samples: messages come when the main stream moves time on.
    """
    is_trusted: bool = True
    """Whether the signal can rule apnea out; False where a calm minute proves nothing."""

    def __init__(self, config: ScorerConfig) -> None: ...

    def push(self, chunk: Chunk) -> Iterable[Body]:
        """Score the next chunk of the main stream, which moves time on.

        The result is lazy: the scorer gets only as far as the caller has iterated.
        """

    def finish(self, end_s: float) -> Iterable[Body]:
        """Decide the last minutes as if a gap followed."""

    def state(self, at_s: float) -> State:
        """Describe the night so far, and the signal just now."""

    def evidence(self) -> NightEvidence:
        """Return what the night showed. Call it after `finish`."""

    def confirm_event(self, onset_s: float) -> None:
        """Count one of the scorer's possible events as sure, since another signal has proved it."""
        raise TypeError(f"{type(self).__name__} has no possible events")
