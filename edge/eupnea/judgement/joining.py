"""Chooses the signals that speak for a night, and joins their estimates into one."""

from collections.abc import Sequence
from typing import NamedTuple

from eupnea.judgement.ahi_classes import MILD_AHI
from eupnea.judgement.coverage import Coverage, coverage_of, minutes_seen, span_of_night
from eupnea.judgement.estimate import Estimate, join_signals
from eupnea.judgement.opinions.opinion import SHORTEST_SCORED_S, Opinion

_MOST_SHARE_OF_EVENTS_MISSED = 1 / 3


class JoinedEstimate(NamedTuple):
    """A night's estimate, and what it rests on."""

    estimate: Estimate
    speakers: Sequence[Opinion]
    """The signals that it comes from."""
    whole_night: Sequence[Opinion]
    """The signals that saw a full night, with no large part missing."""
    night: range
    """The minutes that the night is taken to have lasted."""
    is_short: bool
    """Whether the signals, even together, saw less than a full night."""
    missing: Coverage | None
    """What the signals saw of the night, if even together they missed much of it."""


def join_opinions(opinions: Sequence[Opinion]) -> JoinedEstimate | None:
    """Join the signals' opinions of a night; None if they saw too little for a result."""
    candidates = [opinion for opinion in opinions if opinion.estimate]
    if not candidates:
        return None
    night = span_of_night([opinion.evidence.tally for opinion in opinions])
    whole_night = [
        opinion
        for opinion in candidates
        if opinion.saw_all_of(night) and not _was_away_during_events(opinion, candidates)
    ]
    speakers = _speakers_among(candidates, whole_night)
    estimate = join_signals([opinion.estimate for opinion in speakers if opinion.estimate])
    if whole_night:
        return JoinedEstimate(estimate, speakers, whole_night, night, is_short=False, missing=None)

    # Two signals may make up a night between them.
    watchers = candidates + [opinion for opinion in opinions if opinion.is_brief_and_calm]
    seen = minutes_seen(opinion.evidence.tally for opinion in watchers)
    coverage = coverage_of(seen, night)
    missing = coverage if coverage.is_partial else None
    is_short = not _make_a_full_night(candidates, seen_s=60 * len(seen))
    # Signs of apnea are worth telling even from a short recording. Calm figures from one are not.
    if is_short and estimate.ahi < MILD_AHI:
        return None
    if missing or is_short:
        share_short = 1 - 60 * len(seen) / SHORTEST_SCORED_S
        estimate = estimate.with_unseen(max(coverage.unseen_share, share_short))
    return JoinedEstimate(estimate, speakers, whole_night, night, is_short, missing)


def _was_away_during_events(opinion: Opinion, signals: Sequence[Opinion]) -> bool:
    """Whether a signal's gaps hold many of the events of another that counted more."""
    seen = set(opinion.evidence.tally.scored_minutes)
    for other in signals:
        if other.rate < MILD_AHI or other.rate <= opinion.rate:
            continue
        events = other.evidence.events_by_minute
        missed = sum(count for minute, count in events.items() if minute not in seen)
        if missed > _MOST_SHARE_OF_EVENTS_MISSED * sum(events.values()):
            return True
    return False


def _speakers_among(candidates: Sequence[Opinion], whole_night: Sequence[Opinion]) -> list[Opinion]:
    """The signals whose estimates are joined.

    A signal that missed the events, by being away or by being blind to them, must not dilute one
    that saw them.
    """
    speakers = list(candidates)
    if whole_night:
        highest_rate = max(opinion.rate for opinion in whole_night)
        speakers = [
            opinion
            for opinion in candidates
            if opinion in whole_night or opinion.rate > highest_rate
        ]

    elevated = [opinion for opinion in speakers if opinion.is_elevated]
    if any(opinion.is_calm for opinion in whole_night):
        elevated = [opinion for opinion in elevated if not opinion.has_other_causes]
    return elevated or speakers


def _make_a_full_night(opinions: Sequence[Opinion], seen_s: float) -> bool:
    """Whether the signals scored enough between them, and one of them can vouch for sleep."""
    return seen_s >= SHORTEST_SCORED_S and any(opinion.has_enough_sleep for opinion in opinions)
