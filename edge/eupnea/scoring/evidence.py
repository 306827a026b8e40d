"""What each signal measured in a finished night. Judging it is left to `eupnea.judgement`."""

from collections.abc import Sequence
from dataclasses import dataclass

from eupnea.inference.model import Model
from eupnea.scoring.tally import Tally
from eupnea.signals import Signal


@dataclass(frozen=True, kw_only=True)
class Evidence:
    signal: Signal
    model: Model
    tally: Tally
    pulse_bpm: Sequence[float | None] = ()
    """Each minute's, where it was measured well."""


@dataclass(frozen=True, kw_only=True)
class BeatEvidence(Evidence):
    surges: int
    """Of the heart rate, in apnea minutes. One ends most events."""
    irregular: Sequence[bool]
    """Whether each minute's rhythm was."""
    pacemaker: bool
    beats: int
    median_rr_ms: float | None


@dataclass(frozen=True, kw_only=True)
class BreathEvidence(Evidence):
    """Counts of events. Each includes the one before it."""

    deep: int
    sure: int
    possible: int


@dataclass(frozen=True, kw_only=True)
class OxygenEvidence(Evidence):
    indices: dict[str, float] | None
    """As in the summary; None without a valid reading."""
    dips: int
    """Desaturations, less those that were only the return from a config rise."""
    is_frozen: bool


@dataclass(frozen=True)
class NightEvidence:
    signals: Sequence[Evidence]
    """The main one first."""
    tally: Tally
    """Of their minutes together."""
    remarks: Sequence[str] = ()
    stranger: OxygenEvidence | None = None
    """Oxygen that seems to be another person's."""
