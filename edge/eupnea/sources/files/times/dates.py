"""Reads dates as they are spelt in any country, where one spelling can mean two days."""

import re
from collections.abc import Sequence
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

from eupnea.sources.files.times.months import months_in

UNAMBIGUOUS = "any"
"""Stands in place of `dmy` or `mdy` for a spelling that can be read in only one order."""

# Chinese, Japanese and Korean put a sign after the month's number, and Vietnamese a word before.
_NUMBERED_MONTH = r"(\d\d?) ?[月월]|th(?:g|áng) ?(\d\d?)"


class _DateParts(NamedTuple):
    year: str
    month: str | int
    day: str


@lru_cache(maxsize=256)
def dates_by_order(spelling: str) -> dict[str, date]:
    """Return the dates that a spelling can mean, each under `dmy`, `mdy` or `UNAMBIGUOUS`."""
    dates = {}
    for order, parts in _parts_by_order(spelling.lower()).items():
        year = int(parts.year)
        month = int(parts.month)
        day = int(parts.day)
        if year < 100:
            year += 2000
        try:
            dates[order] = date(year, month, day)
        except (ValueError, OverflowError):
            continue
    return dates


def is_date(spelling: str) -> bool:
    return bool(dates_by_order(spelling))


def _parts_by_order(text: str) -> dict[str, _DateParts]:
    """Return the ways to take a spelling apart into year, month and day, valid or not."""
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 1 and len(numbers[0]) == len("yyyymmdd"):
        digits = numbers[0]
        numbers = [digits[:4], digits[4:6], digits[6:]]

    months: set[int] = set()
    numbered_month = re.search(_NUMBERED_MONTH, text)
    if numbered_month:
        months = {int(numbered_month[1] or numbered_month[2])}
        numbers = re.findall(r"\d+", text.replace(numbered_month[0], " ", 1))
    elif len(numbers) == 2:
        months = months_in(text)

    if len(numbers) == 2 and len(months) == 1:
        (month,) = months
        first, last = numbers
        if len(first) == len("yyyy"):
            return {UNAMBIGUOUS: _DateParts(year=first, month=month, day=last)}
        return {UNAMBIGUOUS: _DateParts(year=last, month=month, day=first)}
    if len(numbers) != 3:
        return {}
    first, middle, last = numbers
    if len(first) == len("yyyy"):
        return {UNAMBIGUOUS: _DateParts(year=first, month=middle, day=last)}
    day_first = _DateParts(year=last, month=middle, day=first)
    if "." in text:  # a date with points is taken to have its day first
        return {UNAMBIGUOUS: day_first}
    return {"dmy": day_first, "mdy": _DateParts(year=last, month=first, day=middle)}


def possible_first_days(
    spellings: Sequence[str], *, date_order: str | None, near: datetime | None
) -> set[date]:
    """Return the days that the first of a recording's dates can mean: one, if it is settled.

    An order must make a date of every spelling. Of two that do, the one that makes the recording
    shorter wins, and then the one that puts its start within a day of `near`.
    """
    if not spellings:
        return set()
    meanings = [dates_by_order(spelling) for spelling in spellings]
    orders = (UNAMBIGUOUS, date_order) if date_order else (UNAMBIGUOUS, "dmy", "mdy")
    span_days = {}
    for order in orders:
        if all(order in dates for dates in meanings):
            span_days[order] = abs((meanings[-1][order] - meanings[0][order]).days)
    shortest = min(span_days.values(), default=0)
    days = {meanings[0][order] for order, span in span_days.items() if span == shortest}
    if near is None:
        return days
    nearby_days = {day for day in days if abs((day - near.date()).days) <= 1}
    return nearby_days or days
