"""The phases of a live night, and the steps that lead from one to the next."""

from enum import Enum, auto


class Phase(Enum):
    """Whether the monitor is waiting for a night, recording one, or summing one up."""

    WAITING = auto()
    RECORDING = auto()
    ENDING = auto()


class Step(Enum):
    """A reason for which the phase changes.

    Each has the words that follow "The night ..." in the log, the phase that it leaves, and the
    phase that it enters. Only a night that passes through `ENDING` gets a summary.
    """

    PUT_ON = ("has begun", Phase.WAITING, Phase.RECORDING)
    RESUMED = ("goes on", Phase.WAITING, Phase.RECORDING)
    FOUND_STALE = ("was cut off too long ago to go on", Phase.WAITING, Phase.ENDING)
    LONG_OUTAGE = ("was interrupted for too long", Phase.RECORDING, Phase.ENDING)
    TAKEN_OFF = ("has had no signal for too long", Phase.RECORDING, Phase.ENDING)
    TOO_LONG = ("has lasted a whole day", Phase.RECORDING, Phase.ENDING)
    STOPPED = ("is being stopped", Phase.RECORDING, Phase.ENDING)
    OTHER_SIGNAL = ("gives way to a sensor of another kind", Phase.RECORDING, Phase.ENDING)
    SUMMED_UP = ("has ended", Phase.ENDING, Phase.WAITING)
    SUSPENDED = ("is left to go on at the next start", Phase.RECORDING, Phase.WAITING)
    SENSOR_UNUSABLE = ("is dropped: its sensor proved unusable", Phase.RECORDING, Phase.WAITING)
    NEVER_WORN = ("is dropped: no breathing was seen", Phase.RECORDING, Phase.WAITING)

    def __init__(self, words: str, leaves: Phase, enters: Phase) -> None:
        self.words = words
        self.leaves = leaves
        self.enters = enters

    def next_phase(self, phase: Phase) -> Phase:
        """Return the phase that this step leads to, or raise if it can't be taken from `phase`."""
        if phase is not self.leaves:
            raise RuntimeError(f"{self.name} can't happen while {phase.name}")
        return self.enters
