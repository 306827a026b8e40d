"""Caveats: the facts that limit a night's result, or explain why it has none.

Each has a `kind`, which is its name in the summary message. `presentation.sentences.caveats` has
their words.
"""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple, TypeAlias

from eupnea.judgement.findings import Finding
from eupnea.messages import OTHER_WEARER, OTHER_WEARER_NEEDS_DOCTOR
from eupnea.scoring.evidence import PulseMismatch
from eupnea.signals import Family


class PlainCaveat(Enum):
    """The caveats that come with no figures."""

    TREATED = "treated"
    """The recording itself shows that it was made under CPAP."""
    PACEMAKER = "pacemaker"
    """The settings say that a pacemaker may hide apnea from the heartbeats."""
    UNREADABLE_RHYTHM = "unreadable_rhythm"
    """The heart's rhythm could not be scored for over a third of the night."""
    FROZEN_OXIMETER = "frozen_oximeter"
    """The oximeter repeated one reading for hours."""
    NO_OXYGEN_READING = "no_oxygen_reading"
    """An oximeter was there beside the main sensor, but gave no valid reading."""
    EXPERIMENTAL_SIGNAL = "experimental_signal"
    """The signal is one that never gives a verdict."""
    UNCALIBRATED_MODEL = "uncalibrated_model"
    """The model's card says nothing of what its figures mean for a whole night."""
    SHORT_NIGHT = "short_night"
    """The night was too short for a verdict, had its signs not been so strong."""
    SIGNALS_DISAGREE = "signals_disagree"
    """One signal was calm, and another was not."""
    ONLY_BEATS_RAISED = "only_beats_raised"
    """The heartbeats alone would be elevated, but a full night of oxygen was calm."""

    @property
    def kind(self) -> str:
        return self.value


class TooLittleScored(NamedTuple):
    """Too few hours could be scored for a full night."""

    scored_s: float

    @property
    def kind(self) -> str:
        return "too_little_scored"


class TooLittleSleep(NamedTuple):
    """Enough was scored, but too little of it looked like sleep."""

    sleep_s: float

    @property
    def kind(self) -> str:
        return "too_little_sleep"


class UnscoredTime(NamedTuple):
    """Much time went unscored for one reason."""

    reason: str
    """As in a minute's `unscored_reason`."""
    duration_s: float

    @property
    def kind(self) -> str:
        return "unscored_time"


class SingleSignal(NamedTuple):
    """Only one signal was recorded, and it is one that misses some people's apnea."""

    family: Family

    @property
    def kind(self) -> str:
        return "single_signal"


class OtherWearer(NamedTuple):
    """The oxygen was left out, because the oximeter seems to have been on another person."""

    mismatch: PulseMismatch

    @property
    def kind(self) -> str:
        return OTHER_WEARER


class OtherWearerNeedsDoctor(NamedTuple):
    """The oxygen that was left out showed signs of apnea, or a finding."""

    has_signs_of_apnea: bool
    findings: Sequence[Finding]

    @property
    def kind(self) -> str:
        return OTHER_WEARER_NEEDS_DOCTOR


Caveat: TypeAlias = (
    PlainCaveat
    | TooLittleScored
    | TooLittleSleep
    | UnscoredTime
    | SingleSignal
    | OtherWearer
    | OtherWearerNeedsDoctor
)
