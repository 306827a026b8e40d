"""Finds the caveats on a night's estimate: what it did not see, and what else could explain it."""

from collections.abc import Sequence

from eupnea.judgement.ahi_classes import ELEVATED_AHI, MILD_AHI
from eupnea.judgement.caveats import (
    Caveat,
    EndedEarly,
    MachineCountsMore,
    PartOfNight,
    PlainCaveat,
    SignalMissedPart,
    SingleSignal,
)
from eupnea.judgement.coverage import minutes_seen
from eupnea.judgement.joining import JoinedEstimate
from eupnea.judgement.opinions.opinion import Opinion, largest_losses

# From this many events an hour by any one signal, the others can't rule apnea out.
_DISSENT_FROM_AHI = 10
# A ring that falls off ends its file, which then looks like a short night's sleep.
_ENDED_EARLY_UNDER_S = 5.5 * 3600
_NAMED_LOSS_S = 3600


def caveats_on(
    joined: JoinedEstimate, opinions: Sequence[Opinion], machine_per_hour: float | None
) -> list[Caveat]:
    """The caveats of a night that has an estimate. `machine_per_hour` is a CPAP's own count."""
    caveats = _on_time_seen(joined, opinions)
    caveats += _on_disagreement(joined, opinions)
    caveats += _on_other_causes(joined, opinions)
    caveats += _on_single_signal(joined)
    if machine_per_hour is not None and joined.estimate.ahi < ELEVATED_AHI <= machine_per_hour:
        caveats.append(MachineCountsMore(machine_per_hour))
    return caveats


def _on_time_seen(joined: JoinedEstimate, opinions: Sequence[Opinion]) -> list[Caveat]:
    """Name the time that the night, or else one of its signals, is missing."""
    caveats: list[Caveat] = []
    if joined.is_short:
        caveats.append(PlainCaveat.SHORT_NIGHT)
    if joined.missing:
        caveats.append(PartOfNight(joined.missing))
        if not joined.is_short:  # a short night's losses are in its signals' own accounts
            for loss in largest_losses(joined.speakers[0].evidence.tally):
                # The recording may have run on after the night had ended.
                within_night_s = min(loss.duration_s, joined.missing.unseen_s)
                caveats.append(loss._replace(duration_s=within_night_s))
        return caveats

    for opinion in opinions:
        coverage = opinion.coverage_of(joined.night)
        if opinion.estimate and (coverage.is_partial or coverage.unseen_s >= _NAMED_LOSS_S):
            caveats.append(SignalMissedPart(opinion.evidence.signal, coverage))
    seen = minutes_seen(opinion.evidence.tally for opinion in opinions)
    night_s = 60 * (max(seen) + 1 - joined.night.start)
    is_calm = joined.estimate.verdict == "not_elevated"
    # A CPAP's recording ends with the treatment, which is all that its result speaks of.
    may_have_fallen_off = not opinions[0].is_cpap_flow
    if is_calm and may_have_fallen_off and night_s < _ENDED_EARLY_UNDER_S:
        caveats.append(EndedEarly(night_s))
    return caveats


def _on_disagreement(joined: JoinedEstimate, opinions: Sequence[Opinion]) -> list[Caveat]:
    """Say where one signal was calm all night and another was not."""
    calm = [opinion for opinion in joined.whole_night if opinion.is_calm]
    raised = [opinion for opinion in opinions if opinion.rate >= _DISSENT_FROM_AHI]
    if not calm or not any(opinion not in calm for opinion in raised):
        return []
    caveats: list[Caveat] = [PlainCaveat.SIGNALS_DISAGREE]
    if any(opinion.is_elevated and opinion.has_other_causes for opinion in raised):
        caveats.insert(0, PlainCaveat.ONLY_BEATS_RAISED)
    return caveats


def _on_other_causes(joined: JoinedEstimate, opinions: Sequence[Opinion]) -> list[Caveat]:
    """Name what else than apnea could have raised a signal."""
    caveats: list[Caveat] = []
    raised = [opinion for opinion in opinions if opinion.rate >= MILD_AHI and opinion.estimate]
    is_open_question = joined.estimate.verdict != "not_elevated"
    if is_open_question and raised and all(opinion.has_other_causes for opinion in raised):
        caveats.append(PlainCaveat.LEG_MOVEMENTS)

    elevated = [opinion for opinion in opinions if opinion.is_elevated]
    if len(elevated) == 1 and elevated[0].doubt_on_signs:
        caveats.append(elevated[0].doubt_on_signs)
    caveats += [opinion.low_baseline for opinion in opinions if opinion.low_baseline]
    return caveats


def _on_single_signal(joined: JoinedEstimate) -> list[Caveat]:
    """Say what a signal misses, where no other watched the night with it."""
    watchers = joined.whole_night or joined.speakers
    if len(watchers) > 1 or joined.estimate.verdict == "elevated":
        return []
    only = watchers[0]
    caveats = list(only.doubts_when_alone)
    if only.misses_some_people:
        caveats.append(SingleSignal(only.evidence.signal.family))
    return caveats
