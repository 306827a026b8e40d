"""What a published method defines, so that one experiment can train and measure any of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eupnea.samples import Floats
from eupnea_training.datasets.nights import Night
from eupnea_training.datasets.scored_events import counted_in_ahi, per_second


@dataclass(frozen=True)
class PreparedNight:
    """A labelled night in the form that one method reads."""

    night: Night
    data: Any
    """What the method's `prepare` made of the night."""

    @property
    def labels(self) -> Floats:
        """One label a second: from the events where those have times, and else its minute's."""
        night = self.night
        if night.events is None:
            return np.repeat(night.apnea, 60)
        return per_second(counted_in_ahi(night.events), len(night.apnea) * 60)


@dataclass(frozen=True, kw_only=True)
class Budget:
    """How long a method may train, and from which seed."""

    updates: int | None
    """None for the paper's own number of epochs."""
    seed: int


@dataclass(frozen=True, kw_only=True)
class FittedMethod:
    """A method after training, ready to score other nights."""

    per_second: Callable[[PreparedNight], Floats]
    """Gives the probability of apnea in each of a night's labelled seconds."""
    size: int
    """Weights, or nodes of a forest."""
    threshold: float = 0.5
    paper_figures: Callable[[PreparedNight, Floats], dict[str, float]] | None = None
    """Gives the paper's own figures from a night and its probabilities, to be averaged."""
    window_model: Any = None
    """For export: a Keras model from a window of the runtime's wave to a probability."""


@dataclass(frozen=True, kw_only=True)
class Method:
    """A published method: what it reads, and how it is trained."""

    signal: str
    prepare: Callable[[Night, str], Any]
    """Reads the named signal of a night into the form that `fit` wants."""
    fit: Callable[[Sequence[PreparedNight], Budget], FittedMethod]
    updates: int | None = None
    """How long it trains unless told otherwise; None for the paper's own number of epochs."""
    halvings: int = 0
    """How often the paper's own protocol splits the training people at random into two."""
    causal: bool = False
    """Whether it looks at nothing after its window, and so could run live."""
    delay_s: int = 0
    """For an exported model's card: how long ago the second is that its output speaks of."""
    also_signals: tuple[str, ...] = ()
    """The signals that it can read in place of `signal`."""
