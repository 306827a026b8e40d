"""Each kind of evidence has a function that forms an opinion from it."""

from eupnea.judgement.opinions.beats import opinion_of_beats
from eupnea.judgement.opinions.breathing import opinion_of_breathing
from eupnea.judgement.opinions.opinion import Opinion
from eupnea.judgement.opinions.oxygen import opinion_of_oxygen
from eupnea.scoring.evidence import BeatEvidence, BreathEvidence, Evidence, OxygenEvidence


def opinion_of(evidence: Evidence, *, treated: bool = False) -> Opinion:
    """What one signal, taken alone, makes of a night. `treated` is for one made under CPAP."""
    match evidence:
        case BeatEvidence():
            return opinion_of_beats(evidence)
        case BreathEvidence():
            return opinion_of_breathing(evidence, treated=treated)
        case OxygenEvidence():
            return opinion_of_oxygen(evidence)
        case _:
            raise TypeError(f"no opinion can be formed from {type(evidence).__name__}")
