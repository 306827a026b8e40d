"""Chooses which of a person's nights are pooled, and accounts for those that are left out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

from eupnea.history.pooling import (
    LEAST_NIGHTS,
    RECENT_DAYS,
    RECENT_NIGHTS,
    PooledResult,
    pool,
    representative_of,
)
from eupnea.history.stored_recording import (
    Night,
    StoredRecording,
    group_by_night,
    representative_recording,
    summaries_of,
)
from eupnea.person.tags import says_slept_badly


@dataclass(frozen=True, kw_only=True)
class CombinedResult:
    """A person's result over several nights, with an account of the nights that it leaves out."""

    pooled: PooledResult
    is_treated: bool
    counted: list[str]
    """The id of the recording that counted for each pooled night."""
    other_treatment: PooledResult | None
    """Their untreated nights if `pooled` is of treated ones, and the other way round."""
    unclaimed: PooledResult | None
    """The nights that wait until someone claims them."""
    earlier_elevated: int
    """How many elevated nights are left out because they are not recent."""


class _Concern(IntEnum):
    """How worrying a pooled result is. Of two results, the more worrying one leads."""

    NOTHING_KNOWN = 0
    CALM = 1
    UNCLEAR_SIGNS = 2
    NEEDS_DOCTOR = 3
    ELEVATED = 4


class _Group(NamedTuple):
    """A person's treated nights or their untreated ones, and the pool that speaks for them."""

    is_treated: bool
    all_nights: Sequence[Night]
    pooled_nights: Sequence[Night]
    pooled: PooledResult


def combine(
    own: Sequence[StoredRecording], unclaimed: Sequence[StoredRecording], *, whole_span: bool
) -> list[CombinedResult]:
    """The results over a person's untreated and treated nights, the more worrying one first.

    The two are never mixed, and a group without nights is left out. With `whole_span`, older nights
    count too.
    """
    nights = group_by_night(own)
    groups = []
    for is_treated in (False, True):
        members = [night for night in nights if _is_treated(night) == is_treated]
        if members:
            groups.append(_pool_group(members, is_treated=is_treated, whole_span=whole_span))
    groups.sort(key=lambda group: _concern_of(group.pooled), reverse=True)

    all_by_treatment = {group.is_treated: _pool_nights(group.all_nights) for group in groups}
    unclaimed_pool = _pool_nights(group_by_night(unclaimed)) if unclaimed else None
    return [
        CombinedResult(
            pooled=group.pooled,
            is_treated=group.is_treated,
            counted=[representative_recording(night).row.id for night in group.pooled_nights],
            other_treatment=all_by_treatment.get(not group.is_treated),
            unclaimed=unclaimed_pool,
            earlier_elevated=all_by_treatment[group.is_treated].elevated - group.pooled.elevated,
        )
        for group in groups
    ]


def leading_result(groups: Sequence[CombinedResult], recording_count: int) -> CombinedResult | None:
    """The first of the groups' results; None where it would add nothing to one night's own."""
    if not groups:
        return None
    leading = groups[0]
    if leading.pooled.nights >= LEAST_NIGHTS:
        return leading
    # One night makes no pool, but a worrying recording must not drop out of sight behind it.
    return leading if recording_count > 1 and _is_worrying(leading) else None


def _pool_group(nights: Sequence[Night], *, is_treated: bool, whole_span: bool) -> _Group:
    """Pool a group's recent nights. Over a span, pool all of them too, and let the worse stand.

    A calm last week must not speak for a bad month, nor the other way round.
    """
    recent_nights = _recent(nights)
    recent_pool = _pool_nights(recent_nights)
    if not whole_span:
        return _Group(is_treated, nights, recent_nights, recent_pool)

    whole_pool = _pool_nights(nights)
    if _concern_of(whole_pool) >= _concern_of(recent_pool):
        return _Group(is_treated, nights, nights, whole_pool)
    with_all_findings = replace(recent_pool, findings=whole_pool.findings)
    return _Group(is_treated, nights, recent_nights, with_all_findings)


def _recent(nights: Sequence[Night]) -> list[Night]:
    """The last nights from each family of signals, oldest first.

    Counting each family apart keeps one sensor's calm week from pushing out another's bad nights.
    """
    last_night = nights[-1]
    earliest_s = last_night[0].began_s - RECENT_DAYS * 86400
    nights_seen: Counter[str] = Counter()
    recent = []
    for night in reversed(nights):
        first_recording = night[0]
        is_too_old = first_recording.day is not None and first_recording.began_s < earliest_s
        families = {recording.family for recording in night}
        has_room = any(nights_seen[family] < RECENT_NIGHTS for family in families)
        if has_room and not is_too_old:
            recent.append(night)
        nights_seen.update(families)
    recent.reverse()
    return recent


def _pool_nights(nights: Sequence[Night]) -> PooledResult:
    calm_but_badly_slept = 0
    for night in nights:
        is_calm = representative_of(summaries_of(night)).verdict == "not_elevated"
        if is_calm and any(says_slept_badly(recording.tags) for recording in night):
            calm_but_badly_slept += 1
    summaries = [summaries_of(night) for night in nights]
    return pool(summaries, calm_but_badly_slept=calm_but_badly_slept)


def _is_treated(night: Night) -> bool:
    return any(recording.is_treated for recording in night)


def _concern_of(pooled: PooledResult) -> _Concern:
    if pooled.verdict == "elevated":
        return _Concern.ELEVATED
    if pooled.verdict == "not_elevated":
        return _Concern.CALM
    if pooled.reason_to_see_doctor:
        return _Concern.NEEDS_DOCTOR
    if pooled.suspect or pooled.borderline or pooled.findings:
        return _Concern.UNCLEAR_SIGNS
    return _Concern.NOTHING_KNOWN


def _is_worrying(combined: CombinedResult) -> bool:
    """Whether any night, pooled or left out, was elevated or had a finding."""
    for pooled in (combined.pooled, combined.other_treatment, combined.unclaimed):
        if pooled and (pooled.elevated or pooled.findings):
            return True
    return combined.earlier_elevated > 0
