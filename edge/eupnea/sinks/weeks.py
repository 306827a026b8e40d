"""Many nights, as the page, the listing and a report over a span see them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from operator import attrgetter

from eupnea import wording
from eupnea.errors import InputError, UsageError
from eupnea.messages import Summary
from eupnea.scoring.combined import NIGHTS, Combined, combine
from eupnea.scoring.comparing import Comparison, compare
from eupnea.sinks import dates
from eupnea.store.reader import Store
from eupnea.store.records import NightRow, of_one_sensor
from eupnea.tags import treatments

_NIGHTS_BY_POSITION = 30
_IN_USE_S = 14 * 86400
_CONCERN = attrgetter("concern")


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
    def began_s(self) -> float:
        return start.timestamp() if (start := self.row.start) else 0

    @property
    def is_dated_file(self) -> bool:
        return bool(self.row.started) and self.row.origin != "live"

    @property
    def is_treated(self) -> bool:
        return bool(treatments(self.tags))


@dataclass(frozen=True)
class Weeks:
    store: Store
    listed: Sequence[Listed]
    """Every night, in the order in which they were stored."""
    anchor: NightRow | None = None
    """The night up to which `own` goes. By default all from the latest one's sensor."""

    @classmethod
    def of(cls, store: Store, anchor: NightRow | None = None) -> "Weeks":
        summaries, tags = store.summaries(), store.tags()
        rows = store.nights()
        return cls(
            store, [Listed(r, summaries.get(r.id), tags.get(r.id, ())) for r in rows], anchor
        )

    @cached_property
    def ordered(self) -> list[Listed]:
        """Files come in any order, and go by their dates. Live nights' clock can be wrong."""
        files = [each for each in self.listed if each.is_dated_file]
        by_date = iter(sorted(files, key=lambda each: each.began_s))
        return [next(by_date) if each.is_dated_file else each for each in self.listed]

    @cached_property
    def own(self) -> list[Listed]:
        """One sensor's finished nights, oldest first: another's may be another person's."""
        if not (anchor := self.anchor or self._latest()):
            return []
        upto = [each for each in self.ordered if of_one_sensor(each.row, anchor)]
        ids = [each.row.id for each in upto]
        upto = upto[: ids.index(anchor.id) + 1] if self.anchor and anchor.id in ids else upto
        return [each for each in upto if each.summary]

    def _latest(self) -> NightRow | None:
        """A file from earlier, or with no date, doesn't displace a sensor that is in use."""
        finished = [each for each in self.ordered if each.summary]
        if not (real := [each for each in finished if each.row.origin != "demo"] or finished):
            return None
        last = real[-1]
        if live := [each for each in real if each.row.origin == "live"]:
            dated_s = last.began_s if last.day else last.row.saved_wall_s - _IN_USE_S
            last = live[-1] if dated_s < live[-1].began_s else last
        return last.row

    def between(self, first: str | None, last: str | None, count: int | None = None) -> "Weeks":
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
            nights = nights[nights.index(own[-count]) :]
        return replace(self, listed=nights)

    @cached_property
    def together(self) -> Combined | None:
        return self._combined([NIGHTS])

    @cached_property
    def over_all(self) -> Combined | None:
        """For a span: a calm last week must not speak for a bad month, nor the other way round."""
        return self._combined([NIGHTS, len(self.own)])

    def _combined(self, counts: Sequence[int]) -> Combined | None:
        """Treated and untreated nights are never mixed. The worse leads, and names the other."""
        results = []
        for treated in (False, True):
            if nights := _summaries([each for each in self.own if each.is_treated == treated]):
                worst = max((combine(nights, count) for count in counts), key=_CONCERN)
                results.append(replace(worst, treated=treated))
        results.sort(key=_CONCERN, reverse=True)
        if not results or (worse := results[0]).nights < 2:
            return None
        advice = [worse.advice, wording.TREATED_NIGHTS * worse.treated]
        for other in results[1:]:
            side = "with" if other.treated else "without"
            advice.append(f"Left out are the nights {side} treatment: {other.counts}.")
        return replace(worse, advice=" ".join(filter(None, advice)) or None)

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


def _date_of(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise UsageError(
            f"{text!r} is neither a night's id nor a date such as 2026-03-14"
        ) from None
