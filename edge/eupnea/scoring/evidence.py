"""What each signal measured in a finished night. Judging it is left to `eupnea.judgement`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

from eupnea.frontend.body_position import Posture
from eupnea.scoring.tally import Tally
from eupnea.signals import Signal

if TYPE_CHECKING:  # `eupnea nights` starts sooner without the code that loads models
    from eupnea.inference.model import Model


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What one signal measured in a night."""

    signal: Signal
    model: "Model"
    tally: Tally
    pulse_bpm: Sequence[float | None] = ()
    """Each minute's pulse; None where it was not measured well."""
    events_by_minute: Mapping[int, int] = field(default_factory=dict)
    """How many surges, breathing events or desaturations began in each minute that had any."""


@dataclass(frozen=True, kw_only=True)
class BeatEvidence(Evidence):
    """What the heartbeats measured in a night."""

    surges: int
    """The number of heart-rate surges in apnea minutes. Most events end with one."""
    irregular: Sequence[bool]
    """For each minute, whether the rhythm was irregular."""
    pacemaker: bool
    """Whether the settings say that the sleeper has one."""
    beats: int
    """The number of intervals that were read, before cleaning."""
    median_rr_ms: float | None
    asleep: Sequence[bool | None] = ()
    """For each minute, whether it looked like sleep; None where that is not known."""
    postures: Sequence[Posture] = ()
    """How the wearer lay in each minute. Without an accelerometer their fields are None."""


@dataclass(frozen=True, kw_only=True)
class BreathEvidence(Evidence):
    """A night's counts of breathing events: `possible` includes `sure`, which includes `deep`."""

    deep: int
    sure: int
    possible: int


@dataclass(frozen=True, kw_only=True)
class OxygenEvidence(Evidence):
    """What an oximeter measured in a night."""

    indices: dict[str, float] | None
    """The oxygen indices, as in the summary; None without a valid reading."""
    baseline_percent: float | None
    """The level to which oxygen returned between falls."""
    dips: int
    """The number of desaturations, less those that were only the return from a brief rise."""
    is_frozen: bool
    """Whether the oximeter repeated one reading for hours."""


class PulseMismatch(NamedTuple):
    """Why an oximeter seems to be on another person than the strap."""

    failed_test: Literal["level", "changes"]
    matching_minutes: int
    minutes: int

    def describe(self) -> str:
        """The mismatch in words. The live state shows them as its `problem` during the night."""
        if self.failed_test == "level":
            minutes = f"{self.matching_minutes} of {self.minutes} minutes"
            observation = f"matched the heart rate in only {minutes}"
        else:
            observation = "did not rise and fall with the heart rate"
        return (
            f"The oximeter's pulse {observation}, so they seem to be two people, or two nights. "
            "The oxygen is left out."
        )


class Stranger(NamedTuple):
    """Oxygen that seems to be another person's than the main signal, and why it seems so."""

    oxygen: OxygenEvidence
    mismatch: PulseMismatch


@dataclass(frozen=True)
class NightEvidence:
    """What all of a night's signals measured."""

    signals: Sequence[Evidence]
    """Each signal's evidence, the main signal's first."""
    tally: Tally
    """The totals of the signals' fused minutes."""
    oximeter_gave_no_reading: bool = False
    """Whether an oximeter was there beside the main sensor, but never read a finger."""
    stranger: Stranger | None = None
    """Oxygen that is left out of `signals`, because it seems to be another person's."""
