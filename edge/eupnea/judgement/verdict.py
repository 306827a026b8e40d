"""Joins the signals' opinions into one estimate, from which the verdict follows.

`not_elevated` can keep someone from a doctor, so any signal can forbid it: the range then reaches
the line, however the others lean.
"""

from collections.abc import Sequence
from typing import NamedTuple

from eupnea.judgement.ahi_classes import ELEVATED_AHI
from eupnea.judgement.caveats import Caveat, PlainCaveat, SingleSignal
from eupnea.judgement.estimate import Estimate, join_signals
from eupnea.judgement.opinions.opinion import Opinion, shortfall
from eupnea.scoring.tally import Tally


class JoinedEstimate(NamedTuple):
    """The estimate from all of a night's signals, and the caveats that joining them gave."""

    estimate: Estimate
    caveats: list[Caveat]


def join_opinions(opinions: Sequence[Opinion], fused_tally: Tally) -> JoinedEstimate | None:
    """Join the signals' opinions of a night; None if they saw too little for a result."""
    is_full_night = _make_a_full_night(opinions, fused_tally)
    has_calm_signal = any(_is_calm_all_night(opinion) for opinion in opinions)
    raised = [opinion for opinion in opinions if _could_rule_in(opinion)]
    ruling_in = raised
    if has_calm_signal:
        ruling_in = [opinion for opinion in raised if not opinion.has_other_causes]

    caveats: list[Caveat] = []
    if ruling_in:
        # A signal that misses this sleeper's events must not dilute one that sees them.
        estimate = join_signals(_estimates_of(ruling_in))
        if not is_full_night:
            caveats.append(PlainCaveat.SHORT_NIGHT)
        if has_calm_signal:
            caveats.append(PlainCaveat.SIGNALS_DISAGREE)
    elif is_full_night and _estimates_of(opinions):
        estimate = join_signals(_estimates_of(opinions))
        objectors = [opinion for opinion in opinions if _blocks_ruling_out(opinion, opinions)]
        for objector in objectors:
            estimate = estimate.extended_up_to(max(ELEVATED_AHI, _own_rate(objector)))
        if raised:
            caveats.append(PlainCaveat.ONLY_BEATS_RAISED)
        elif has_calm_signal and objectors:
            caveats.append(PlainCaveat.SIGNALS_DISAGREE)
    else:
        return None

    main, *beside = opinions
    if not beside and main.needs_warning_when_alone and estimate.verdict != "elevated":
        caveats.append(SingleSignal(main.evidence.signal.family))
    return JoinedEstimate(estimate, caveats)


def _make_a_full_night(opinions: Sequence[Opinion], fused_tally: Tally) -> bool:
    """Whether one signal saw a full night, or trusted signals made one up between them."""
    if any(opinion.is_full_night for opinion in opinions):
        return True
    if any(opinion.distrust_reasons for opinion in opinions):
        return False
    return not shortfall(fused_tally)


def _is_calm_all_night(opinion: Opinion) -> bool:
    return opinion.is_full_night and opinion.verdict_by_limits == "not_elevated"


def _could_rule_in(opinion: Opinion) -> bool:
    """Whether a signal is elevated, and saw a full night or signs so strong that it need not."""
    return opinion.is_elevated and (opinion.is_full_night or opinion.is_overwhelming)


def _blocks_ruling_out(opinion: Opinion, opinions: Sequence[Opinion]) -> bool:
    """Whether a signal forbids `not_elevated`. Its limit is wider beside another's full night."""
    others = [other for other in opinions if other is not opinion]
    if any(other.is_full_night for other in others):
        return opinion.blocks_ruling_out_when_fused or opinion.is_elevated
    return opinion.verdict_by_limits != "not_elevated"


def _estimates_of(opinions: Sequence[Opinion]) -> list[Estimate]:
    """The estimates of those signals that have one."""
    estimates = [opinion.estimate for opinion in opinions]
    return [estimate for estimate in estimates if estimate]


def _own_rate(opinion: Opinion) -> float:
    """The events an hour that one signal speaks for, even if it gave no estimate."""
    estimate = opinion.estimate
    return estimate.ahi if estimate else round(opinion.uncalibrated_rate, 1)
