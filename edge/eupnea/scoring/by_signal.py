"""The tables that give each family's scorer, and what fuses a second signal into it.

The scorers are imported on first use, so that a night waits only for its own to load.
"""

from collections.abc import Callable

from eupnea.scoring.fusion.scorer import OxygenFusionScorer
from eupnea.scoring.scorer import Scorer, ScorerConfig
from eupnea.signals import BREATHING, HEARTBEATS, OXYGEN, SPO2, Signal


def _new_beat_scorer(config: ScorerConfig) -> Scorer:
    from eupnea.scoring.beats.scorer import BeatScorer

    return BeatScorer(config)


def _new_breath_scorer(config: ScorerConfig) -> Scorer:
    from eupnea.scoring.breathing.scorer import BreathScorer

    return BreathScorer(config)


def _new_oxygen_scorer(config: ScorerConfig) -> Scorer:
    from eupnea.scoring.oxygen.scorer import OxygenScorer

    return OxygenScorer(config)


SCORERS = {
    HEARTBEATS.model: _new_beat_scorer,
    BREATHING.model: _new_breath_scorer,
    OXYGEN.model: _new_oxygen_scorer,
}
"""What makes the scorer of each family of signals, by the name of the family's model."""

FUSIONS: dict[str, Callable[[Scorer, ScorerConfig, Signal], Scorer]] = {
    SPO2.name: OxygenFusionScorer
}
"""For each signal that `is_fused`, what wraps the main scorer to merge it in."""
