"""Each family's scorer, imported on first use so that a night waits only for its own."""

from collections.abc import Callable

from eupnea.scoring.fusion.scorer import OxygenFusionScorer
from eupnea.scoring.scorer import Scorer, ScorerConfig
from eupnea.signals import BREATHING, HEARTBEATS, OXYGEN, SPO2, Signal


def _beats(config: ScorerConfig) -> Scorer:
    from eupnea.scoring.beats.scorer import BeatScorer

    return BeatScorer(config)


def _breathing(config: ScorerConfig) -> Scorer:
    from eupnea.scoring.breathing.scorer import BreathScorer

    return BreathScorer(config)


def _oxygen(config: ScorerConfig) -> Scorer:
    from eupnea.scoring.oxygen.scorer import OxygenScorer

    return OxygenScorer(config)


SCORERS = {HEARTBEATS.model: _beats, BREATHING.model: _breathing, OXYGEN.model: _oxygen}
FUSIONS: dict[str, Callable[[Scorer, ScorerConfig, Signal], Scorer]] = {
    SPO2.name: OxygenFusionScorer
}
"""For each signal that `is_fused`, what wraps the main scorer to merge it in."""
