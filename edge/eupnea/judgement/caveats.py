"""Caveats: the facts that limit a night's result, or explain why it has none.

Each has a `kind`, which is its name in the summary message. A caveat never changes the estimate,
but it may withhold a verdict: see `verdict_withheld_by`. `presentation.sentences.caveats` has their
words.
"""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple, TypeAlias

from eupnea.judgement.coverage import Coverage
from eupnea.judgement.findings import Finding
from eupnea.messages import OTHER_WEARER, OTHER_WEARER_NEEDS_DOCTOR, Verdict
from eupnea.scoring.evidence import PulseMismatch
from eupnea.signals import Family, Signal

# The kinds by which stored nights are sorted.
PART_OF_NIGHT = "part_of_night"
TOO_LITTLE_SLEEP = "too_little_sleep"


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
    """Too little time or too little sleep was seen for a full night, but it showed signs."""
    SIGNALS_DISAGREE = "signals_disagree"
    """One signal was calm, and another was not."""
    ONLY_BEATS_RAISED = "only_beats_raised"
    """The heartbeats alone would be elevated, but a whole night of oxygen was calm."""
    FALLS_UNLIKE_APNEA = "falls_unlike_apnea"
    """Oxygen fell often, but not in the way of apnea, and no other signal was elevated."""
    LEG_MOVEMENTS = "leg_movements"
    """Nothing but the heartbeats showed signs, and restless legs raise those too."""
    POOR_SLEEP = "poor_sleep"
    """The person has tagged the night as badly slept. So this one is never in a stored summary."""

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
    """Enough was scored, but the heartbeats could tell too little of it for sleep."""

    sleep_s: float

    @property
    def kind(self) -> str:
        return TOO_LITTLE_SLEEP


class UnscoredTime(NamedTuple):
    """Much time went unscored for one reason."""

    reason: str
    """As in a minute's `unscored_reason`."""
    duration_s: float

    @property
    def kind(self) -> str:
        return "unscored_time"


class PartOfNight(NamedTuple):
    """Much of the night was seen by no signal."""

    coverage: Coverage

    @property
    def kind(self) -> str:
        return PART_OF_NIGHT


class SignalMissedPart(NamedTuple):
    """A signal missed an hour or more of a night that can be judged all the same."""

    signal: Signal
    coverage: Coverage

    @property
    def kind(self) -> str:
        return "signal_missed_part"


class EndedEarly(NamedTuple):
    """The night was full, but its recording was short enough for the sleeper to have slept on."""

    night_s: float

    @property
    def kind(self) -> str:
        return "ended_early"


class SingleSignal(NamedTuple):
    """Only one signal was recorded, and it is one that misses some people's apnea."""

    family: Family

    @property
    def kind(self) -> str:
        return "single_signal"


class PossibleEvents(NamedTuple):
    """A belt alone showed too many dips in breathing that might be events."""

    per_hour: float

    @property
    def kind(self) -> str:
        return "possible_events"


class MachineCountsMore(NamedTuple):
    """The CPAP's own count is in the moderate range, and Eupnea's estimate is not."""

    per_hour: float

    @property
    def kind(self) -> str:
        return "machine_counts_more"


class LowBaseline(NamedTuple):
    """Oxygen was low even between its falls, where any small change in breathing moves it much."""

    percent: float

    @property
    def kind(self) -> str:
        return "low_baseline"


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
    | PartOfNight
    | SignalMissedPart
    | EndedEarly
    | SingleSignal
    | PossibleEvents
    | MachineCountsMore
    | LowBaseline
    | OtherWearer
    | OtherWearerNeedsDoctor
)


def verdict_withheld_by(caveat: Caveat) -> Verdict | None:
    """The verdict that a night with this caveat may not be given, if there is one."""
    match caveat:
        case PartOfNight() | PossibleEvents() | MachineCountsMore():
            return "not_elevated"
        case PlainCaveat.SHORT_NIGHT | PlainCaveat.SIGNALS_DISAGREE:
            return "not_elevated"
        case PlainCaveat.ONLY_BEATS_RAISED | PlainCaveat.FALLS_UNLIKE_APNEA:
            return "elevated"
        case _:
            return None
