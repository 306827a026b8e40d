"""The phases of a live night, and what leads from one to the next."""

from enum import Enum, auto


class Phase(Enum):
    WAITING = auto()
    RECORDING = auto()
    ENDING = auto()


class Step(Enum):
    """Each step with its words, the phase that it leaves, and the one that it enters."""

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
    DISOWNED = ("is dropped: its sensor proved unusable", Phase.RECORDING, Phase.WAITING)
    NEVER_WORN = ("is dropped: no breathing was seen", Phase.RECORDING, Phase.WAITING)

    def __init__(self, words: str, leaves: Phase, enters: Phase) -> None:
        self.words, self.leaves, self.enters = words, leaves, enters

    def taken_from(self, phase: Phase) -> Phase:
        if phase is not self.leaves:
            raise RuntimeError(f"{self.name} can't happen while {phase.name}")
        return self.enters
