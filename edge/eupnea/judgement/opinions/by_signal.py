"""Each kind of evidence has a function that forms an opinion from it."""

from collections.abc import Callable
from typing import Any

from eupnea.judgement.opinions.beats import opinion_of_beats
from eupnea.judgement.opinions.breathing import opinion_of_breathing
from eupnea.judgement.opinions.opinion import Opinion
from eupnea.judgement.opinions.oxygen import opinion_of_oxygen
from eupnea.scoring.evidence import (
    BeatEvidence,
    BreathEvidence,
    Evidence,
    OxygenEvidence,
)

_OPINIONS: dict[type[Evidence], Callable[[Any], Opinion]] = {
    BeatEvidence: opinion_of_beats,
    BreathEvidence: opinion_of_breathing,
    OxygenEvidence: opinion_of_oxygen,
}


def opinion_of(evidence: Evidence) -> Opinion:
    """What one signal, taken alone, makes of a night."""
    return _OPINIONS[type(evidence)](evidence)
