"""Many nights, as the page, the listing and a report over a span see them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from operator import attrgetter

from eupnea.errors import InputError, UsageError
from eupnea.history.comparisons import Comparison, compare
from eupnea.history.pooling import DAYS, NIGHTS, Pooled, pool, speaker_of
from eupnea.history.stored_recording import StoredRecording, by_night
from eupnea.judgement.result_kinds import kind_of_night
from eupnea.messages import Summary
from eupnea.person.checklist import Checklist
from eupnea.presentation.sentences.notices import TREATED_NIGHTS
from eupnea.store.reader import Store
from eupnea.store.records import NightRow

_NIGHTS_BY_POSITION = 30
_IN_USE_S = 14 * 86400
_CONCERN = attrgetter("concern")


@dataclass(frozen=True)
class NightHistory:
    store: Store
    listed: Sequence[StoredRecording]
    """Every night, in the order in which they were stored."""
    anchor: NightRow | None = None
    """The night up to which `own` goes. By default the latest."""

    @classmethod
    def of(cls, store: Store, anchor: NightRow | None = None) -> "NightHistory":
        summaries, tags = store.summaries(), store.tags()
        said, rows = store.answers().treatments, store.nights()
        listed = [
            StoredRecording(row, summaries.get(row.id), tags.get(row.id, ()), said) for row in rows
        ]
        return cls(store, listed, anchor)

    @cached_property
    def checklist(self) -> Checklist:
        return self.store.answers().checklist_of(self.latest.row) if self.latest else Checklist()

    @cached_property
    def ordered(self) -> list[StoredRecording]:
        """Files come in any order, and go by their dates. Live nights' clock can be wrong."""
        files = [each for each in self.listed if each.is_dated_file]
        by_date = iter(sorted(files, key=lambda each: each.began_s))
        return [next(by_date) if each.is_dated_file else each for each in self.listed]

    @cached_property
    def latest(self) -> StoredRecording | None:
        """The night whose person this is about."""
        if self.anchor:
            return next((each for each in self.listed if each.row.id == self.anchor.id), None)
        real = [each for each in self._finished if each.row.origin != "demo"]
        return _latest_of(real or self._finished)

    @cached_property
    def _finished(self) -> list[StoredRecording]:
        return [each for each in self.ordered if each.summary]

    @cached_property
    def _so_far(self) -> list[StoredRecording]:
        """The finished nights up to the anchor, oldest first. Simulated ones stand apart."""
        if not (latest := self.latest):
            return []
        is_demo = latest.row.origin == "demo"
        nights = [each for each in self.ordered if (each.row.origin == "demo") == is_demo]
        if len({each.family for each in nights}) > 1 and all(each.row.started for each in nights):
            nights.sort(key=lambda each: each.began_s)
        if self.anchor:
            nights = nights[: nights.index(latest) + 1]
        return [each for each in nights if each.summary]

    @cached_property
    def own(self) -> list[StoredRecording]:
        """One person's: from one sensor of each kind, as a second may be another person's."""
        chosen = {
            family: _latest_of([each for each in self._so_far if each.family == family])
            for family in {each.family for each in self._so_far}
        }
        if self.latest:
            chosen[self.latest.family] = self.latest
        return [
            each
            for each in self._so_far
            if (own := chosen[each.family]) and each.shares_sensor(own)
        ]

    def between(
        self, first: str | None, last: str | None, count: int | None = None
    ) -> "NightHistory":
        """Each end is a night's id or the date of its evening."""
        nights, ids = self.ordered, [each.row.id for each in self.ordered]
        nights = nights[
            ids.index(first) if first in ids else 0 : ids.index(last) + 1 if last in ids else None
        ]
        if first and first not in ids:
            day = _date_of(first)
            nights = [each for each in nights if each.day and each.day >= day]
        if last and last not in ids:
            day = _date_of(last)
            nights = [each for each in nights if each.day and each.day <= day]
        if not (own := replace(self, listed=nights).own):
            raise InputError("no finished night lies in that span; `eupnea nights` lists them")
        if count and len(own) > count:
            nights = nights[min(map(nights.index, own[-count:])) :]
        return replace(self, listed=nights)

    @cached_property
    def together(self) -> Pooled | None:
        return self._pooled(whole_span=False)

    @cached_property
    def over_all(self) -> Pooled | None:
        """For a span: a calm last week must not speak for a bad month, nor the other way round."""
        return self._pooled(whole_span=True)

    @cached_property
    def _nights(self) -> list[list[StoredRecording]]:
        return by_night(self.own)

    @cached_property
    def last_night(self) -> list[StoredRecording]:
        """All recordings of the latest night, the one that speaks for it first."""
        night = next((each for each in self._nights if self.latest in each), [])
        speaker = _speaker(night) if night else None
        return sorted(night, key=lambda each: each is not speaker)

    def recent(self, count: int) -> list[StoredRecording]:
        """The latest recordings, and any further ones that it takes to show all that is pooled."""
        counted = self.together.counted if self.together else ()
        places = [place for place, each in enumerate(self.own) if each.row.id in counted]
        return self.own[min([*places, max(len(self.own) - count, 0)]) :]

    def _pooled(self, *, whole_span: bool) -> Pooled | None:
        """Treated and untreated nights are never mixed. The worse leads, and names the others."""
        sides = []
        for treated in (False, True):
            if nights := [night for night in self._nights if _is_treated(night) == treated]:
                choices = [_recent(nights), *[nights] * whole_span]
                pools = list(map(_pool, choices))
                worst = max(reversed(pools), key=_CONCERN)
                sides.append((replace(worst, treated=treated, findings=pools[-1].findings), nights))
        if not sides:
            return None
        (worse, nights), *others = sorted(sides, key=lambda side: side[0].concern, reverse=True)
        left_out = {f"{'without' if worse.treated else 'with'} treatment": n for _, n in others}
        own_others = list(left_out)
        own_ids = {each.row.id for each in self.own}
        if strangers := [each for each in self._so_far if each.row.id not in own_ids]:
            left_out["from another sensor, perhaps someone else's"] = by_night(strangers)
        notes = {why: _pool(some, f"the nights {why}") for why, some in left_out.items()}
        earlier = _pool(nights).elevated - worse.elevated
        is_worrying = any(each.elevated or each.findings for each in (worse, *notes.values()))
        if worse.nights < 2 and not (len(self._so_far) > 1 and (is_worrying or earlier)):
            return None
        advice = [worse.advice, TREATED_NIGHTS * worse.treated]
        findings = list(worse.findings)
        for why, other in notes.items():
            advice.append(f"Left out are the nights {why}: {other.counts}.")
            if why in own_others:  # this person's, so they lead like the rest
                findings += other.findings
            else:
                advice += [each["text"] for each in other.findings]
        if earlier and worse.verdict != "elevated":
            advice.append(f"Left out are earlier nights, {earlier} of them elevated.")
        return replace(worse, findings=findings, advice=" ".join(filter(None, advice)) or None)

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """Among one sensor's nights: another's figures differ without any tag."""
        alike = [each for each in self.own if self.latest and each.shares_sensor(self.latest)]
        judged = [
            replace(night[0], summary=summary, tags=[tag for each in night for tag in each.tags])
            for night in by_night(alike)
            if kind_of_night(summary := speaker_of(_summaries(night))) != "inconclusive"
        ]
        tags = sorted({tag for each in alike for tag in each.tags}, key=str.casefold)
        return [_compare(tag, judged) for tag in tags]

    @cached_property
    def positions(self) -> list[tuple[str, int, float]]:
        """Over the latest nights: each position, its minutes of sleep, and their share of apnea."""
        return self.store.by_position([each.row.id for each in self.own[-_NIGHTS_BY_POSITION:]])


def _latest_of(finished: Sequence[StoredRecording]) -> StoredRecording | None:
    """A file from earlier, or with no date, doesn't displace a sensor that is in use."""
    if not finished:
        return None
    last = finished[-1]
    if live := [each for each in finished if each.row.origin == "live"]:
        dated_s = last.began_s if last.day else last.row.saved_wall_s - _IN_USE_S
        last = live[-1] if dated_s < live[-1].began_s else last
    return last


def _speaker(night: Sequence[StoredRecording]) -> StoredRecording:
    summary = speaker_of(_summaries(night))
    return next(each for each in night if each.summary is summary)


def _pool(nights: Sequence[Sequence[StoredRecording]], among: str = "") -> Pooled:
    counted = [_speaker(night).row.id for night in nights]
    return replace(pool(list(map(_summaries, nights)), among), counted=counted)


def _is_treated(night: Sequence[StoredRecording]) -> bool:
    return any(each.is_treated for each in night)


def _recent(nights: Sequence[list[StoredRecording]]) -> list[list[StoredRecording]]:
    """The last of each kind, so that one sensor's calm week can't push out another's bad nights."""
    since_s = nights[-1][0].began_s - DAYS * 86400
    seen: Counter[str] = Counter()
    recent = []
    for night in reversed(nights):
        families = {each.family for each in night}
        is_new = not night[0].day or night[0].began_s >= since_s
        if is_new and any(seen[family] < NIGHTS for family in families):
            recent.append(night)
        seen.update(families)
    return recent[::-1]


def _compare(tag: str, nights: Sequence[StoredRecording]) -> Comparison:
    """A treatment outweighs all else, so the rest are nights that are otherwise treated alike."""

    is_treatment = any(tag in each.treatments for each in nights)

    def is_otherwise_treated(night: StoredRecording) -> bool:
        if night.summary and night.summary.treated and tag not in night.treatments:
            return True
        return any(other != tag for other in night.treatments)

    tagged = [each for each in nights if tag in each.tags]
    usually = not is_treatment and 2 * sum(map(is_otherwise_treated, tagged)) > len(tagged)
    rest = [n for n in nights if tag not in n.tags and is_otherwise_treated(n) == usually]
    tagged = [n for n in tagged if is_treatment or is_otherwise_treated(n) == usually]
    return compare(tag, _summaries(tagged), _summaries(rest))


def _summaries(nights: Sequence[StoredRecording]) -> list[Summary]:
    return [each.summary for each in nights if each.summary]


def _date_of(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise UsageError(
            f"{text!r} is neither a night's id nor a date such as 2026-03-14"
        ) from None
