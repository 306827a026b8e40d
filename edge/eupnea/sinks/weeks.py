"""Many nights, as the page, the listing and a report over a span see them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from eupnea import wording
from eupnea.errors import InputError, UsageError
from eupnea.messages import Summary
from eupnea.scoring.combined import Combined, combine
from eupnea.scoring.comparing import Comparison, compare
from eupnea.sinks import dates
from eupnea.store.reader import Store
from eupnea.store.records import NightRow, of_one_sensor
from eupnea.tags import treatments

_NIGHTS_BY_POSITION = 30


@dataclass(frozen=True)
class Listed:
    row: NightRow
    summary: Summary | None
    tags: Sequence[str]

    @property
    def day(self) -> date | None:
        return dates.evening_of(start) if (start := self.row.start) else None

    @property
    def title(self) -> str:
        return dates.spoken(start) if (start := self.row.start) else self.row.id

    @property
    def is_treated(self) -> bool:
        return bool(treatments(self.tags))


@dataclass(frozen=True)
class Weeks:
    store: Store
    listed: Sequence[Listed]
    """Every night, in the order in which they were stored."""
    anchor: NightRow | None = None
    """The night up to which `own` goes. By default all from the newest one's sensor."""

    @classmethod
    def of(cls, store: Store, anchor: NightRow | None = None) -> "Weeks":
        summaries, tags = store.summaries(), store.tags()
        rows = store.nights()
        return cls(
            store, [Listed(r, summaries.get(r.id), tags.get(r.id, ())) for r in rows], anchor
        )

    @cached_property
    def own(self) -> list[Listed]:
        """One sensor's finished nights, oldest first: another's may be another person's."""
        finished = [each for each in self.listed if each.summary]
        real = [each for each in finished if each.row.origin != "demo"] or finished
        if not (anchor := self.anchor or (real[-1].row if real else None)):
            return []
        upto = [each for each in self.listed if of_one_sensor(each.row, anchor)]
        # Files come in any order. Live nights don't, and their clock can be wrong.
        if anchor.origin != "live" and all(each.day for each in upto):
            upto.sort(key=lambda each: each.row.start.timestamp() if each.row.start else 0)
        ids = [each.row.id for each in upto]
        upto = upto[: ids.index(anchor.id) + 1] if self.anchor and anchor.id in ids else upto
        return [each for each in upto if each.summary]

    def between(self, first: str | None, last: str | None, count: int | None = None) -> "Weeks":
        """Each end is a night's id or the date of its evening."""
        nights = list(self.listed)
        for end, is_first in ((first, True), (last, False)):
            ids = [each.row.id for each in nights]
            if end in ids:
                nights = nights[ids.index(end) :] if is_first else nights[: ids.index(end) + 1]
            elif end:
                day = _date_of(end)
                nights = [
                    n for n in nights if n.day and (n.day >= day if is_first else n.day <= day)
                ]
        if not (own := replace(self, listed=nights).own):
            raise InputError("no finished night lies in that span; `eupnea nights` lists them")
        return replace(self, listed=own[-count:] if count else nights)

    @cached_property
    def together(self) -> Combined | None:
        """Treated nights can't show how someone sleeps untreated, so the two are never mixed."""
        untreated = _summaries([each for each in self.own if not each.is_treated])
        if len(untreated) > 1:
            is_mixed = len(untreated) < len(self.own)
            return _with_advice(combine(untreated), "Treated nights are left out." * is_mixed)
        treated = _summaries([each for each in self.own if each.is_treated])
        return _with_advice(combine(treated), wording.TREATED_NIGHTS) if len(treated) > 1 else None

    @cached_property
    def comparisons(self) -> list[Comparison]:
        judged = [
            each
            for each in self.own
            if each.summary and wording.kind_of_night(each.summary) != "inconclusive"
        ]
        tags = sorted({tag for each in self.own for tag in each.tags}, key=str.casefold)
        return [_compare(tag, judged) for tag in tags]

    @cached_property
    def positions(self) -> list[tuple[str, int, float]]:
        """Over the latest nights: each position, its minutes of sleep, and their share of apnea."""
        return self.store.by_position([each.row.id for each in self.own[-_NIGHTS_BY_POSITION:]])


def _compare(tag: str, nights: Sequence[Listed]) -> Comparison:
    """A treatment outweighs all else, so the rest are nights that are otherwise treated alike."""

    def is_otherwise_treated(night: Listed) -> bool:
        return any(other != tag for other in treatments(night.tags))

    tagged = [each for each in nights if tag in each.tags]
    usually = not treatments([tag]) and 2 * sum(map(is_otherwise_treated, tagged)) > len(tagged)
    rest = [n for n in nights if tag not in n.tags and is_otherwise_treated(n) == usually]
    tagged = [n for n in tagged if treatments([tag]) or is_otherwise_treated(n) == usually]
    return compare(tag, _summaries(tagged), _summaries(rest))


def _summaries(nights: Sequence[Listed]) -> list[Summary]:
    return [each.summary for each in nights if each.summary]


def _with_advice(combined: Combined, more: str) -> Combined:
    return replace(combined, advice=" ".join(filter(None, (combined.advice, more))) or None)


def _date_of(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise UsageError(
            f"{text!r} is neither a night's id nor a date such as 2026-03-14"
        ) from None
