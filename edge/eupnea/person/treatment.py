"""A period in which a person used a treatment, such as "CPAP since 3 March"."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

from eupnea.errors import UsageError
from eupnea.person.tags import normalise_label


@dataclass(frozen=True)
class TreatmentPeriod:
    """The nights from one evening to another, or onwards, on which a treatment was used."""

    name: str
    first: date
    last: date | None = None
    """None while the treatment goes on."""
    exceptions: frozenset[date] = frozenset()
    """The evenings within it on which the treatment was not used."""

    def __post_init__(self) -> None:
        if self.last and self.last < self.first:
            raise UsageError(
                f"{self.name} would end on {self.last}, before it began on {self.first}"
            )

    def spans(self, evening: date) -> bool:
        """Whether an evening lies within the period, even as an exception."""
        return self.first <= evening <= (self.last or date.max)

    def overlaps(self, other: "TreatmentPeriod") -> bool:
        """Whether both are of one treatment, and have an evening in common."""
        return self.is_named(other.name) and (self.spans(other.first) or other.spans(self.first))

    def is_named(self, name: str) -> bool:
        return self.name.casefold() == name.casefold()


def with_period(periods: Sequence[TreatmentPeriod], new: TreatmentPeriod) -> list[TreatmentPeriod]:
    """Return the periods with one more, which takes over from any that it overlaps."""
    kept = []
    exceptions = set(new.exceptions)
    for period in periods:
        if period.overlaps(new):
            exceptions |= period.exceptions
        else:
            kept.append(period)
    within = frozenset(evening for evening in exceptions if new.spans(evening))
    kept.append(replace(new, exceptions=within))
    return sorted(kept, key=lambda period: period.first)


def with_earlier_record(
    periods: Sequence[TreatmentPeriod], record: TreatmentPeriod
) -> list[TreatmentPeriod]:
    """Return the periods with what an earlier record of a period, as from a backup, adds to them.

    Where it overlaps one, it can only move that one's beginning back. Otherwise its first nights
    would pass for untreated ones.
    """
    overlapping = [period for period in periods if period.overlaps(record)]
    if not overlapping:
        return with_period(periods, record)
    own = overlapping[0]
    if own.first <= record.first:
        return list(periods)
    earlier_exceptions = {evening for evening in record.exceptions if evening < own.first}
    exceptions = own.exceptions | earlier_exceptions
    return with_period(periods, replace(own, first=record.first, exceptions=exceptions))


def with_dates(
    periods: Sequence[TreatmentPeriod], name: str, first: str | None, last: str | None
) -> list[TreatmentPeriod]:
    """Return the periods with one from typed dates. Without `first`, the latest one ends."""
    name = normalise_label(name, "treatment")
    first_evening = parse_evening(first) if first else _named(periods, name)[-1].first
    last_evening = parse_evening(last) if last else None
    return with_period(periods, TreatmentPeriod(name, first_evening, last_evening))


def without_treatment(periods: Sequence[TreatmentPeriod], name: str) -> list[TreatmentPeriod]:
    removed = _named(periods, name)
    return [period for period in periods if period not in removed]


def _named(periods: Sequence[TreatmentPeriod], name: str) -> list[TreatmentPeriod]:
    named = [period for period in periods if period.is_named(name)]
    if not named:
        raise UsageError(f"no period of {name} is noted; --from gives its first evening")
    return named


def with_exception(
    periods: Sequence[TreatmentPeriod], name: str, evening: date, *, was_used: bool
) -> list[TreatmentPeriod]:
    """Return the periods with one evening marked as a night without this treatment, or with it."""
    changed = list(periods)
    for index, period in enumerate(periods):
        if period.is_named(name) and period.spans(evening):
            exceptions = (
                period.exceptions - {evening} if was_used else period.exceptions | {evening}
            )
            changed[index] = replace(period, exceptions=exceptions)
            return changed
    raise UsageError(f"{evening} lies in no period of {name}")


def parse_evening(text: str) -> date:
    """Read the date of an evening, as a person typed it."""
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise UsageError(f"{text!r} is no date such as 2026-03-14") from None
